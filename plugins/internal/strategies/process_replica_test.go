package strategies_test

import (
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/holdfast-kv/holdfast/core/config"
)

// startPrimary serves on a loopback port, and stores nothing.
func startPrimary() (p *process, port int, err error) {
	// Another test may take the port between the probe and the start.
	for range 10 {
		var probe net.Listener
		if probe, err = net.Listen("tcp", "127.0.0.1:0"); err != nil {
			break
		}
		port = probe.Addr().(*net.TCPAddr).Port
		probe.Close()
		s, _ := freshServer("no")
		p, err = startProcess(s, "rdb", func(cfg *config.Config) {
			cfg.Persistence.Name, cfg.Port, cfg.Bind, cfg.ReplDisklessSyncDelay = "none", port, []string{"127.0.0.1"}, 0
		})
		if err == nil {
			break
		}
	}
	return p, port, err
}

// syncingInFull makes p a replica of a primary with another history, which goes
// on writing, and then promotes it.
func syncingInFull(p *process) error {
	primary, port, err := startPrimary()
	if err != nil {
		panic(err) // as an error, a halted disk would excuse it
	}
	defer func() { _ = primary.end() }()
	follow := func() error {
		p.logging = false
		p.allowed = append(p.allowed, promise{items: primary.items, atLeast: len(primary.items)})
		return p.command(fmt.Sprint("REPLICAOF 127.0.0.1 ", port))()
	}
	streamed := func() error {
		if err := primary.requests(); err != nil {
			return err
		}
		p.items = slices.Clone(primary.items)
		p.allowed[len(p.allowed)-1].items = p.items
		return p.awaitStream()
	}
	err = steps(p.requests, func() error { return primary.write("the primary's") }, primary.requests,
		p.rewriteWith(follow, streamed), streamed)
	return steps(func() error { return errors.Join(err, p.command("REPLICAOF NO ONE")()) }, p.requests)
}

// awaitStream waits until a replica shows all its items, which promises as much as
// an acknowledgement does, unless its log has failed.
func (p *process) awaitStream() error {
	err := until(func() (bool, error) {
		length, err := p.do("LLEN", "history")
		return length.Int == int64(len(p.items)), errors.Join(err, p.command("PING")())
	})
	if err == nil && p.syncsEachWrite() {
		p.acknowledge()
	}
	return err
}
