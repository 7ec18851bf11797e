package resp

import (
	"slices"
	"strconv"

	"github.com/holdfast-kv/holdfast/core/internal/number"
)

// Writer builds replies in memory. Kinds that RESP2 lacks are written as Redis
// writes them to RESP2 clients.
type Writer struct {
	// Buf holds what has been written.
	Buf []byte
	// RESP3 selects the protocol version.
	RESP3 bool
}

// OK writes the status OK.
func (w *Writer) OK() { w.Buf = append(w.Buf, "+OK\r\n"...) }

// Status writes a simple string.
func (w *Writer) Status(text string) { w.line('+', text) }

// Error writes an error, whose text starts with its code, such as "ERR".
func (w *Writer) Error(text string) { w.line('-', text) }

// line keeps text on one line, so that it cannot pose as further replies.
func (w *Writer) line(kind byte, text string) {
	start := len(w.Buf)
	w.Buf = append(append(w.Buf, kind), text...)
	for i := start; i < len(w.Buf); i++ {
		if w.Buf[i] == '\r' || w.Buf[i] == '\n' {
			w.Buf[i] = ' '
		}
	}
	w.Buf = append(w.Buf, '\r', '\n')
}

// Int writes an integer.
func (w *Writer) Int(n int) { w.Buf = appendHeader(w.Buf, ':', int64(n)) }

// Int64 writes an integer.
func (w *Writer) Int64(n int64) { w.Buf = appendHeader(w.Buf, ':', n) }

// Flag writes the integer 1 or 0, in both versions.
func (w *Writer) Flag(set bool) {
	if set {
		w.Int(1)
	} else {
		w.Int(0)
	}
}

// Bool writes a boolean.
func (w *Writer) Bool(truth bool) {
	switch {
	case !w.RESP3:
		w.Flag(truth)
	case truth:
		w.Buf = append(w.Buf, "#t\r\n"...)
	default:
		w.Buf = append(w.Buf, "#f\r\n"...)
	}
}

// Bulk writes a binary-safe string.
func (w *Writer) Bulk(data []byte) { w.Buf = appendBulk(w.Buf, data) }

// BulkString writes a binary-safe string.
func (w *Writer) BulkString(text string) { w.Buf = appendBulk(w.Buf, text) }

// BulkInt writes an integer as a bulk string.
func (w *Writer) BulkInt(n int64) {
	var digits [20]byte
	w.Bulk(strconv.AppendInt(digits[:0], n, 10))
}

// Strings writes an array of bulk strings.
func (w *Writer) Strings(texts ...string) { w.Buf = AppendCommand(w.Buf, texts...) }

// Double writes a floating-point number in its shortest exact form.
func (w *Writer) Double(f float64) {
	if w.RESP3 {
		w.Buf = append(number.AppendFloat(append(w.Buf, ','), f), '\r', '\n')
		return
	}
	var digits [32]byte
	w.Bulk(number.AppendFloat(digits[:0], f))
}

// BigNumber writes an integer of any size, given in decimal.
func (w *Writer) BigNumber(digits string) {
	if w.RESP3 {
		w.line('(', digits)
	} else {
		w.BulkString(digits)
	}
}

// Verbatim writes text for people to read. format has three letters, as "txt".
func (w *Writer) Verbatim(format, text string) {
	if !w.RESP3 {
		w.BulkString(text)
		return
	}
	w.Buf = appendHeader(w.Buf, '=', int64(len(format)+1+len(text)))
	w.Buf = append(append(append(w.Buf, format...), ':'), text...)
	w.Buf = append(w.Buf, '\r', '\n')
}

// Null writes the absence of a string.
func (w *Writer) Null() { w.null("$-1\r\n") }

// NullArray writes the absence of an array.
func (w *Writer) NullArray() { w.null("*-1\r\n") }

func (w *Writer) null(inRESP2 string) {
	if w.RESP3 {
		w.Buf = append(w.Buf, "_\r\n"...)
	} else {
		w.Buf = append(w.Buf, inRESP2...)
	}
}

// Array announces n elements.
func (w *Writer) Array(n int) { w.Buf = appendHeader(w.Buf, '*', int64(n)) }

// Map announces n pairs.
func (w *Writer) Map(n int) { w.Buf = w.appendAggregate(w.Buf, Map, n) }

// Set announces n distinct elements.
func (w *Writer) Set(n int) { w.Buf = w.appendAggregate(w.Buf, Set, n) }

// Push announces an out-of-band message of n elements.
func (w *Writer) Push(n int) { w.Buf = w.appendAggregate(w.Buf, Push, n) }

// Mark returns the present position, for an aggregate whose length is not known
// until its elements are written.
func (w *Writer) Mark() int { return len(w.Buf) }

// Enclose makes all written since mark the content of an Array, Map or Set of
// n elements or pairs.
func (w *Writer) Enclose(mark int, kind Kind, n int) {
	var header [24]byte
	w.Buf = slices.Insert(w.Buf, mark, w.appendAggregate(header[:0], kind, n)...)
}

func (w *Writer) appendAggregate(dst []byte, kind Kind, n int) []byte {
	if w.RESP3 {
		return appendHeader(dst, byte(kind), int64(n))
	}
	if kind == Map {
		n *= 2
	}
	return appendHeader(dst, '*', int64(n))
}

func appendHeader(dst []byte, kind byte, n int64) []byte {
	switch {
	case uint64(n) < 10:
		return append(dst, kind, '0'+byte(n), '\r', '\n')
	case uint64(n) < 100:
		return append(dst, kind, '0'+byte(n/10), '0'+byte(n%10), '\r', '\n')
	}
	return append(strconv.AppendInt(append(dst, kind), n, 10), '\r', '\n')
}

func appendBulk[T string | []byte](dst []byte, data T) []byte {
	dst = appendHeader(dst, '$', int64(len(data)))
	return append(append(dst, data...), '\r', '\n')
}
