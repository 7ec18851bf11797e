package dump

import (
	"errors"

	"github.com/holdfast-kv/holdfast/core/internal/value"
	"github.com/holdfast-kv/holdfast/core/internal/value/set"
	"github.com/holdfast-kv/holdfast/core/rdb"
)

func init() { codecs[value.Set] = codec{read: readSet, write: writeSet} }

func readSet(r *rdb.Reader, rec *rdb.Record, limits *value.Limits) (value.Collection, error) {
	s := set.New(limits)
	s.Expect(rec.Len)
	return s, r.Elements(func(e *rdb.Element) error {
		if !s.Add(e.Member) {
			return errors.New("set has the same member twice")
		}
		return nil
	})
}

func writeSet(w *rdb.Writer, c value.Collection) {
	s := c.(*set.Set)
	w.BeginSet(s.Len())
	for member := range s.All() {
		w.SetMember(member)
	}
}
