package zsets

import (
	"bytes"
	"math"

	"github.com/holdfast-kv/holdfast/core/internal/commands/sequence"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/value/zset"
)

// measure is what the ends of a range are given in.
type measure uint8

const (
	byRank measure = iota
	byScore
	byLex
)

// query selects a range of members.
type query struct {
	by      measure
	reverse bool
	// general means that options choose by and reverse.
	general    bool
	withScores bool

	indexes sequence.Indexes
	scores  [2]zset.ScoreBound
	members [2]zset.LexBound

	limited       bool
	offset, count int64
}

// parse reads the two ends and the options after them.
func (q *query) parse(args [][]byte, allowScores bool) (err error) {
	for options := args[2:]; len(options) > 0; options = options[1:] {
		switch word := options[0]; {
		case allowScores && engine.Is(word, "withscores"):
			q.withScores = true
		case len(options) > 2 && engine.Is(word, "limit"):
			if q.offset, err = engine.Int(options[1]); err != nil {
				return err
			}
			if q.count, err = engine.Int(options[2]); err != nil {
				return err
			}
			q.limited, options = true, options[2:]
		case q.general && !q.reverse && engine.Is(word, "rev"):
			q.reverse = true
		case q.general && q.by == byRank && engine.Is(word, "byscore"):
			q.by = byScore
		case q.general && q.by == byRank && engine.Is(word, "bylex"):
			q.by = byLex
		default:
			return engine.ErrSyntax
		}
	}
	switch {
	case q.by == byRank && q.limited && q.count != -1:
		return engine.Error("ERR syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX")
	case q.by == byLex && q.withScores:
		return engine.Error("ERR syntax error, WITHSCORES not supported in combination with BYLEX")
	case q.by != byRank && q.reverse:
		return q.parseEnds(args[1], args[0])
	}
	return q.parseEnds(args[0], args[1])
}

func (q *query) parseEnds(low, high []byte) (err error) {
	if q.by == byRank {
		q.indexes, err = sequence.ParseIndexes(low, high)
		return err
	}
	for i, arg := range [...][]byte{low, high} {
		if q.by == byScore {
			q.scores[i], err = parseScoreBound(arg)
		} else {
			q.members[i], err = parseLexBound(arg)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func parseScoreBound(arg []byte) (zset.ScoreBound, error) {
	text, exclusive := bytes.CutPrefix(arg, []byte("("))
	score, ok := sequence.LooseFloat(text, true)
	if !ok {
		return zset.ScoreBound{}, engine.Error("ERR min or max is not a float")
	}
	return zset.ScoreBound{Score: score, Exclusive: exclusive}, nil
}

func parseLexBound(arg []byte) (zset.LexBound, error) {
	switch {
	case string(arg) == "-":
		return zset.LexBound{Infinite: -1}, nil
	case string(arg) == "+":
		return zset.LexBound{Infinite: 1}, nil
	case len(arg) > 0 && (arg[0] == '[' || arg[0] == '('):
		return zset.LexBound{Member: arg[1:], Exclusive: arg[0] == '('}, nil
	}
	return zset.LexBound{}, engine.Error("ERR min or max not valid string range item")
}

func (q *query) span(z *zset.ZSet) zset.Span {
	var span zset.Span
	switch q.by {
	case byRank:
		first, count := q.indexes.Within(z.Len())
		return zset.Span{To: z.Len()}.Slice(first, count, q.reverse)
	case byScore:
		span = z.ScoreSpan(q.scores[0], q.scores[1])
	case byLex:
		span = z.LexSpan(q.members[0], q.members[1], q.reverse)
	}
	switch {
	case !q.limited:
		return span
	case q.offset < 0:
		return zset.Span{}
	case q.count < 0:
		return span.Slice(int(q.offset), math.MaxInt, q.reverse)
	}
	return span.Slice(int(q.offset), int(q.count), q.reverse)
}

func readRange(preset query) func(*engine.Call) error {
	return func(c *engine.Call) error {
		q := preset
		if err := q.parse(c.Args[2:], true); err != nil {
			return err
		}
		z, err := ReadOrEmpty(c, c.Args[1])
		if err == nil {
			layoutFor(c.Reply, q.withScores).writeSpan(c.Reply, z, q.span(z), q.reverse)
		}
		return err
	}
}

func storeRange(c *engine.Call) error {
	q := query{general: true}
	if err := q.parse(c.Args[3:], false); err != nil {
		return err
	}
	z, err := ReadOrEmpty(c, c.Args[2])
	if err != nil {
		return err
	}
	span, result := q.span(z), engine.New[zset.ZSet](c)
	result.Expect(span.Len())
	for member, score := range z.Walk(span, ascending) {
		result.Add(member, score)
	}
	c.Store(c.Args[1], result, engine.EventZSet, "zrangestore")
	c.Reply.Int(span.Len())
	return nil
}

func countRange(by measure) func(*engine.Call) error {
	return func(c *engine.Call) error {
		q := query{by: by}
		if err := q.parseEnds(c.Args[2], c.Args[3]); err != nil {
			return err
		}
		z, err := ReadOrEmpty(c, c.Args[1])
		if err == nil {
			c.Reply.Int(q.span(z).Len())
		}
		return err
	}
}

func removeRange(by measure) func(*engine.Call) error {
	return func(c *engine.Call) error {
		q := query{by: by}
		if err := q.parseEnds(c.Args[2], c.Args[3]); err != nil {
			return err
		}
		z, err := engine.Edit[zset.ZSet](c, c.Args[1])
		if err != nil {
			return err
		}
		var span zset.Span
		if z != nil {
			span = q.span(z)
		}
		if span.Len() > 0 {
			z.RemoveSpan(span)
			c.ChangedBy(c.Args[1], span.Len(), engine.EventZSet, c.Command.Name)
		}
		c.Reply.Int(span.Len())
		return nil
	}
}
