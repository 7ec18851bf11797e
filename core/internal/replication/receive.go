package replication

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
	"github.com/holdfast-kv/holdfast/core/internal/snapshot"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// refusedSnapshot is the error for one that arrived but could not be put to use.
type refusedSnapshot struct{ error }

func (r refusedSnapshot) Unwrap() error { return r.error }

// fullSync loads the primary's snapshot beside the dataset, which serves on, and
// swaps the two only when the new one is whole.
func (a *attempt) fullSync(answer syncAnswer) error {
	n, started := a.node, time.Now()
	a.total.Store(-1)
	a.lastRead.Store(started.UnixMilli())
	a.stage.Store(receiving)
	defer a.keepAlive()()

	var load *snapshot.SideLoad
	var viaFile bool
	if err := a.onExecutor(func() error {
		n.endFailover()
		n.engine.Logger.Info("Full resync from master", "id", answer.id, "offset", answer.offset)
		load = n.snapshots.NewSideLoad()
		viaFile = a.cfg.ReplDisklessLoad != "swapdb" && n.engine.Keyspace.Size().Keys > 0 && !n.persist.StoresNothing()
		return nil
	}); err != nil {
		return err
	}
	defer n.engine.Post(load.Discard)

	err := a.receive(load, viaFile)
	if err == nil {
		err = a.keepIfShrinking(load)
	}
	if err == nil {
		a.adoptInstance()
		err = a.onExecutor(func() error { return n.install(load, answer, started) })
	}
	if err != nil && a.lost == nil {
		return refusedSnapshot{err}
	}
	return err
}

// keepAlive sends blank lines, so that the primary does not give up on a long load.
func (a *attempt) keepAlive() (stop func()) {
	done := make(chan struct{})
	var sender sync.WaitGroup
	sender.Go(func() {
		for {
			select {
			case <-done:
				return
			case <-time.After(ackPeriod * time.Millisecond):
				_ = a.write([]byte("\n")) // reading notices a broken connection
			}
		}
	})
	return func() {
		close(done)
		sender.Wait()
	}
}

// receive goes viaFile to keep short the time for which memory holds both datasets.
func (a *attempt) receive(load *snapshot.SideLoad, viaFile bool) error {
	payload, size, err := openPayload(a.in)
	if err != nil {
		return err
	}
	a.total.Store(size)
	a.read.Store(int64(a.in.Buffered()))
	if !viaFile {
		if err := load.Read(a.ctx, payload, 0); err != nil {
			return err
		}
		_, err := io.Copy(io.Discard, payload)
		return err
	}
	file, err := scratchFile(a.node.options.FS, a.cfg.Dir)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }() // it has no name, and has been read
	if size, err = io.CopyBuffer(struct{ io.Writer }{file}, payload, make([]byte, receiveBuffer)); err != nil {
		return err
	}
	return load.Read(a.ctx, io.NewSectionReader(file, 0, size), size)
}

// farSmaller reports whether over half of the keys, or of the bytes, would go.
func farSmaller(incoming, held keyspace.Size) bool {
	// Memory is counted in rounded blocks and tables, so a small difference says nothing.
	const noise = 1 << 20
	return 2*incoming.Keys < held.Keys || 2*incoming.Bytes+noise < held.Bytes
}

// keepIfShrinking guards against a primary that has lost its data. If the copy
// cannot be made, the sync fails.
func (a *attempt) keepIfShrinking(load *snapshot.SideLoad) error {
	n := a.node
	ctx, cancel := context.WithCancel(a.ctx)
	defer cancel()
	var loss string
	started := make(chan *snapshot.Stream, 1)
	err := a.onExecutor(func() error {
		incoming, held := load.Size(), n.engine.Keyspace.Size()
		if farSmaller(incoming, held) || load.DropsAllFunctions() {
			loss = fmt.Sprintf("a full sync from the primary %s replaces %d keys with %d", a.primary, held.Keys, incoming.Keys)
			if load.DropsAllFunctions() {
				loss += ", and drops all function libraries"
			}
			n.snapshots.WhenFree(func() { started <- n.snapshots.Start(ctx) })
		}
		return nil
	})
	if err != nil || loss == "" {
		return err
	}
	var stream *snapshot.Stream
	select {
	case stream = <-started:
	case <-ctx.Done():
		return ctx.Err()
	}
	path, err := disk.AsideName(n.options.FS, filepath.Join(a.cfg.Dir, a.cfg.DBFilename), "before-sync")
	if err == nil {
		err = disk.WriteAtomic(n.options.FS, path, func(w io.Writer) error {
			_, err := stream.WriteTo(w)
			return err
		})
	}
	if err != nil {
		return fmt.Errorf("%s, and what this replica holds could not be saved aside first: %w", loss, err)
	}
	n.options.Alert("shrink", loss+". What this replica held is saved as "+path)
	return nil
}

func (n *Node) install(load *snapshot.SideLoad, answer syncAnswer, started time.Time) error {
	if err := n.persist.Replace(load); err != nil {
		return err
	}
	n.dropReplicas()
	n.history.begin(answer.id, answer.offset)
	at, _ := positionIn(load.Aux(), n.engine.Keyspace.Databases())
	n.link.db = at.db
	n.engine.Logger.Info("MASTER <-> REPLICA sync: Finished with success", "keys", n.engine.Keyspace.Size().Keys,
		"took", time.Since(started).Round(time.Millisecond))
	return nil
}
