package rdb

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"sync"

	"github.com/holdfast-kv/holdfast/core/internal/listpack"
	"github.com/holdfast-kv/holdfast/core/rdb/internal/lzf"
)

const (
	// Shorter strings seldom shrink by enough to pay for the two lengths.
	minCompressedSize = 21
	minSaving         = 4
)

// Options are the choices that a Writer fixes at the start of a file.
type Options struct {
	// Compress stores strings with LZF where that makes them smaller.
	Compress bool
	// NoChecksum ends the file with zero instead of its checksum.
	NoChecksum bool
	// FieldExpiry allows hash fields that expire. It makes the file version 12,
	// which needs Redis 7.4, instead of 10.
	FieldExpiry bool
}

// A Writer produces a file or a payload. A key is a call of Key followed by one
// value: String, Listpack, Intset, or a Begin method and the parts it announced.
//
// The first error, from the destination or from calls that would not make a sound
// file, sticks and is reported by Err and Close. No slice is kept beyond the value
// that it belongs to.
type Writer struct {
	dst     io.Writer // nil for a payload, which stays in buf
	options Options
	version int
	err     error

	buf        []byte
	crc        uint64
	compressor *lzf.Compressor
	compressed []byte

	key   []byte
	keyed bool // Key has been called, and its value not yet begun

	open        encoding // the value whose parts are being written
	parts       int      // how many of them are owed
	firstExpiry int64
}

// compressors saves a payload from allocating a match table of its own.
var compressors = sync.Pool{New: func() any { return new(lzf.Compressor) }}

// NewWriter starts a file. The Writer does its own buffering.
func NewWriter(dst io.Writer, options Options) *Writer {
	w := &Writer{dst: dst, options: options, version: baseVersion}
	if options.FieldExpiry {
		w.version = fieldExpiryVersion
	}
	w.buf = fmt.Appendf(make([]byte, 0, 2*bufferSize), "REDIS%04d", w.version)
	return w
}

// Err returns the first error so far.
func (w *Writer) Err() error { return w.err }

func (w *Writer) failf(format string, args ...any) {
	if w.err == nil {
		w.err = fmt.Errorf("writing RDB: "+format, args...)
	}
}

// Aux writes a fact about the file, such as redis-ver or ctime.
func (w *Writer) Aux(name, value string) {
	w.opcode(opAux)
	w.string([]byte(name))
	w.string([]byte(value))
}

// Function writes the source of a function library.
func (w *Writer) Function(source []byte) {
	w.opcode(opFunction)
	w.string(source)
}

// SelectDB sets the database of the keys that follow. A file may come back to a
// database any number of times.
func (w *Writer) SelectDB(db int) {
	w.opcode(opSelect)
	w.length(uint64(db))
}

// Size tells readers how many keys the selected database has, and how many of
// them expire, so that they can size their tables.
func (w *Writer) Size(keys, expiring int) {
	w.opcode(opSize)
	w.length(uint64(keys))
	w.length(uint64(expiring))
}

// Idle gives the time since the next key was last used.
func (w *Writer) Idle(seconds int64) {
	w.opcode(opIdle)
	w.length(uint64(max(seconds, 0)))
}

// Frequency gives the LFU counter of the next key.
func (w *Writer) Frequency(counter uint8) {
	w.opcode(opFrequency)
	w.buf = append(w.buf, counter)
}

// Key names the value that is written next. expireAt is 0 if it does not expire.
func (w *Writer) Key(key []byte, expireAt int64) {
	w.checkComplete()
	if expireAt != 0 {
		w.buf = append(w.buf, opExpireMillis)
		w.int64(max(expireAt, 1))
	}
	w.key, w.keyed = key, true
}

// flush passes all that has been written to the destination.
func (w *Writer) flush() error {
	if w.dst != nil {
		w.send(w.buf)
		w.buf = w.buf[:0]
	}
	return w.err
}

// Close ends the file and flushes it. It does not close the destination. After
// an error the file is left without its end, so that no reader takes it for whole.
func (w *Writer) Close() error {
	w.finish()
	w.buf = append(w.buf, opEnd)
	var crc uint64
	if !w.options.NoChecksum {
		crc = updateCRC(w.crc, w.buf)
	}
	w.int64(int64(crc))
	return w.flush()
}

func (w *Writer) finish() {
	w.checkComplete()
	if w.compressor != nil {
		compressors.Put(w.compressor)
		w.compressor = nil
	}
}

func (w *Writer) checkComplete() {
	if w.parts != 0 || w.keyed && w.dst != nil {
		w.failf("the value of key %q is incomplete", w.key)
	}
}

func (w *Writer) opcode(op byte) {
	w.checkComplete()
	w.buf = append(w.buf, op)
}

func (w *Writer) send(p []byte) {
	if w.err != nil || len(p) == 0 {
		return
	}
	if !w.options.NoChecksum {
		w.crc = updateCRC(w.crc, p)
	}
	_, w.err = w.dst.Write(p)
}

func (w *Writer) raw(p []byte) {
	if len(w.buf)+len(p) > bufferSize && w.dst != nil {
		_ = w.flush() // the error sticks
		if len(p) > bufferSize {
			w.send(p)
			return
		}
	}
	w.buf = append(w.buf, p...)
}

// spill keeps the buffer small through a run of items that do not pass through raw.
func (w *Writer) spill() {
	if len(w.buf) > bufferSize {
		_ = w.flush() // the error sticks
	}
}

func (w *Writer) int64(n int64) {
	w.buf = binary.LittleEndian.AppendUint64(w.buf, uint64(n))
}

func (w *Writer) length(n uint64) {
	switch {
	case n < 1<<6:
		w.buf = append(w.buf, byte(n))
	case n < 1<<14:
		w.buf = append(w.buf, tagLength14|byte(n>>8), byte(n))
	case n <= math.MaxUint32:
		w.buf = binary.BigEndian.AppendUint32(append(w.buf, tagLength32), uint32(n))
	default:
		w.buf = binary.BigEndian.AppendUint64(append(w.buf, tagLength64), n)
	}
}

func (w *Writer) string(s []byte) {
	if len(s) <= len("-2147483648") {
		if n, ok := listpack.ParseInt(s); ok && n == int64(int32(n)) {
			w.int32String(int32(n))
			return
		}
	} else if len(s) >= minCompressedSize && w.options.Compress && w.compressedString(s) {
		return
	}
	w.length(uint64(len(s)))
	w.raw(s)
}

func (w *Writer) int32String(n int32) {
	switch n {
	case int32(int8(n)):
		w.buf = append(w.buf, tagInt8, byte(n))
	case int32(int16(n)):
		w.buf = binary.LittleEndian.AppendUint16(append(w.buf, tagInt16), uint16(n))
	default:
		w.buf = binary.LittleEndian.AppendUint32(append(w.buf, tagInt32), uint32(n))
	}
	w.spill()
}

func (w *Writer) compressedString(s []byte) bool {
	if w.compressor == nil {
		w.compressor = compressors.Get().(*lzf.Compressor)
	}
	var smaller bool
	w.compressed, smaller = w.compressor.Compress(w.compressed[:0], s, len(s)-minSaving)
	if smaller {
		w.buf = append(w.buf, tagLZF)
		w.length(uint64(len(w.compressed)))
		w.length(uint64(len(s)))
		w.raw(w.compressed)
	}
	return smaller
}
