package aof

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
)

// The buffer doubles from the first size to the second, so that a short log is
// cheap to read and a long one takes few calls.
const (
	firstBuffer = 4 << 10
	fullBuffer  = 256 << 10
)

// FormatError says where and why a log cannot be read.
type FormatError struct {
	// Offset is that of the first wrong byte, or of the end of a torn log.
	Offset int64
	Reason string
	// Torn means that the log ends inside a command or a transaction.
	Torn bool
}

func (e *FormatError) Error() string { return fmt.Sprintf("%s at offset %d", e.Reason, e.Offset) }

// Reader reads the commands of a log without copying them. It does not check
// seals: [Verify] does.
type Reader struct {
	src    io.Reader
	srcErr error
	buf    []byte
	base   int64 // offset of buf[0]
	start  int   // of the current item in buf
	pos    int   // after the current item
	limit  int64 // the size of the input, if known

	args      [][]byte
	second    int64
	inMulti   bool
	committed int64

	onNote func(line []byte)
	// discard, if set, sees the bytes that are about to leave the buffer.
	discard func(offset int64, p []byte)
}

// NewReader reads src, whose first byte is at the given offset of its file.
func NewReader(src io.Reader, offset int64) *Reader {
	return &Reader{src: src, base: offset, committed: offset, limit: math.MaxInt64}
}

// Next returns the name and arguments of the next command, MULTI and EXEC
// included. They are valid until the next call. At a clean end the error is
// io.EOF, and for bad input it is a [*FormatError].
func (r *Reader) Next() ([][]byte, error) {
	for {
		note, err := r.step()
		if err != nil {
			return nil, err
		}
		if note == nil {
			return r.args, nil
		}
		if r.onNote != nil {
			r.onNote(note)
		}
	}
}

// OnNote makes Next show visit each annotation that it passes, from '#' to LF.
func (r *Reader) OnNote(visit func(line []byte)) { r.onNote = visit }

// Offset returns where the current command starts.
func (r *Reader) Offset() int64 { return r.base + int64(r.start) }

// End returns the offset after the current command.
func (r *Reader) End() int64 { return r.base + int64(r.pos) }

// Time returns the last time stamp read, in Unix seconds, or 0 if there was none.
func (r *Reader) Time() int64 { return r.second }

// InMulti reports whether a MULTI has been read and its EXEC has not.
func (r *Reader) InMulti() bool { return r.inMulti }

// Committed returns the last offset read at which the log could end without
// splitting a command or a transaction.
func (r *Reader) Committed() int64 { return r.committed }

// step reads one annotation, which it returns, or one command into r.args.
func (r *Reader) step() (note []byte, err error) {
	r.start = r.pos
	for {
		rest := r.buf[r.start:]
		size := 0
		switch {
		case len(rest) == 0:
		case rest[0] == '*':
			if size, err = r.parseCommand(rest); size > 0 {
				err = r.trackMulti()
			}
		case rest[0] == '#':
			size, err = r.parseNote(rest)
			note = rest[:size]
		default:
			err = r.unexpected(0, "'*'")
		}
		if err != nil {
			return nil, err
		}
		if size > 0 {
			if r.pos += size; !r.inMulti {
				r.committed = r.End()
			}
			return note, nil
		}
		if err := r.fill(); err != nil {
			return nil, err
		}
	}
}

// parseNote and parseCommand return a size of 0 if they need more bytes.
func (r *Reader) parseNote(p []byte) (int, error) {
	size := bytes.IndexByte(p, '\n') + 1
	line := p
	if size > 0 {
		line = p[:size]
	}
	// Zeros here are a hole, which must not swallow the commands that it hides.
	if zero := bytes.IndexByte(line, 0); zero >= 0 {
		return 0, r.unexpected(zero, "the rest of an annotation")
	}
	if second, ok := numberAfter(p[:size], timePrefix); ok {
		r.second = second
	}
	return size, nil
}

