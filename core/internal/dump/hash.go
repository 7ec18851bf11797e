package dump

import (
	"errors"

	"github.com/holdfast-kv/holdfast/core/internal/value"
	"github.com/holdfast-kv/holdfast/core/internal/value/hash"
	"github.com/holdfast-kv/holdfast/core/rdb"
)

func init() { codecs[value.Hash] = codec{read: readHash, write: writeHash} }

func readHash(r *rdb.Reader, rec *rdb.Record, limits *value.Limits) (value.Collection, error) {
	h := hash.New(limits)
	h.Expect(rec.Len)
	return h, r.Elements(func(e *rdb.Element) error {
		if !h.Update(e.Member, e.Value) {
			return errors.New("hash has the same field twice")
		}
		if e.ExpireAt != 0 {
			h.SetExpiry(e.Member, e.ExpireAt)
		}
		return nil
	})
}

func writeHash(w *rdb.Writer, c value.Collection) {
	h := c.(*hash.Hash)
	w.BeginHash(h.Len(), h.NextExpiry())
	for field, val := range h.All() {
		w.HashField(field, val, h.Expiry(field))
	}
}
