package engine

import (
	"slices"
	"strconv"

	"github.com/holdfast-kv/holdfast/core/internal/number"
	"github.com/holdfast-kv/holdfast/core/resp"
)

// AnyDB is the database of an effect that needs none selected.
const AnyDB = -1

// keptBuffer is the most that an emptied buffer holds on to.
const keptBuffer = 1 << 20

// effects is the one stream of deterministic commands that the log, replicas and
// continuous backups all consume.
type effects struct {
	// out holds those not delivered yet.
	out resp.Writer
	// delivered counts all bytes before out.
	delivered int64
	// db is the database that the stream has selected.
	db int
	// mustSync means that out has to reach the disk whatever appendfsync says.
	mustSync  bool
	followers []*follower

	// A unit is the effects of one top-level command, which must be replayed
	// whole or not at all.
	inUnit               bool
	unitStart, unitCount int
	abandonUnit          bool
}

type follower struct {
	deliver func(batch []byte)
}

func (e *Engine) wantsEffects() bool {
	return (e.log.sink != nil || len(e.effects.followers) > 0) && !e.Loading && e.breathing == 0
}

// Effect adds a command to the stream. See [Call.Effect] for the parts.
func (e *Engine) Effect(db int, parts ...any) {
	if !e.wantsEffects() {
		return
	}
	count := len(parts)
	for _, part := range parts {
		if many, ok := part.([][]byte); ok {
			count += len(many) - 1
		}
	}
	out := e.effects.begin(db)
	out.Array(count)
	for _, part := range parts {
		writePart(out, part)
	}
}

func writePart(out *resp.Writer, part any) {
	var digits [32]byte
	switch part := part.(type) {
	case string:
		out.BulkString(part)
	case []byte:
		out.Bulk(part)
	case [][]byte:
		for _, element := range part {
			out.Bulk(element)
		}
	case int:
		out.BulkInt(int64(part))
	case int64:
		out.BulkInt(part)
	case uint64:
		out.Bulk(strconv.AppendUint(digits[:0], part, 10))
	case float64:
		out.Bulk(number.AppendFloat(digits[:0], part))
	default:
		panic("engine: an effect has a part of an unsupported type")
	}
}

// logAsSent makes the call itself the effect.
func (e *Engine) logAsSent(c *Call) {
	top := c.Command
	if top.Parent != nil {
		top = top.Parent
	}
	switch {
	case !e.wantsEffects():
	case top.renamed:
		e.Effect(c.Client.DB, top.Name, c.Args[1:])
	case c.wire != nil:
		out := e.effects.begin(c.Client.DB)
		out.Buf = append(out.Buf, c.wire...)
	default:
		e.Effect(c.Client.DB, c.Args)
	}
}

func (s *effects) begin(db int) *resp.Writer {
	s.unitCount++
	if db != s.db && db != AnyDB {
		s.db = db
		s.out.Strings("SELECT", strconv.Itoa(db))
	}
	return &s.out
}

func (s *effects) openUnit() { s.inUnit, s.unitStart, s.unitCount = true, len(s.out.Buf), 0 }

func (s *effects) closeUnit(atomic bool) {
	if s.inUnit = false; s.abandonUnit {
		s.out.Buf = s.out.Buf[:s.unitStart]
	} else if s.unitCount > 1 && atomic {
		s.out.Buf = slices.Insert(s.out.Buf, s.unitStart, []byte("*1\r\n$5\r\nMULTI\r\n")...)
		s.out.Strings("EXEC")
	}
}

// EffectOffset counts the bytes of all effects so far, delivered or not.
func (e *Engine) EffectOffset() int64 { return e.effects.delivered + int64(len(e.effects.out.Buf)) }

// DeliveredOffset is the effect offset that the log and the followers have reached.
func (e *Engine) DeliveredOffset() int64 { return e.effects.delivered }

// EffectDB is the database that the effects so far have selected, or AnyDB.
func (e *Engine) EffectDB() int { return e.effects.db }

// RequireSync makes the replies of this round wait for an fsync of the log,
// whatever appendfsync says.
func (e *Engine) RequireSync() { e.effects.mustSync = true }

// DeliverEffects hands all whole units to the log and the followers.
func (e *Engine) DeliverEffects() {
	s := &e.effects
	batch := s.out.Buf
	if s.inUnit {
		batch = batch[:s.unitStart]
	}
	if len(batch) == 0 {
		return
	}
	s.delivered += int64(len(batch))
	e.appendToLog(batch, s.mustSync)
	for _, f := range s.followers {
		f.deliver(batch)
	}
	rest := s.out.Buf[len(batch):]
	if cap(s.out.Buf) > keptBuffer {
		s.out.Buf = nil
	}
	s.out.Buf, s.unitStart = append(s.out.Buf[:0], rest...), 0
	s.mustSync = s.mustSync && len(rest) > 0
}

// CutEffects delivers what is pending, and makes what follows stand alone: it
// starts with a SELECT. Call it only where [Engine.BetweenCommands] holds.
func (e *Engine) CutEffects() {
	e.DeliverEffects()
	e.effects.db = AnyDB
}

// BetweenCommands reports whether the dataset is exactly the result of the whole
// units so far, as a snapshot needs. That is so outside commands, and in a
// top-level command that has changed nothing yet.
func (e *Engine) BetweenCommands() bool {
	return e.breathing == 0 && e.depth <= 1 && (!e.effects.inUnit || e.effects.unitCount == 0)
}

// Follow has deliver called with all effects from now on, in batches of whole
// transactions that it must not keep. Call it between commands.
func (e *Engine) Follow(deliver func(batch []byte)) (stop func()) {
	e.CutEffects()
	s, f := &e.effects, &follower{deliver}
	s.followers = append(s.followers, f)
	return func() {
		// A copy, because DeliverEffects may be ranging over the list.
		s.followers = slices.DeleteFunc(slices.Clone(s.followers), func(other *follower) bool { return other == f })
	}
}
