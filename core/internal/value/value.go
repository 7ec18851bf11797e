// Package value states what the keyspace needs from a list, set, sorted set,
// hash or stream. Each type lives in a package below this one and knows
// nothing of keys, clients or replies.
//
// A small collection is one packed byte string, which the keyspace stores next
// to its key, out of the collector's sight. The Go object around it lives for
// one command. A large collection is a Go object made of chunks.
package value

// Type is the kind of value that a key holds.
type Type uint8

// The types that the TYPE command can report.
const (
	String Type = iota
	List
	Set
	ZSet
	Hash
	Stream

	// TypeCount sizes tables that are indexed by Type.
	TypeCount = iota
)

// String returns the name that the TYPE command gives.
func (t Type) String() string {
	return [TypeCount]string{"string", "list", "set", "zset", "hash", "stream"}[t]
}

// Packed is a small collection in the byte form that RDB files use.
type Packed struct {
	// Data is a whole, valid listpack or intset, or nil for no elements.
	Data []byte
	// Intset tells which of the two Data is.
	Intset bool
}

// Limits are the sizes past which a collection leaves its packed form. They
// mirror the directives of the same names and can change between commands.
type Limits struct {
	HashMaxListpackEntries int
	HashMaxListpackValue   int
	SetMaxIntsetEntries    int
	SetMaxListpackEntries  int
	SetMaxListpackValue    int
	ZSetMaxListpackEntries int
	ZSetMaxListpackValue   int
	ListMaxListpackSize    int
	StreamNodeMaxBytes     int
	StreamNodeMaxEntries   int
}

// DefaultLimits returns Redis's defaults.
func DefaultLimits() *Limits {
	return &Limits{
		HashMaxListpackEntries: 512,
		HashMaxListpackValue:   64,
		SetMaxIntsetEntries:    512,
		SetMaxListpackEntries:  128,
		SetMaxListpackValue:    64,
		ZSetMaxListpackEntries: 128,
		ZSetMaxListpackValue:   64,
		ListMaxListpackSize:    -2,
		StreamNodeMaxBytes:     4096,
		StreamNodeMaxEntries:   100,
	}
}

// Collection is any value but a string. Its methods never keep a byte slice
// that a caller passes in, and the slices they return are good only until the
// next change.
type Collection interface {
	// Type is constant, and works on a nil pointer.
	Type() Type

	// Reset makes a zero or used collection hold exactly packed. It does not
	// copy: changes are made in place, up to the capacity of packed.Data. That
	// memory is lent for one command, so a collection that outgrows the packed
	// form must copy out of it.
	Reset(limits *Limits, packed Packed)

	// Packed returns the packed form, if the collection is in it.
	Packed() (packed Packed, ok bool)

	// Len counts elements. The key of an empty collection is removed, unless it
	// is a stream.
	Len() int

	// Encoding is the answer to OBJECT ENCODING.
	Encoding() string

	// Bytes estimates the memory held, in constant time.
	Bytes() int64

	// Clone returns an independent copy in time proportional to the number of
	// chunks: the two share chunks, and each copies a chunk before it changes it.
	// Another goroutine may read the clone while the original is being changed.
	Clone() Collection
}

// FieldExpirer is a collection whose elements can expire one by one. While any
// element has an expiry time, the collection is not packed.
type FieldExpirer interface {
	Collection

	// NextExpiry returns the earliest expiry in Unix milliseconds, or 0 if
	// there is none, in constant time.
	NextExpiry() int64

	// RemoveExpired removes and returns up to limit fields that expire before now.
	RemoveExpired(now int64, limit int) [][]byte
}
