package rdb

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
)

// Kind tells what a Record describes.
type Kind uint8

// The kinds of record.
const (
	// KindKey is a key with its value.
	KindKey Kind = iota
	// KindAux is a fact about the file, such as redis-ver or ctime, in Key and Value.
	KindAux
	// KindFunction is the source of a function library, in Value.
	KindFunction
	// KindSize announces that database DB has Len keys, Expiring of which expire.
	KindSize
)

// Form tells how much of a key's value its Record holds.
type Form uint8

// The forms of value. Any collection but a stream can also be walked with
// [Reader.Elements], whatever its form.
const (
	// FormString means that Value is the string.
	FormString Form = iota
	// FormListpack means that Value is a checked listpack of list elements, of
	// distinct set members, of distinct hash fields each before its value, or of
	// distinct sorted-set members in order, each before its score.
	FormListpack
	// FormIntset means that Value is a checked intset.
	FormIntset
	// FormLarge means that the value is still to be read, with [Reader.Elements],
	// [Reader.ListNodes] or [Reader.Stream].
	FormLarge
)

// A Record is one item of a file. It and its slices belong to the Reader, are
// good until the next call of Next, and must not be changed.
type Record struct {
	Kind Kind
	Type Type
	Form Form
	DB   int

	Key   []byte
	Value []byte

	// Len is the number of elements, exact for a listpack or intset. Otherwise
	// it is 0 or the file's claim, which must not size an allocation unbounded.
	Len      int
	Expiring int

	// ExpireAt is 0 for a key that does not expire, and is never negative.
	ExpireAt int64
	// IdleSeconds and Frequency are the eviction data, or -1 where there is none.
	IdleSeconds int64
	Frequency   int
}

// A Reader reads a file or a payload record by record, in memory proportional to
// the largest single string. Its errors are of type [*Error], and final.
type Reader struct {
	in      input
	version int
	valkey  bool
	payload bool
	done    bool
	failure error

	record Record
	key    []byte
	inKey  bool // errors concern the key in record

	// The current value, and how far it has been read.
	encoding     encoding
	unread       bool   // its bytes, or some of them, are still in the input
	parts        int    // elements or nodes in the input
	blob         []byte // the listpack or intset that holds all of it, or nil
	firstExpiry  int64  // what the expiry times of its fields are relative to
	member       []byte
	converted    []byte
	seenElements []uint32
}

// NewReader reads the header of the file in src. The Reader does its own
// buffering and may take more from src than the file; see [Reader.Rest].
func NewReader(src io.Reader) (*Reader, error) {
	r := &Reader{in: input{src: src, buf: make([]byte, 0, bufferSize)}}
	header := r.in.take(headerSize)
	if r.in.err != nil {
		return nil, r.Fail(fmt.Errorf("reading the header: %w", r.in.err))
	}
	digits, ok := bytes.CutPrefix(header, []byte("REDIS"))
	if !ok {
		digits, r.valkey = bytes.CutPrefix(header, []byte("VALKEY"))
	}
	version, err := strconv.ParseUint(string(digits), 10, 16)
	if !ok && !r.valkey || err != nil {
		return nil, &Error{Err: fmt.Errorf("not an RDB file: it starts with %q", header)}
	}
	r.version = int(version)
	if !knownVersion(r.version, r.valkey) {
		return nil, &Error{Err: unsupportedError(fmt.Sprintf(
			"%s is not supported: Redis's versions 1 to %d and Valkey's %d to %d are",
			r.versionName(), lastRedisVersion, firstValkeyVersion, lastValkeyVersion))}
	}
	return r, nil
}

// Version returns the format version. Valkey's own versions start at 80.
func (r *Reader) Version() int { return r.version }

// Offset returns the number of bytes consumed. After io.EOF it is the exact size
// of the RDB data, checksum included.
func (r *Reader) Offset() int64 { return r.in.offset() }

// Rest returns the input after Offset, such as the commands that follow an AOF's
// preamble. The Reader must not be used afterwards.
func (r *Reader) Rest() io.Reader {
	buffered := bytes.NewReader(r.in.buf[r.in.pos:])
	if r.in.src == nil {
		return buffered
	}
	return io.MultiReader(buffered, r.in.src)
}

