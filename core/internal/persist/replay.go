package persist

import (
	"errors"
	"fmt"
	"io"

	"github.com/holdfast-kv/holdfast/core/aof"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

const (
	replayBatchBytes    = 128 << 10
	replayBatchCommands = 1024
	replayBatches       = 4
	prefetchCommands    = 32
	// maxReplayWarnings bounds the log lines about commands that fail.
	maxReplayWarnings = 10
)

// replayBatch carries parsed commands to the executor.
type replayBatch struct {
	storage  []byte
	args     [][]byte
	commands []loggedCommand
	// keys has each command's first argument, which is nearly always its key.
	keys [][]byte
	err  error
}

type loggedCommand struct {
	args   [][]byte
	offset int64
}

func (b *replayBatch) add(args [][]byte, offset int64) {
	first := len(b.args)
	for _, arg := range args {
		// If storage has to grow, earlier copies stay good in its old array.
		b.storage = append(b.storage, arg...)
		b.args = append(b.args, b.storage[len(b.storage)-len(arg):len(b.storage):len(b.storage)])
	}
	b.commands = append(b.commands, loggedCommand{b.args[first:len(b.args):len(b.args)], offset})
	b.keys = append(b.keys, b.args[min(first+1, len(b.args)-1)])
}

// replay parses a log on this goroutine while the executor applies it.
func (l *loader) replay(src io.Reader, part sdk.Part) (err error) {
	r, target := aof.NewReader(src, part.Offset), &replayTarget{engine: l.manager.engine, name: part.Name}
	free := make(chan *replayBatch, replayBatches)
	for range replayBatches {
		free <- &replayBatch{storage: []byte{}}
	}
	for err == nil {
		batch := <-free
		if err = batch.err; err == nil {
			err = batch.fill(r)
		}
		l.commands += int64(len(batch.commands))
		l.manager.post(func() {
			batch.err = target.apply(batch)
			batch.storage, batch.args, batch.commands, batch.keys = batch.storage[:0], batch.args[:0], batch.commands[:0], batch.keys[:0]
			free <- batch
		})
	}
	for range replayBatches {
		<-free
	}
	switch {
	case target.err != nil:
		return target.err
	case !errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		return err
	case r.InMulti():
		return fmt.Errorf("offset %d: the log ends inside a transaction", r.Committed())
	}
	return nil
}

func (b *replayBatch) fill(r *aof.Reader) error {
	for len(b.storage) < replayBatchBytes && len(b.commands) < replayBatchCommands {
		args, err := r.Next()
		if err != nil {
			return err
		}
		b.add(args, r.Offset())
	}
	return nil
}

// replayTarget is the executor's side of a replay.
type replayTarget struct {
	engine   *engine.Engine
	name     string
	replayer *engine.Replayer
	warnings int
	err      error
}

func (t *replayTarget) apply(b *replayBatch) error {
	if t.replayer == nil {
		t.replayer = t.engine.NewReplayer()
	}
	for i := 0; i < len(b.commands) && t.err == nil; i++ {
		if i%prefetchCommands == 0 {
			t.replayer.Prefetch(b.keys[i:min(i+prefetchCommands, len(b.keys))])
		}
		if cmd, err := t.replayer.Apply(b.commands[i].args); err != nil {
			t.judge(cmd, b.commands[i].offset, err)
		}
	}
	return t.err
}

// judge decides about a logged command that fails. A log that was edited by hand
// may have such commands, and Redis passes over them. We stop where going on would
// drop data that this server cannot hold, or put it in the wrong database.
func (t *replayTarget) judge(cmd *engine.Command, offset int64, err error) {
	if cmd == nil || errors.Is(err, engine.ErrDBIndex) || cmd.Name == "restore" && engine.ErrorText(err)[:3] == "ERR" || cmd.FullName == "function|load" ||
		t.engine.Config.PropagationErrorBehavior == "panic" {
		t.err = fmt.Errorf("offset %d: a command cannot be replayed: %w", offset, err)
	} else if t.warnings++; t.warnings <= maxReplayWarnings {
		t.engine.Logger.Warn("A logged command failed, and had no effect", "file", t.name, "offset", offset, "command", cmd.FullName, "error", err)
	}
}
