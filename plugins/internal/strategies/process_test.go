package strategies_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/core"
	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/resp"
	"github.com/holdfast-kv/holdfast/plugins/internal/strategies"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

const patience = 90 * time.Second

var (
	socketDir   string
	socketCount atomic.Int64

	errHung = errors.New("the server hangs")
)

// process is the real server, with real strategies, on the disk of a [server],
// whose promises it keeps up to date. Its history is a list, so that a command
// that is replayed twice shows.
type process struct {
	*server
	conn    net.Conn
	replies *resp.Reader
	// logging means that the log is known to have a base.
	logging bool
	// pause, if set, is received from by the next rewrite: once when its snapshot
	// has been taken, and once more before that is stored.
	pause atomic.Pointer[chan struct{}]
	// end stops the server without a final snapshot, and may be called again.
	end func() error
}

// plugin runs a strategy in this process. Lock files are on the real disk, where
// the simulated folder does not exist, so it asks for none.
type plugin struct{ strategy sdk.Strategy }

func (p plugin) Strategy() sdk.Strategy { return p.strategy }
func (plugin) Close() error             { return nil }

type unlockedDump struct{ sdk.Strategy }

func (u unlockedDump) Open(ctx context.Context, settings sdk.Settings) (sdk.Traits, error) {
	traits, err := u.Strategy.Open(ctx, settings)
	return sdk.Traits{Volatile: traits.Volatile}, err
}

type unlockedLog struct {
	sdk.LogLeaser
	process *process
}

func (u unlockedLog) Open(ctx context.Context, settings sdk.Settings) (sdk.Traits, error) {
	return unlockedDump{u.LogLeaser}.Open(ctx, settings)
}

func (u unlockedLog) Rewrite(ctx context.Context, at sdk.LogPosition, snapshot io.Reader) (int64, error) {
	if pause := u.process.pause.Swap(nil); pause != nil {
		for range 2 {
			select {
			case <-*pause:
			case <-ctx.Done():
			}
		}
	}
	return u.LogLeaser.Rewrite(ctx, at, snapshot)
}

// durableKeys stands in place of an appendfsync for "no" with [durableHistory].
const durableKeys = "durable"

// durableHistory is the policy holdfast.durable("history").
type durableHistory struct{}

func (durableHistory) Decide(core.PolicyState) core.Decision { return core.Decision{} }
func (durableHistory) Patterns() core.KeyPatterns {
	return core.KeyPatterns{Durable: []string{"history"}}
}
func (durableHistory) Observe(core.JobResult)                    {}
func (durableHistory) Info() core.Fields                         { return nil }
func (durableHistory) Reload(func(core.KeyPatterns) error) error { return errors.ErrUnsupported }

// launch starts a server, and checks what it has loaded against the promises.
func launch(s *server, strategy string) (*process, error) {
	p, err := startProcess(s, strategy, nil)
	if err != nil {
		return nil, err
	}
	if err = p.readHistory(); err == nil {
		err = p.notePromises()
	}
	if err != nil {
		return nil, errors.Join(err, p.end())
	}
	return p, nil
}

func startProcess(s *server, strategy string, adjust func(*config.Config)) (*process, error) {
	cfg := config.Default()
	cfg.Dir, cfg.Port, cfg.UnixSocket = dataDir, 0, filepath.Join(socketDir, strconv.FormatInt(socketCount.Add(1), 10))
	cfg.AppendOnly, cfg.AOFUseRDBPreamble, cfg.AppendFsync = strategy != "rdb", strategy != "aof", s.fsync
	cfg.AOFChecksums, cfg.AOFTimestampEnabled = s.settings.Checksums, true
	cfg.Hz, cfg.Databases, cfg.EnableDebugCommand = 50, 2, "yes"
	cfg.ReplDisklessLoad = "swapdb" // so that no failure of the disk makes a replica pause and try again
	if adjust != nil {
		adjust(cfg)
	}
	var policy core.Policy
	if s.fsync == durableKeys {
		cfg.AppendFsync, policy = "no", durableHistory{}
	}
	p, ready := &process{server: s}, make(chan struct{})
	logger := slog.New(slog.NewTextHandler(&s.logs, &slog.HandlerOptions{Level: slog.LevelWarn}))
	running, err := core.New(core.Options{
		Config: cfg, FS: s.fs, Logger: logger, Policy: policy, OnReady: func() { close(ready) },
		StartStrategy: func(_ context.Context, _ *config.Config, name string) (core.StrategyPlugin, error) {
			strategy, _ := strategies.New(name, s.fs, logger)
			if leaser, ok := strategy.(sdk.LogLeaser); ok {
				return plugin{unlockedLog{leaser, p}}, nil
			}
			return plugin{unlockedDump{strategy}}, nil
		},
	})
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	ended := make(chan error, 1)
	go func() { ended <- errors.Join(running.Run(ctx), running.Close()) }()
	p.end = sync.OnceValue(func() error {
		if cancel(); p.conn != nil {
			defer p.conn.Close()
		}
		select {
		case err := <-ended:
			return err
		case <-time.After(patience):
			panic(errHung)
		}
	})
	select {
	case <-ready:
	case err := <-ended:
		cancel()
		return nil, err
	}
	if err := p.connect(cfg.UnixSocket); err != nil {
		return nil, errors.Join(err, p.end())
	}
	return p, nil
}

