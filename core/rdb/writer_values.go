package rdb

import (
	"math"

	"github.com/holdfast-kv/holdfast/core/internal/intset"
	"github.com/holdfast-kv/holdfast/core/internal/listpack"
)

// begin writes the type and key of a value that has the given number of parts.
func (w *Writer) begin(e encoding, parts int) {
	if !w.keyed {
		w.failf("a value has no key")
	}
	w.buf = append(w.buf, byte(e))
	if w.dst != nil {
		w.string(w.key)
	}
	w.keyed, w.open, w.parts = false, e, parts
}

// beginCounted begins a collection that starts with the number of its parts.
func (w *Writer) beginCounted(e encoding, parts int) {
	w.checkNotEmpty(parts)
	w.begin(e, parts)
	w.length(uint64(parts))
}

// checkNotEmpty guards readers: some drop an empty collection, and some stop.
func (w *Writer) checkNotEmpty(n int) {
	if n <= 0 {
		w.failf("key %q holds an empty collection", w.key)
	}
}

func (w *Writer) part(e encoding) {
	if w.parts--; w.parts < 0 || w.open != e {
		w.failf("key %q has a part that was not announced", w.key)
	}
}

// String writes a string value.
func (w *Writer) String(s []byte) {
	w.begin(encString, 0)
	w.string(s)
}

// Intset writes a set that is a valid intset.
func (w *Writer) Intset(set []byte) {
	w.checkNotEmpty(intset.Len(set))
	w.begin(encIntset, 0)
	w.string(set)
}

// Listpack writes a list, set, sorted set or hash that is one valid listpack, as
// [FormListpack] describes.
func (w *Writer) Listpack(t Type, lp []byte) {
	w.checkNotEmpty(len(lp) - listpack.EmptySize)
	switch {
	case t == List:
		w.BeginList(1)
		w.ListNode(lp)
		return
	case t == Set && w.version == baseVersion: // which has no packed set of strings
		var scratch listpack.Scratch
		w.BeginSet(listpack.Len(lp))
		for p := listpack.First(lp); p != listpack.None; p = listpack.Next(lp, p) {
			w.SetMember(listpack.Bytes(lp, p, &scratch))
		}
		return
	case t == Set:
		w.begin(encSetListpack, 0)
	case t == ZSet:
		w.begin(encZSetListpack, 0)
	case t == Hash:
		w.begin(encHashListpack, 0)
	default:
		w.failf("a %s cannot be a listpack", t)
	}
	w.string(lp)
}

// BeginList starts a list. That many calls of ListNode must follow.
func (w *Writer) BeginList(nodes int) { w.beginCounted(encQuicklist, nodes) }

// ListNode writes a valid listpack of list elements.
func (w *Writer) ListNode(lp []byte) {
	w.part(encQuicklist)
	w.checkNotEmpty(len(lp) - listpack.EmptySize)
	w.length(nodePacked)
	w.string(lp)
}

// BeginSet starts a set. That many calls of SetMember must follow.
func (w *Writer) BeginSet(members int) { w.beginCounted(encSet, members) }

// SetMember writes one member of a set.
func (w *Writer) SetMember(member []byte) {
	w.part(encSet)
	w.string(member)
}

// BeginZSet starts a sorted set. That many calls of ZSetMember must follow. Any
// order will do, but Redis loads fastest from the highest score down.
func (w *Writer) BeginZSet(members int) { w.beginCounted(encZSet, members) }

// ZSetMember writes one member of a sorted set.
func (w *Writer) ZSetMember(member []byte, score float64) {
	w.part(encZSet)
	if math.IsNaN(score) {
		w.failf("key %q: %w", w.key, errBadScore)
	}
	w.string(member)
	w.int64(int64(math.Float64bits(score)))
}

