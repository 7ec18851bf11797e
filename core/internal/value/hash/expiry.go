package hash

import (
	"bytes"
	"encoding/binary"

	"github.com/holdfast-kv/holdfast/core/internal/value/table"
)

// expiries holds the same times twice: by field, and in the order they fall due.
type expiries struct {
	byField *table.Table
	byTime  timeline
}

func decodeTime(stored []byte) int64 { return int64(binary.LittleEndian.Uint64(stored)) }

func (e *expiries) bytes() int64 {
	// A mark is 16 bytes, in a run that is partly empty.
	const markBytes = 24
	return e.byField.Bytes() + markBytes*int64(e.byField.Len())
}

func (e *expiries) clone() *expiries {
	return &expiries{byField: e.byField.Clone(), byTime: e.byTime.clone()}
}

func (e *expiries) earliestField() []byte {
	first := e.byTime.first()
	for field, stored := range e.byField.Resolve(first.field) {
		if decodeTime(stored) == first.at {
			return field
		}
	}
	panic("hash: an expiry time belongs to no field")
}

// Expiry returns the Unix millisecond at which field expires, or 0 if it has no
// expiry time or is absent.
func (h *Hash) Expiry(field []byte) int64 {
	if h.expiries == nil {
		return 0
	}
	stored, ok := h.expiries.byField.Get(field)
	if !ok {
		return 0
	}
	return decodeTime(stored)
}

// SetExpiry gives a field that is present an expiry time. Since 0 stands for no
// time, the earliest that can be set is 1.
func (h *Hash) SetExpiry(field []byte, at int64) {
	if h.expiries == nil {
		h.expiries = &expiries{byField: table.New(0)}
		// The hash now outlives the command, and so the memory that it was lent.
		h.pairs = bytes.Clone(h.pairs)
	}
	at = max(at, 1)
	e := h.expiries
	handle := e.byField.Handle(field)
	if old := h.Expiry(field); old != 0 {
		e.byTime = e.byTime.remove(mark{old, handle})
	}
	e.byTime = e.byTime.insert(mark{at, handle})
	var stored [8]byte
	binary.LittleEndian.PutUint64(stored[:], uint64(at))
	e.byField.Set(field, stored[:])
}

// Persist removes the expiry time of field, and reports whether it had one.
func (h *Hash) Persist(field []byte) bool {
	at := h.Expiry(field)
	if at == 0 {
		return false
	}
	e := h.expiries
	e.byTime = e.byTime.remove(mark{at, e.byField.Handle(field)})
	if e.byField.Delete(field); e.byField.Len() == 0 {
		h.expiries = nil
	}
	return true
}

// NextExpiry implements value.FieldExpirer.
func (h *Hash) NextExpiry() int64 {
	if h.expiries == nil {
		return 0
	}
	return h.expiries.byTime.first().at
}

// RemoveExpired implements value.FieldExpirer.
func (h *Hash) RemoveExpired(now int64, limit int) [][]byte {
	var removed [][]byte
	for len(removed) < limit && h.expiries != nil && h.NextExpiry() < now {
		field := h.expiries.earliestField()
		h.Delete(field)
		removed = append(removed, field)
	}
	return removed
}