func (p *process) connect(socket string) (err error) {
	if p.conn, err = net.Dial("unix", socket); err == nil {
		p.replies = resp.NewReader(p.conn)
	}
	return err
}

// send pipelines commands, and returns the last reply and the first error.
func (p *process) send(commands []byte, count int) (last resp.Value, err error) {
	_ = p.conn.SetDeadline(time.Now().Add(patience))
	if _, err := p.conn.Write(commands); err != nil {
		return last, err
	}
	for range count {
		var readErr error
		var timeout net.Error
		if last, readErr = p.replies.Read(); errors.As(readErr, &timeout) && timeout.Timeout() {
			panic(errHung) // as an error, a halted disk would excuse it
		} else if readErr != nil {
			return last, readErr
		}
		if err == nil {
			err = last.Err()
		}
	}
	return last, err
}

func (p *process) do(args ...string) (resp.Value, error) {
	return p.send(resp.AppendCommand(nil, args...), 1)
}

func (p *process) command(line string) func() error {
	return func() error {
		_, err := p.do(strings.Fields(line)...)
		return err
	}
}

func (p *process) info(section string) (map[string]string, error) {
	reply, err := p.do("INFO", section)
	fields := map[string]string{}
	for _, line := range strings.Fields(reply.Text) {
		name, value, _ := strings.Cut(line, ":")
		fields[name] = value
	}
	return fields, err
}

// until polls for as long as done gives false and no error.
func until(done func() (bool, error)) error {
	pause := 100 * time.Microsecond
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(pause) {
		if ok, err := done(); ok || err != nil {
			return err
		}
		pause = min(2*pause, 20*time.Millisecond)
	}
	panic(errHung)
}

func (p *process) readHistory() error {
	reply, err := p.do("LRANGE", "history", "0", "-1")
	if err != nil {
		return err
	}
	p.items = nil
	for _, element := range reply.Elements {
		p.items = append(p.items, element.Text)
	}
	return p.checkPromises()
}

// notePromises holds the server to what INFO says of its log.
func (p *process) notePromises() error {
	info, err := p.info("persistence")
	if err != nil || info["aof_rewrite_in_progress"] == "1" {
		return err
	}
	p.logging = info["aof_enabled"] == "1" && info["aof_rewrite_scheduled"] == "0"
	if p.logging && info["aof_unsynced_bytes"] == "0" {
		p.acknowledge()
	}
	return nil
}

// push writes one batch. If durable, an acknowledgement must survive a power cut.
func (p *process) push(durable bool, items ...string) error {
	before := len(p.items)
	p.items = append(p.items[:before:before], items...)
	last := &p.allowed[len(p.allowed)-1]
	last.items = p.items
	if _, err := p.send(historyCommands("RPUSH", items)); err != nil {
		return err
	}
	if durable {
		p.acknowledge()
	} else if p.logging {
		last.written = len(p.items)
	}
	return nil
}

func (p *process) syncsEachWrite() bool {
	return p.logging && (p.fsync == "always" || p.fsync == durableKeys)
}

func (p *process) write(items ...string) error { return p.push(p.syncsEachWrite(), items...) }

// awaitJob waits for a save or a rewrite, given the INFO fields that describe it.
func (p *process) awaitJob(running, outcome string) error {
	return until(func() (bool, error) {
		info, err := p.info("persistence")
		if err != nil || info[running] == "1" {
			return false, err
		}
		if info[outcome] != "ok" {
			return false, fmt.Errorf("%s is %s", outcome, info[outcome])
		}
		return info["aof_rewrite_scheduled"] == "0" || running != "aof_rewrite_in_progress", nil
	})
}

func (p *process) awaitRewrite() error {
	return steps(func() error { return p.awaitJob("aof_rewrite_in_progress", "aof_last_bgrewrite_status") }, p.notePromises)
}

// rewriteWith has begin start a rewrite, and runs meanwhile between its snapshot
// and its commit.
func (p *process) rewriteWith(begin, meanwhile func() error) func() error {
	return func() error {
		pause := make(chan struct{})
		p.pause.Store(&pause)
		paused := func() (bool, error) {
			select {
			case pause <- struct{}{}:
				return true, nil
			default:
				info, err := p.info("persistence")
				if err == nil && info["aof_last_bgrewrite_status"] != "ok" {
					err = errors.New("the rewrite failed before its snapshot")
				}
				return false, err
			}
		}
		err := steps(begin, func() error { return until(paused) }, meanwhile)
		if close(pause); err != nil {
			return err
		}
		return p.awaitRewrite()
	}
}

// saveWith runs SAVE or BGSAVE. Beside a log, only SAVE promises anything.
func (p *process) saveWith(command string) func() error {
	return func() error {
		err := steps(p.command(command), func() error { return p.awaitJob("rdb_bgsave_in_progress", "rdb_last_bgsave_status") })
		if err != nil {
			return err
		}
		info, err := p.info("persistence")
		if !p.logging || command == "SAVE" && info["aof_last_write_status"] == "ok" {
			p.acknowledge()
		}
		return err
	}
}

// shutDown promises all that the log holds, whatever appendfsync says.
func (p *process) shutDown() error {
	_, err := p.do("SHUTDOWN", "NOSAVE")
	if !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("SHUTDOWN gave %w", err)
	}
	if err = p.end(); err == nil && p.logging {
		p.acknowledge()
	}
	return err
}