func (r *Reader) parseCommand(p []byte) (int, error) {
	count, i, err := r.parseLength(p, 1)
	if i == 0 {
		return 0, err
	}
	if count == 0 {
		return 0, r.unexpected(1, "a command with a name")
	}
	args := r.args[:0]
	for ; count > 0; count-- {
		if i == len(p) {
			return 0, nil
		}
		if p[i] != '$' {
			return 0, r.unexpected(i, "'$'")
		}
		var length int
		if length, i, err = r.parseLength(p, i+1); i == 0 {
			return 0, err
		}
		end := i + length
		if end+2 > len(p) {
			if r.Offset()+int64(end) > r.limit {
				return 0, r.torn(r.limit) // spares reading the rest into memory
			}
			return 0, nil
		}
		if p[end] != '\r' {
			return 0, r.unexpected(end, "CR LF")
		}
		if p[end+1] != '\n' {
			return 0, r.unexpected(end+1, "LF")
		}
		args = append(args, p[i:end:end])
		i = end + 2
	}
	r.args = args
	return i, nil
}

// parseLength reads the digits at p[from:] and their CR LF. next is 0 if it cannot.
func (r *Reader) parseLength(p []byte, from int) (n, next int, err error) {
	i := from
	for ; i < len(p) && p[i]-'0' <= 9 && i-from < maxDigits; i++ {
		n = n*10 + int(p[i]-'0')
	}
	switch {
	case i == len(p):
		return 0, 0, nil
	case i == from || p[i] != '\r':
		return 0, 0, r.unexpected(i, "a length and CR LF")
	case i+1 == len(p):
		return 0, 0, nil
	case p[i+1] != '\n':
		return 0, 0, r.unexpected(i+1, "LF")
	}
	return n, i + 2, nil
}

func (r *Reader) trackMulti() error {
	switch name := r.args[0]; {
	case len(name) == 5 && name[0]|0x20 == 'm' && bytes.EqualFold(name, []byte("multi")):
		if r.inMulti {
			return &FormatError{Offset: r.Offset(), Reason: "unexpected MULTI inside a transaction"}
		}
		r.inMulti = true
	case len(name) == 4 && name[0]|0x20 == 'e' && bytes.EqualFold(name, []byte("exec")):
		if !r.inMulti {
			return &FormatError{Offset: r.Offset(), Reason: "unexpected EXEC without MULTI"}
		}
		r.inMulti = false
	}
	return nil
}

// fill keeps the unfinished item and reads more. The buffer grows only once it
// is full of real bytes, whatever length the item claims.
func (r *Reader) fill() error {
	kept := r.buf[r.start:]
	switch {
	case r.srcErr == nil:
	case !errors.Is(r.srcErr, io.EOF):
		return r.srcErr
	case len(kept) > 0:
		return r.torn(r.base + int64(len(r.buf)))
	case r.inMulti:
		return &FormatError{Offset: r.Offset(), Reason: "the log ends before the EXEC of a MULTI", Torn: true}
	default:
		return io.EOF
	}
	if r.discard != nil {
		r.discard(r.base, r.buf[:r.start])
	}
	room := r.buf[:cap(r.buf)]
	if len(kept) >= len(room)/2 || len(room) < fullBuffer && len(r.buf) == len(room) {
		room = make([]byte, max(2*len(room), firstBuffer))
	}
	n := copy(room, kept)
	r.base += int64(r.start)
	r.start, r.pos = 0, 0
	// Doubling what is held keeps the repeated parsing of a long command linear.
	for want := min(2*n+1, len(room)); n < want && r.srcErr == nil; {
		var got int
		got, r.srcErr = r.src.Read(room[n:])
		n += got
	}
	r.buf = room[:n]
	return nil
}

func (r *Reader) torn(end int64) error {
	return &FormatError{Offset: end, Reason: "unexpected end of file", Torn: true}
}

// unexpected reports the byte at index i of the current item.
func (r *Reader) unexpected(i int, wanted string) error {
	return &FormatError{
		Offset: r.Offset() + int64(i),
		Reason: fmt.Sprintf("expected %s, found byte 0x%02x", wanted, r.buf[r.start+i]),
	}
}
