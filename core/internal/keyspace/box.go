package keyspace

import "github.com/holdfast-kv/holdfast/core/internal/value"

// box holds a value that lives on the Go heap: a long string or a large
// collection. Its record names it by number, as arena memory holds no pointers.
type box struct {
	text       []byte
	collection value.Collection
	// counted is what the box last added to the memory total.
	counted int64
	// shared means that a snapshot may be reading text, so an edit must copy it.
	shared bool
	// indexed means that the record is in the table of expiring fields.
	indexed bool
}

const (
	boxesPerChunk = 256
	boxOverhead   = 56
)

// boxes grows in chunks, so that a box never moves.
type boxes struct {
	chunks []*[boxesPerChunk]box
	unused []uint32
	next   uint32
	bytes  int64
}

func (b *boxes) at(number uint32) *box {
	return &b.chunks[number/boxesPerChunk][number%boxesPerChunk]
}

func (b *boxes) add() uint32 {
	if last := len(b.unused) - 1; last >= 0 {
		number := b.unused[last]
		b.unused = b.unused[:last]
		return number
	}
	if b.next%boxesPerChunk == 0 {
		b.chunks = append(b.chunks, new([boxesPerChunk]box))
	}
	b.next++
	return b.next - 1
}

func (b *boxes) remove(number uint32) {
	*b.at(number) = box{}
	b.unused = append(b.unused, number)
}

func (b *box) size() int64 {
	if b.collection != nil {
		return boxOverhead + b.collection.Bytes()
	}
	return boxOverhead + int64(cap(b.text))
}

func (b *box) nextFieldExpiry() int64 {
	if expirer, ok := b.collection.(value.FieldExpirer); ok {
		return expirer.NextExpiry()
	}
	return 0
}