// IgnoreChecksum makes the Reader neither compute nor compare the checksum.
func (r *Reader) IgnoreChecksum() { r.in.skipCRC = true }

// Fail stops the Reader, and returns its first error with the offset and key
// added. It lets a caller refuse content in the same way as the Reader does.
func (r *Reader) Fail(cause error) error {
	if r.failure == nil {
		if errors.Is(cause, io.EOF) {
			// A visitor's own io.EOF must not pass for the end of a sound file.
			cause = fmt.Errorf("%w (%s)", io.ErrUnexpectedEOF, cause.Error())
		}
		e := &Error{Offset: r.Offset(), Err: cause}
		if r.inKey {
			e.Key = append([]byte{}, r.record.Key...)
		}
		r.in.fail(cause)
		r.failure = e
	}
	return r.failure
}

// status returns the error that reading has met, if any.
func (r *Reader) status() error {
	if r.in.err == nil {
		return nil
	}
	return r.Fail(r.in.err)
}

// Next returns the next record. It first reads and checks whatever the caller
// left of the previous value. It returns io.EOF once the end of the data has been
// reached and the checksum found right; until then no record is known to be sound.
func (r *Reader) Next() (*Record, error) {
	if r.unread {
		r.discardValue()
	}
	if r.in.err != nil {
		return nil, r.status()
	}
	rec := &r.record
	*rec = Record{DB: rec.DB, IdleSeconds: -1, Frequency: -1}
	r.inKey, r.blob = false, nil
	if r.payload {
		return r.nextInPayload()
	}
	for complete := false; !complete && !r.done; {
		if op := r.in.uint8(); op < lowestOpcode {
			r.readKey()
			r.readValue(op)
			complete = true
		} else {
			complete = r.readOpcode(op)
		}
		if r.in.err != nil {
			return nil, r.status()
		}
	}
	if r.done {
		return nil, io.EOF
	}
	return rec, nil
}

func (r *Reader) readKey() {
	r.key = r.in.keptString(r.key)
	r.record.Key, r.inKey = r.key, r.in.err == nil
}

// readOpcode reads what follows op, and reports whether that completes a record.
func (r *Reader) readOpcode(op byte) bool {
	in, rec := &r.in, &r.record
	switch op {
	case opExpireMillis:
		rec.ExpireAt = expiry(in.int64())
	case opExpireSeconds:
		rec.ExpireAt = expiry(int64(int32(binary.LittleEndian.Uint32(in.fixed(4)))) * 1000)
	case opIdle:
		rec.IdleSeconds = int64(min(in.length(), math.MaxInt64))
	case opFrequency:
		rec.Frequency = int(in.uint8())
	case opSelect:
		if rec.DB = in.count(); rec.DB > math.MaxInt32 {
			in.failf("database number %d is impossible", rec.DB)
		}
	case opSlotInfo: // only sizes, for tables that a standalone server does not have
		in.length()
		in.length()
		in.length()
	case opSize:
		rec.Kind, rec.Len, rec.Expiring = KindSize, in.count(), in.count()
		return true
	case opAux:
		r.key = in.keptString(r.key)
		rec.Kind, rec.Key, rec.Value = KindAux, r.key, in.string()
		return true
	case opFunction:
		rec.Kind, rec.Value = KindFunction, in.string()
		return true
	case opEnd:
		r.readChecksum()
		r.done = true
	default:
		r.refuseOpcode(op)
	}
	return false
}

// expiry maps a stored time, where -1 is none and 0 is long past, to ours.
func expiry(stored int64) int64 {
	if stored == -1 {
		return 0
	}
	return max(stored, 1)
}

// ErrChecksum is the cause of the error for a file whose checksum is wrong.
var ErrChecksum = errors.New("wrong checksum")

func (r *Reader) readChecksum() {
	if r.version < firstChecksumVersion {
		return
	}
	in := &r.in
	computed := updateCRC(in.crc, in.buf[:in.pos])
	if stored := uint64(in.int64()); stored != 0 && stored != computed && !in.skipCRC {
		in.failf("%w: the file says %016x and its bytes give %016x", ErrChecksum, stored, computed)
	}
}
