// Package commandtest runs commands on an engine without a network, and checks
// what a client cannot see in a reply: keyspace events and logged effects.
package commandtest

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/resp"
)

// Outcome is all that a command did. Reply is spelt as by resp.Value.String.
// Events, such as "sadd k", and Effects, such as "SREM k a", are joined by "; ".
type Outcome struct {
	Reply, Events, Effects string
}

// Bench is an engine with one client. Its loop does not run, so the test's
// goroutine is the executor.
type Bench struct {
	Engine *engine.Engine
	Client *engine.Client

	t               *testing.T
	events, effects []string
}

// New returns a bench with these command families.
func New(t *testing.T, families ...func(*engine.Engine)) *Bench {
	t.Helper()
	e, err := engine.NewEngine(config.Default(), slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(e.Close)
	for _, register := range families {
		register(e)
	}
	b := &Bench{Engine: e, Client: e.NewLocalClient(0), t: t}
	e.EventClasses = ^engine.EventKeyMiss
	e.Hooks.KeyEvent = func(_ engine.EventClass, event string, _ int, key []byte) {
		b.events = append(b.events, event+" "+string(key))
	}
	e.Follow(b.noteEffects)
	return b
}

func (b *Bench) noteEffects(batch []byte) {
	reader := resp.NewReader(bytes.NewReader(batch))
	for effect, err := reader.Read(); err == nil; effect, err = reader.Read() {
		var words []string
		for _, word := range effect.Elements {
			words = append(words, word.Text)
		}
		if words[0] != "SELECT" {
			b.effects = append(b.effects, strings.Join(words, " "))
		}
	}
}

// Do runs a command whose words are separated by spaces.
func (b *Bench) Do(line string) Outcome {
	b.t.Helper()
	args := bytes.Fields([]byte(line))
	cmd, err := b.Engine.Resolve(args)
	if err != nil {
		b.t.Fatalf("%s: %v", line, err)
	}
	b.Client.Reply.Buf, b.events, b.effects = nil, nil, nil
	_ = b.Engine.Invoke(b.Client, cmd, args) // an error is in the reply too
	b.Engine.Flush()
	reply, err := resp.NewReader(bytes.NewReader(b.Client.Reply.Buf)).Read()
	if err != nil {
		b.t.Fatalf("%s: %v", line, err)
	}
	return Outcome{reply.String(), strings.Join(b.events, "; "), strings.Join(b.effects, "; ")}
}

// Want runs a command and compares all that it did.
func (b *Bench) Want(line, reply, events, effects string) {
	b.t.Helper()
	if got, want := b.Do(line), (Outcome{reply, events, effects}); got != want {
		b.t.Errorf("%s\n got %.300q\nwant %.300q", line, got, want)
	}
}
