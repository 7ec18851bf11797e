// Package hash is the value behind the hash commands. A hash is a listpack of
// alternating fields and values while it is small, and then a table for good.
// In either form, fields may have expiry times, which are kept beside it.
package hash

import (
	"bytes"
	"iter"

	"github.com/holdfast-kv/holdfast/core/internal/listpack"
	"github.com/holdfast-kv/holdfast/core/internal/value"
	"github.com/holdfast-kv/holdfast/core/internal/value/table"
)

// maxPackedBytes keeps a listpack within its 32-bit size field, whatever the
// limits allow.
const maxPackedBytes = 1 << 30

// Hash maps fields to values. A zero Hash needs Reset.
type Hash struct {
	limits *value.Limits
	pairs  []byte
	// table is nil while the fields are in pairs.
	table *table.Table
	// expiries is nil unless some field has an expiry time.
	expiries *expiries
}

var _ value.FieldExpirer = (*Hash)(nil)

// New returns an empty hash.
func New(limits *value.Limits) *Hash { return &Hash{limits: limits} }

// Type implements value.Collection.
func (*Hash) Type() value.Type { return value.Hash }

// Reset implements value.Collection.
func (h *Hash) Reset(limits *value.Limits, packed value.Packed) {
	*h = Hash{limits: limits, pairs: packed.Data}
}

// Packed implements value.Collection.
func (h *Hash) Packed() (value.Packed, bool) {
	if h.table != nil || h.expiries != nil {
		return value.Packed{}, false
	}
	return value.Packed{Data: h.pairs}, true
}

// Len implements value.Collection.
func (h *Hash) Len() int {
	if h.table != nil {
		return h.table.Len()
	}
	return listpack.Len(h.pairs) / 2
}

// Encoding implements value.Collection.
func (h *Hash) Encoding() string {
	switch {
	case h.table != nil:
		return "hashtable"
	case h.expiries != nil:
		return "listpackex"
	default:
		return "listpack"
	}
}

// Bytes implements value.Collection.
func (h *Hash) Bytes() int64 {
	n := int64(len(h.pairs))
	if h.table != nil {
		n += h.table.Bytes()
	}
	if h.expiries != nil {
		n += h.expiries.bytes()
	}
	return n
}

// Clone implements value.Collection.
func (h *Hash) Clone() value.Collection {
	clone := &Hash{limits: h.limits, pairs: bytes.Clone(h.pairs)}
	if h.table != nil {
		clone.table = h.table.Clone()
	}
	if h.expiries != nil {
		clone.expiries = h.expiries.clone()
	}
	return clone
}

func (h *Hash) find(field []byte) int {
	return listpack.Find(h.pairs, listpack.First(h.pairs), field, 1)
}

// Has reports whether field is present.
func (h *Hash) Has(field []byte) bool {
	if h.table != nil {
		return h.table.Has(field)
	}
	return h.find(field) != listpack.None
}

// Get returns the value of field, as a slice of the hash or of scratch.
func (h *Hash) Get(field []byte, scratch *listpack.Scratch) (val []byte, ok bool) {
	if h.table != nil {
		return h.table.Get(field)
	}
	p := h.find(field)
	if p == listpack.None {
		return nil, false
	}
	return listpack.Bytes(h.pairs, listpack.Next(h.pairs, p), scratch), true
}

// Expect says that about count fields are coming, so that a hash that cannot
// stay packed goes straight to a table. The count may be untrusted.
func (h *Hash) Expect(count int) {
	if h.table == nil && count > h.limits.HashMaxListpackEntries {
		h.toTable(count)
	}
}

// Set stores a field without an expiry time, and reports whether it is new.
func (h *Hash) Set(field, val []byte) (added bool) {
	h.Persist(field)
	return h.Update(field, val)
}

// Update is Set, except that the field keeps its expiry time.
func (h *Hash) Update(field, val []byte) (added bool) {
	if h.table == nil && !h.listpackCanTake(field, val) {
		h.toTable(0)
	}
	if h.table != nil {
		return h.table.Set(field, val)
	}
	if p := h.find(field); p != listpack.None {
		h.pairs = listpack.Replace(h.pairs, listpack.Next(h.pairs, p), val)
		return false
	}
	h.pairs = listpack.Append(listpack.Append(h.pairs, field), val)
	h.Expect(h.Len())
	return true
}

func (h *Hash) listpackCanTake(field, val []byte) bool {
	return max(len(field), len(val)) <= h.limits.HashMaxListpackValue &&
		len(h.pairs)+len(field)+len(val) <= maxPackedBytes
}

func (h *Hash) toTable(expected int) {
	fields := table.New(max(expected, h.Len()))
	for field, val := range h.All() {
		fields.Set(field, val)
	}
	h.table, h.pairs = fields, nil
}

// Delete removes field and reports whether it was present.
func (h *Hash) Delete(field []byte) bool {
	h.Persist(field)
	if h.table != nil {
		return h.table.Delete(field)
	}
	p := h.find(field)
	if p != listpack.None {
		h.pairs, _ = listpack.Delete(h.pairs, p, 2)
	}
	return p != listpack.None
}

// All yields every field with its value, each good until the next. The hash
// must not change meanwhile.
func (h *Hash) All() iter.Seq2[[]byte, []byte] { return h.each }

func (h *Hash) each(yield func(field, val []byte) bool) {
	if h.table != nil {
		h.table.All()(yield)
		return
	}
	var scratch pairScratch
	for p := listpack.First(h.pairs); p != listpack.None; {
		var field, val []byte
		if field, val, p = h.pairAt(p, &scratch); !yield(field, val) {
			return
		}
	}
}

type pairScratch [2]listpack.Scratch

func (h *Hash) pairAt(p int, scratch *pairScratch) (field, val []byte, next int) {
	field, p = listpack.Read(h.pairs, p, &scratch[0])
	val, next = listpack.Read(h.pairs, p, &scratch[1])
	return field, val, next
}

// Scan is table.Table.Scan, except that a small hash is visited whole.
func (h *Hash) Scan(cursor uint64, count int, visit func(field, val []byte)) (next uint64) {
	if h.table != nil {
		return h.table.Scan(cursor, count, visit)
	}
	for field, val := range h.All() {
		visit(field, val)
	}
	return 0
}