// BeginHash starts a hash. That many calls of HashField must follow. firstExpiry
// is the earliest expiry time of its fields, or 0 if none expires.
func (w *Writer) BeginHash(fields int, firstExpiry int64) {
	if w.firstExpiry = firstExpiry; firstExpiry == 0 {
		w.beginCounted(encHash, fields)
		return
	}
	if w.dst == nil {
		w.version = fieldExpiryVersion // a payload states its version at the end
	} else if w.version < fieldExpiryVersion {
		w.failf("key %q has fields that expire, which version %d cannot hold", w.key, w.version)
	}
	w.checkNotEmpty(fields)
	w.begin(encHashExpiry, fields)
	w.int64(firstExpiry)
	w.length(uint64(fields))
}

// HashField writes one field of a hash. expireAt is 0 if it does not expire.
func (w *Writer) HashField(field, value []byte, expireAt int64) {
	if expireAt != 0 && (w.firstExpiry <= 0 || expireAt < w.firstExpiry || expireAt > maxFieldExpiry) {
		w.failf("key %q has a field that expires at %d, and the first was announced for %d", w.key, expireAt, w.firstExpiry)
	}
	switch {
	case w.firstExpiry == 0:
		w.part(encHash)
	case expireAt == 0:
		w.part(encHashExpiry)
		w.length(0)
	default:
		w.part(encHashExpiry)
		w.length(uint64(expireAt - w.firstExpiry + 1))
	}
	w.string(field)
	w.string(value)
}

func (w *Writer) streamEncoding() encoding {
	if w.version == baseVersion {
		return encStream2
	}
	return encStream3
}

// BeginStream starts a stream. That many calls of StreamNode must follow, and
// then one of EndStream.
func (w *Writer) BeginStream(nodes int) {
	w.begin(w.streamEncoding(), nodes+1)
	w.length(uint64(nodes))
}

// StreamNode writes one valid node of a stream.
func (w *Writer) StreamNode(node StreamNode) {
	w.part(w.streamEncoding())
	if w.parts == 0 {
		w.failf("key %q has a stream node that was not announced", w.key)
	}
	w.length(rawIDSize)
	w.buf = appendRawID(w.buf, node.Base)
	w.string(node.Listpack)
}

// EndStream writes all of a stream but its entries.
func (w *Writer) EndStream(info *StreamInfo) {
	w.part(w.streamEncoding())
	w.checkComplete()
	w.length(info.Length)
	w.streamID(info.LastID)
	w.streamID(info.FirstID)
	w.streamID(info.MaxDeletedID)
	w.length(info.EntriesAdded)
	w.length(uint64(len(info.Groups)))
	for i := range info.Groups {
		w.streamGroup(&info.Groups[i])
	}
}

func (w *Writer) streamID(id StreamID) {
	w.length(id.Millis)
	w.length(id.Seq)
}

func (w *Writer) streamGroup(g *StreamGroup) {
	w.string([]byte(g.Name))
	w.streamID(g.LastID)
	w.length(uint64(g.EntriesRead))
	w.length(uint64(len(g.Pending)))
	owned := make([][]StreamID, len(g.Consumers))
	for _, p := range g.Pending {
		if p.Consumer < 0 || p.Consumer >= len(owned) {
			w.failf("key %q: pending entry %v of group %q has no consumer", w.key, p.ID, g.Name)
			return
		}
		owned[p.Consumer] = append(owned[p.Consumer], p.ID)
		w.buf = appendRawID(w.buf, p.ID)
		w.int64(p.DeliveryTime)
		w.length(p.DeliveryCount)
		w.spill()
	}
	w.length(uint64(len(g.Consumers)))
	for i, c := range g.Consumers {
		w.string([]byte(c.Name))
		w.int64(c.SeenTime)
		if w.open == encStream3 {
			w.int64(c.ActiveTime)
		}
		w.length(uint64(len(owned[i])))
		for _, id := range owned[i] {
			w.buf = appendRawID(w.buf, id)
			w.spill()
		}
	}
}
