package streams

import (
	"math"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/value/stream"
)

// claimTerms say which entries change hands, and what is noted about them.
type claimTerms struct {
	minIdle int64
	time    int64
	// count replaces the number of deliveries, unless it is negative.
	count         int64
	force, justID bool
	lastID        stream.ID
}

func (t *claimTerms) allow(d stream.Delivery, now int64) bool {
	return t.minIdle <= 0 || now-d.Time >= t.minIdle
}

// namedInt parses an integer whose error names it.
func namedInt(arg []byte, what string) (int64, error) {
	n, err := engine.Int(arg)
	if err != nil {
		return 0, engine.Errorf("Invalid %s", what)
	}
	return n, nil
}

func (t *claimTerms) parseOptions(args [][]byte, now int64) (err error) {
	for i := 0; i < len(args) && err == nil; i++ {
		withValue := func(option string) bool {
			if i+1 < len(args) && engine.Is(args[i], option) {
				i++
				return true
			}
			return false
		}
		switch {
		case engine.Is(args[i], "force"):
			t.force = true
		case engine.Is(args[i], "justid"):
			t.justID = true
		case withValue("idle"):
			t.time, err = namedInt(args[i], "IDLE option argument for XCLAIM")
			t.time = now - t.time
		case withValue("time"):
			t.time, err = namedInt(args[i], "TIME option argument for XCLAIM")
		case withValue("retrycount"):
			t.count, err = namedInt(args[i], "RETRYCOUNT option argument for XCLAIM")
		case withValue("lastid"):
			t.lastID, err = parseID(args[i], 0)
		default:
			err = engine.Errorf("Unrecognized XCLAIM option '%s'", quoted(args[i]))
		}
	}
	// The client's clock may be ahead of ours, which is no reason to fail.
	if t.time < 0 || t.time > now {
		t.time = now
	}
	return err
}

// take hands over an entry that has been delivered so many times.
func (v *visit) take(id stream.ID, deliveries int64, t *claimTerms) {
	if t.count >= 0 {
		deliveries = t.count
	} else if !t.justID {
		deliveries = oneMore(deliveries)
	}
	v.deliver(id, t.time, deliveries)
	v.consumer.ActiveTime = v.call.Now()
	v.call.Dirty(1)
}

func (v *visit) replyTaken(ids []stream.ID, justID bool) {
	w := v.call.Reply
	if justID {
		replyIDs(w, ids)
		return
	}
	w.Array(len(ids))
	for _, id := range ids {
		replyFirst(w, v.stream.Range(id, id))
	}
}

func claim(c *engine.Call) error {
	v, err := openGroup(c, c.Args[1], c.Args[2], "")
	if err != nil {
		return err
	}
	terms := claimTerms{time: c.Now(), count: -1}
	if terms.minIdle, err = namedInt(c.Args[4], "min-idle-time argument for XCLAIM"); err != nil {
		return err
	}
	ids, _ := appendIDs(make([]stream.ID, 0, 8), c.Args[5:]) // the rest are options
	if err := terms.parseOptions(c.Args[5+len(ids):], c.Now()); err != nil {
		return err
	}
	v.admit(c.Args[3])
	if v.moved = v.group.LastID().Before(terms.lastID); v.moved {
		v.group.MoveTo(terms.lastID, v.group.EntriesRead())
		c.Dirty(1)
	}
	taken := ids[:0]
	for _, id := range ids {
		switch d, isPending := v.group.Delivery(id); {
		case !v.stream.Has(id):
			v.forget(id)
		case isPending && terms.allow(d, c.Now()):
			v.take(id, d.Count, &terms)
			taken = append(taken, id)
		case !isPending && terms.force:
			v.take(id, 1, &terms)
			taken = append(taken, id)
		}
	}
	v.end()
	v.replyTaken(taken, terms.justID)
	return nil
}

// sweep is an XAUTOCLAIM.
type sweep struct {
	claimTerms
	first stream.ID
	most  int64
}

// looksPerClaim bounds the pending entries that a sweep looks at.
const looksPerClaim = 10

func (s *sweep) parse(args [][]byte) (err error) {
	const highestCount = math.MaxInt64 / 16
	if s.minIdle, err = namedInt(args[0], "min-idle-time argument for XAUTOCLAIM"); err != nil {
		return err
	}
	s.first, err = parseStart(args[1])
	for i := 2; i < len(args) && err == nil; i++ {
		switch {
		case engine.Is(args[i], "justid"):
			s.justID = true
		case engine.Is(args[i], "count") && i+1 < len(args):
			i++
			s.most, err = engine.IntBetween(args[i], 1, highestCount, engine.Error("ERR COUNT must be > 0"))
		default:
			err = engine.ErrSyntax
		}
	}
	return err
}

// find returns the pending IDs to claim, those whose entries are gone, and the
// one to go on from, which is zero at the end.
func (s *sweep) find(v *visit) (idle, gone []stream.ID, next stream.ID) {
	looks := s.most * looksPerClaim
	for id, d := range v.group.Pending(nil, s.first) {
		switch {
		case looks == 0 || int64(len(idle)+len(gone)) == s.most:
			return idle, gone, id
		case !v.stream.Has(id):
			gone = append(gone, id)
		case s.allow(d, v.call.Now()):
			idle = append(idle, id)
		}
		looks--
	}
	return idle, gone, stream.ID{}
}

func claimIdle(c *engine.Call) error {
	s := sweep{claimTerms: claimTerms{time: c.Now(), count: -1}, most: 100}
	if err := s.parse(c.Args[4:]); err != nil {
		return err
	}
	v, err := openGroup(c, c.Args[1], c.Args[2], "")
	if err != nil {
		return err
	}
	v.admit(c.Args[3])
	idle, gone, next := s.find(&v)
	for _, id := range gone {
		v.forget(id)
	}
	for _, id := range idle {
		d, _ := v.group.Delivery(id)
		v.take(id, d.Count, &s.claimTerms)
	}
	v.end()
	c.Reply.Array(3)
	replyID(c.Reply, next)
	v.replyTaken(idle, s.justID)
	replyIDs(c.Reply, gone)
	return nil
}
