package dump

import (
	"errors"

	"github.com/holdfast-kv/holdfast/core/internal/value"
	"github.com/holdfast-kv/holdfast/core/internal/value/zset"
	"github.com/holdfast-kv/holdfast/core/rdb"
)

func init() { codecs[value.ZSet] = codec{read: readZSet, write: writeZSet} }

func readZSet(r *rdb.Reader, rec *rdb.Record, limits *value.Limits) (value.Collection, error) {
	z := zset.New(limits)
	z.Expect(rec.Len)
	return z, r.Elements(func(e *rdb.Element) error {
		if !z.Add(e.Member, e.Score) {
			return errors.New("sorted set has the same member twice")
		}
		return nil
	})
}

func writeZSet(w *rdb.Writer, c value.Collection) {
	z := c.(*zset.ZSet)
	w.BeginZSet(z.Len())
	for member, score := range z.Walk(zset.Span{To: z.Len()}, true) {
		w.ZSetMember(member, score)
	}
}
