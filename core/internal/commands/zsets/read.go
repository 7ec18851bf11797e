package zsets

import (
	"math"
	"math/rand/v2"
	"strconv"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/glob"
	"github.com/holdfast-kv/holdfast/core/internal/listpack"
	"github.com/holdfast-kv/holdfast/core/internal/number"
	"github.com/holdfast-kv/holdfast/core/internal/value/zset"
	"github.com/holdfast-kv/holdfast/core/resp"
)

// The values of a parameter named reverse.
const (
	ascending  = false
	descending = true
)

// missing stands for a key that does not exist. It is never changed.
var missing = new(zset.ZSet)

// ReadOrEmpty returns the sorted set at key for reading, or else an empty one.
func ReadOrEmpty(c *engine.Call, key []byte) (*zset.ZSet, error) {
	z, err := engine.Read[zset.ZSet](c, key)
	if z == nil {
		z = missing
	}
	return z, err
}

// layout is how members appear in an array.
type layout uint8

const (
	membersOnly layout = iota
	// flatPairs has each score after its member, and nestedPairs the two in an array.
	flatPairs
	nestedPairs
)

func layoutFor(reply *resp.Writer, withScores bool) layout {
	switch {
	case !withScores:
		return membersOnly
	case reply.RESP3:
		return nestedPairs
	}
	return flatPairs
}

// width is the number of array elements for each member.
func (l layout) width() int {
	if l == flatPairs {
		return 2
	}
	return 1
}

func (l layout) write(reply *resp.Writer, member []byte, score float64) {
	if l == nestedPairs {
		reply.Array(2)
	}
	if reply.Bulk(member); l != membersOnly {
		reply.Double(score)
	}
}

// writeSpan writes a whole array.
func (l layout) writeSpan(reply *resp.Writer, z *zset.ZSet, span zset.Span, reverse bool) {
	reply.Array(span.Len() * l.width())
	if l == membersOnly {
		for member := range z.Members(span, reverse) {
			reply.Bulk(member)
		}
		return
	}
	for member, score := range z.Walk(span, reverse) {
		l.write(reply, member, score)
	}
}

func cardinality(c *engine.Call) error {
	z, err := ReadOrEmpty(c, c.Args[1])
	if err == nil {
		c.Reply.Int(z.Len())
	}
	return err
}

func scoreOfOne(c *engine.Call) error {
	z, err := ReadOrEmpty(c, c.Args[1])
	if err == nil {
		replyWithScore(c.Reply, z, c.Args[2])
	}
	return err
}

func scoreOfEach(c *engine.Call) error {
	z, err := ReadOrEmpty(c, c.Args[1])
	if err != nil {
		return err
	}
	c.Reply.Array(len(c.Args) - 2)
	for _, member := range c.Args[2:] {
		replyWithScore(c.Reply, z, member)
	}
	return nil
}

func replyWithScore(reply *resp.Writer, z *zset.ZSet, member []byte) {
	if score, ok := z.Score(member); ok {
		reply.Double(score)
	} else {
		reply.Null()
	}
}

func rank(reverse bool) func(*engine.Call) error {
	return func(c *engine.Call) error {
		withScore := len(c.Args) == 4
		if len(c.Args) > 4 {
			return c.Command.ArityError()
		}
		if withScore && !engine.Is(c.Args[3], "withscore") {
			return engine.ErrSyntax
		}
		z, err := ReadOrEmpty(c, c.Args[1])
		if err == nil {
			replyWithRank(c.Reply, z, c.Args[2], reverse, withScore)
		}
		return err
	}
}

func replyWithRank(reply *resp.Writer, z *zset.ZSet, member []byte, reverse, withScore bool) {
	score, ok := z.Score(member)
	switch {
	case !ok && withScore:
		reply.NullArray()
		return
	case !ok:
		reply.Null()
		return
	case withScore:
		reply.Array(2)
	}
	place := z.Rank(member, score)
	if reverse {
		place = z.Len() - 1 - place
	}
	if reply.Int(place); withScore {
		reply.Double(score)
	}
}

func randomMembers(c *engine.Call) error {
	if len(c.Args) == 2 {
		return randomMember(c)
	}
	count, err := engine.SignedCount(c.Args[2])
	withScores := len(c.Args) == 4 && engine.Is(c.Args[3], "withscores")
	switch {
	case err != nil:
		return err
	case len(c.Args) > 3 && !withScores:
		return engine.ErrSyntax
	case withScores && max(count, -count) > math.MaxInt64/2:
		return engine.Error("ERR value is out of range")
	}
	z, err := ReadOrEmpty(c, c.Args[1])
	if err != nil {
		return err
	}
	shape := layoutFor(c.Reply, withScores)
	write := func(member []byte, score float64) { shape.write(c.Reply, member, score) }
	if count < 0 && z.Len() > 0 {
		var scratch listpack.Scratch
		return c.ReplyRepeatedly(-count, shape.width(), func() { write(z.At(rand.IntN(z.Len()), &scratch)) })
	}
	distinct := min(max(int(count), 0), z.Len())
	c.Reply.Array(distinct * shape.width())
	z.Sample(distinct, write)
	return nil
}

func randomMember(c *engine.Call) error {
	z, err := engine.Read[zset.ZSet](c, c.Args[1])
	if z != nil {
		var scratch listpack.Scratch
		member, _ := z.At(rand.IntN(z.Len()), &scratch)
		c.Reply.Bulk(member)
	} else if err == nil {
		c.Reply.Null()
	}
	return err
}

func scan(c *engine.Call) error {
	cursor, err := engine.ScanCursor(c.Args[2])
	if err != nil {
		return err
	}
	z, err := ReadOrEmpty(c, c.Args[1])
	if err != nil {
		return err
	}
	options, err := engine.ParseScanOptions(c.Args[3:], false)
	// Redis does not look at the options when the key is missing.
	if err != nil && z != missing {
		return err
	}
	var page resp.Writer
	var text []byte
	_, packed := z.Packed()
	members := 0
	cursor = z.Scan(cursor, options.Count, func(member []byte, score float64) {
		if options.Match == nil || glob.Match(options.Match, member, false) {
			text = appendScanned(text[:0], score, packed)
			page.Bulk(member)
			page.Bulk(text)
			members++
		}
	})
	c.Reply.Array(2)
	c.Reply.BulkString(strconv.FormatUint(cursor, 10))
	c.Reply.Array(2 * members)
	c.Reply.Buf = append(c.Reply.Buf, page.Buf...)
	return nil
}

// appendScanned spells a score as Redis's ZSCAN does: with 17 digits in a large set.
func appendScanned(dst []byte, score float64, packed bool) []byte {
	if packed || math.IsInf(score, 0) {
		return number.AppendFloat(dst, score)
	}
	return strconv.AppendFloat(dst, score, 'g', 17, 64)
}
