package rdb

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"

	"github.com/holdfast-kv/holdfast/core/rdb/internal/lzf"
)

const bufferSize = 128 << 10

// input decodes the format's lengths, numbers and strings. Its first error
// sticks, and from then on every method returns zeros, so callers check err only
// where they would act on what they have read.
type input struct {
	src io.Reader // nil when buf is the whole input
	buf []byte
	pos int // buf[pos:] is unread
	err error

	dropped int64  // the offset of buf[0]
	crc     uint64 // of the bytes before buf[0]
	skipCRC bool

	// While holding, buf[held:] stays in the buffer though it has been read.
	holding bool
	held    int

	expanded []byte // the last string that was not stored as it is
}

func (in *input) offset() int64 { return in.dropped + int64(in.pos) }

func (in *input) fail(err error) {
	if in.err == nil {
		in.err = err
		in.buf = in.buf[:in.pos]
	}
}

func (in *input) failf(format string, args ...any) {
	in.fail(fmt.Errorf(format, args...))
}

// fill makes n unread bytes available. The buffer grows only once it is full of
// real input, so a false length cannot claim memory.
func (in *input) fill(n int) bool {
	if in.src == nil {
		in.fail(io.ErrUnexpectedEOF)
	}
	if in.err != nil {
		return false
	}
	done := in.pos
	if in.holding {
		done, in.held = in.held, 0
	}
	if !in.skipCRC {
		in.crc = updateCRC(in.crc, in.buf[:done])
	}
	in.dropped += int64(done)
	in.buf = in.buf[:copy(in.buf, in.buf[done:])]
	in.pos -= done
	for len(in.buf)-in.pos < n {
		have := len(in.buf)
		if have == cap(in.buf) {
			in.buf = append(make([]byte, 0, in.pos+min(max(n, in.pos), 2*have-in.pos)), in.buf...)
		}
		// Reads stay small even in a grown buffer, so that they are parsed from cache.
		end := in.pos + min(cap(in.buf)-in.pos, max(n, bufferSize))
		got, err := io.ReadAtLeast(in.src, in.buf[have:end], 1)
		in.buf = in.buf[:have+got]
		if errors.Is(err, io.EOF) {
			err = io.ErrUnexpectedEOF
		}
		if err != nil {
			in.fail(err)
			return false
		}
	}
	return true
}

// take returns the next n bytes, which are good until the next read.
func (in *input) take(n int) []byte {
	if n > len(in.buf)-in.pos && !in.fill(n) {
		return nil
	}
	in.pos += n
	return in.buf[in.pos-n : in.pos : in.pos]
}

func (in *input) uint8() byte {
	if in.pos >= len(in.buf) && !in.fill(1) {
		return 0
	}
	in.pos++
	return in.buf[in.pos-1]
}

// fixed is take for a number of up to 16 bytes, which is zero after an error.
func (in *input) fixed(n int) []byte {
	if b := in.take(n); b != nil {
		return b
	}
	return make([]byte, n)
}

func (in *input) int64() int64 { return int64(binary.LittleEndian.Uint64(in.fixed(8))) }

func (in *input) length() uint64 { return in.lengthAfter(in.uint8()) }

func (in *input) lengthAfter(first byte) uint64 {
	switch {
	case first < tagLength14:
		return uint64(first)
	case first < tagLength32:
		return uint64(first&0x3F)<<8 | uint64(in.uint8())
	case first == tagLength32:
		return uint64(binary.BigEndian.Uint32(in.fixed(4)))
	case first == tagLength64:
		return binary.BigEndian.Uint64(in.fixed(8))
	}
	in.failf("byte 0x%02X does not start a length", first)
	return 0
}

// count reads a length that counts bytes or items.
func (in *input) count() int { return in.toCount(in.length()) }

func (in *input) toCount(n uint64) int {
	if n > math.MaxInt {
		in.failf("length %d is impossible", n)
		return 0
	}
	return int(n)
}

// string reads a string, which is good until the next read.
func (in *input) string() []byte {
	first := in.uint8()
	var n int64
	switch first {
	default:
		return in.take(in.toCount(in.lengthAfter(first)))
	case tagLZF:
		return in.compressedString()
	case tagInt8:
		n = int64(int8(in.uint8()))
	case tagInt16:
		n = int64(int16(binary.LittleEndian.Uint16(in.fixed(2))))
	case tagInt32:
		n = int64(int32(binary.LittleEndian.Uint32(in.fixed(4))))
	}
	in.expanded = strconv.AppendInt(in.expanded[:0], n, 10)
	return in.expanded
}

func (in *input) compressedString() []byte {
	stored, size := in.count(), in.count()
	src := in.take(stored)
	if in.err != nil {
		return nil
	}
	s, err := lzf.Decompress(in.expanded, src, size)
	if err != nil {
		in.fail(err)
		return nil
	}
	in.expanded = s
	return s
}

// name reads a string into memory of its own.
func (in *input) name() string { return string(in.string()) }

// keptString reads a string into buf's memory, so that it outlasts other reads.
func (in *input) keptString(buf []byte) []byte {
	return append(buf[:0], in.string()...)
}
