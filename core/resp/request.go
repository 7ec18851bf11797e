package resp

import (
	"bytes"
	"fmt"
	"math"

	"github.com/holdfast-kv/holdfast/core/internal/number"
)

const (
	// maxLine bounds an inline request, and the line that carries a length.
	maxLine = 64 << 10

	// A stranger has no use for more than HELLO and AUTH need.
	maxArgsBeforeAuth = 10
	maxBulkBeforeAuth = 16 << 10
)

// ProtocolError reports a request that is not RESP. Nothing after it on the
// connection can be understood.
type ProtocolError string

func (e ProtocolError) Error() string { return "Protocol error: " + string(e) }

// Limits bound what a request may claim.
type Limits struct {
	// MaxBulk is the longest argument, in bytes.
	MaxBulk int64
	// BeforeAuth applies the far smaller bounds for unauthenticated clients.
	BeforeAuth bool
}

// Parser splits the bytes of one connection into requests. The zero value is
// ready for a request that it has not seen any of.
type Parser struct {
	// How far an incomplete request has been checked, so that one that arrives
	// in many pieces costs linear time.
	checked   int
	remaining int64
}

// Parse reads the request at the start of buf, appends its arguments to dst, and
// returns its length. A length of 0 means that it is incomplete: call again with
// the same bytes and more. A blank request has a length but no arguments. The
// arguments point into buf.
func (p *Parser) Parse(dst [][]byte, buf []byte, limits Limits) (args [][]byte, size int, err error) {
	if len(buf) == 0 {
		return dst, 0, nil
	}
	if buf[0] != '*' {
		args, size, err = parseInline(buf)
		return append(dst, args...), size, err
	}
	if p.checked > 0 {
		if _, end, err := p.scanBulks(dst, buf, p.checked, p.remaining, limits); end == 0 {
			return dst, 0, err
		}
		p.checked = 0
	}

	count, pos, ok := readLength(buf, 0)
	switch {
	case pos == 0 && len(buf) > maxLine:
		return dst, 0, ProtocolError("too big mbulk count string")
	case pos == 0:
		return dst, 0, nil
	case !ok || count > math.MaxInt32:
		return dst, 0, ProtocolError("invalid multibulk length")
	case limits.BeforeAuth && count > maxArgsBeforeAuth:
		return dst, 0, ProtocolError("unauthenticated multibulk length")
	}
	if args, size, err = p.scanBulks(dst, buf, pos, count, limits); size == 0 {
		return dst, 0, err
	}
	return args, size, nil
}

// scanBulks appends count bulk strings from pos on and returns where they end, or 0.
func (p *Parser) scanBulks(args [][]byte, buf []byte, pos int, count int64, limits Limits) ([][]byte, int, error) {
	for ; count > 0 && pos < len(buf); count-- {
		if buf[pos] != '$' {
			return nil, 0, ProtocolError(fmt.Sprintf("expected '$', got '%s'", buf[pos:pos+1]))
		}
		length, start, ok := readLength(buf, pos)
		if start == 0 {
			if len(buf)-pos > maxLine {
				return nil, 0, ProtocolError("too big bulk count string")
			}
			break
		}
		if !ok || length < 0 || length > limits.MaxBulk {
			return nil, 0, ProtocolError("invalid bulk length")
		}
		if limits.BeforeAuth && length > maxBulkBeforeAuth {
			return nil, 0, ProtocolError("unauthenticated bulk length")
		}
		if length > int64(len(buf)-start-2) {
			break
		}
		end := start + int(length)
		if buf[end] != '\r' || buf[end+1] != '\n' {
			return nil, 0, ProtocolError("expected CRLF after a bulk string")
		}
		args, pos = append(args, buf[start:end:end]), end+2
	}
	if count > 0 {
		p.checked, p.remaining = pos, count
		return nil, 0, nil
	}
	return args, pos, nil
}

// readLength reads the number after the type byte at pos. next is where the
// following line starts, or 0 if this one is incomplete.
func readLength(buf []byte, pos int) (length int64, next int, ok bool) {
	// Nearly all lengths have one or two digits.
	if line := buf[pos:]; len(line) >= 5 {
		first, second := line[1]-'0', line[2]-'0'
		if first <= 9 && line[2] == '\r' && line[3] == '\n' {
			return int64(first), pos + 4, true
		}
		if first-1 <= 8 && second <= 9 && line[3] == '\r' && line[4] == '\n' {
			return int64(first)*10 + int64(second), pos + 5, true
		}
	}
	end := bytes.IndexByte(buf[pos:], '\r')
	if end < 0 || pos+end+1 >= len(buf) {
		return 0, 0, false
	}
	end += pos
	length, ok = number.ParseInt(buf[pos+1 : end])
	return length, end + 2, ok && buf[end+1] == '\n'
}

// AppendCommand appends a request in array form.
func AppendCommand[T string | []byte](dst []byte, args ...T) []byte {
	dst = appendHeader(dst, '*', int64(len(args)))
	for _, arg := range args {
		dst = appendBulk(dst, arg)
	}
	return dst
}
