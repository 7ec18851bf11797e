package resp

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// Kind is the type of a reply, named by its first byte.
type Kind byte

// The kinds of reply. RESP2's null string and null array both read as Null.
const (
	Status    Kind = '+'
	Error     Kind = '-'
	Integer   Kind = ':'
	Bulk      Kind = '$'
	Array     Kind = '*'
	Null      Kind = '_'
	Double    Kind = ','
	Boolean   Kind = '#'
	BigNumber Kind = '('
	Verbatim  Kind = '='
	Map       Kind = '%'
	Set       Kind = '~'
	Push      Kind = '>'

	attribute Kind = '|'
	bulkError Kind = '!'
)

const maxReplyDepth = 1024

// Value is one reply.
type Value struct {
	Kind Kind
	// Text is the content of any kind that is not an aggregate. A Verbatim keeps
	// its "txt:" prefix. A Null from RESP2 has "$" or "*", to tell which it was.
	Text string
	// Int is the value of an Integer, and 1 or 0 for a Boolean.
	Int int64
	// Elements are those of an aggregate. A Map's keys and values alternate.
	Elements []Value
}

// Err returns an Error reply as an error, and nil for any other kind.
func (v Value) Err() error {
	if v.Kind == Error {
		return errors.New(v.Text)
	}
	return nil
}

// String renders the reply on one line, for people.
func (v Value) String() string {
	switch v.Kind {
	case Bulk, Verbatim:
		return strconv.Quote(v.Text)
	case Array, Map, Set, Push:
		parts := make([]string, len(v.Elements))
		for i, element := range v.Elements {
			parts[i] = element.String()
		}
		return string(v.Kind) + "[" + strings.Join(parts, " ") + "]"
	default:
		return string(v.Kind) + v.Text
	}
}

// Reader reads replies from a stream, as a client does.
type Reader struct {
	in *bufio.Reader
}

// NewReader reads from r. Given a *bufio.Reader, it takes no more bytes from it
// than each reply has.
func NewReader(r io.Reader) *Reader {
	if buffered, ok := r.(*bufio.Reader); ok {
		return &Reader{in: buffered}
	}
	return &Reader{in: bufio.NewReaderSize(r, maxLine)}
}

// Read waits for the next reply. Attributes are passed over.
func (r *Reader) Read() (Value, error) { return r.read(0) }

func (r *Reader) read(depth int) (Value, error) {
	if depth > maxReplyDepth {
		return Value{}, ProtocolError("reply is nested too deeply")
	}
	line, err := r.in.ReadSlice('\n')
	if err != nil {
		if errors.Is(err, io.EOF) && (depth > 0 || len(line) > 0) {
			err = io.ErrUnexpectedEOF
		}
		return Value{}, err
	}
	if len(line) < 3 || line[len(line)-2] != '\r' {
		return Value{}, ProtocolError(fmt.Sprintf("malformed reply line %.40q", line))
	}
	v := Value{Kind: Kind(line[0]), Text: string(line[1 : len(line)-2])}
	switch v.Kind {
	case Status, Error, Null, Double, BigNumber:
		return v, nil
	case Boolean:
		if v.Text == "t" {
			v.Int = 1
		}
		return v, nil
	case Integer:
		v.Int, err = strconv.ParseInt(v.Text, 10, 64)
		return v, err
	case Bulk, Verbatim, bulkError, Array, Map, Set, Push, attribute:
		return r.readCounted(v.Kind, v.Text, depth)
	}
	return Value{}, ProtocolError(fmt.Sprintf("unknown reply type %q", line[0]))
}

func (r *Reader) readCounted(kind Kind, header string, depth int) (Value, error) {
	count, err := strconv.ParseInt(header, 10, 48)
	switch {
	case err != nil || count < -1:
		return Value{}, ProtocolError(fmt.Sprintf("invalid reply length %.40q", header))
	case count == -1:
		return Value{Kind: Null, Text: string(kind)}, nil
	case kind == bulkError:
		return r.readString(Error, count)
	case kind == Bulk || kind == Verbatim:
		return r.readString(kind, count)
	case kind == Map || kind == attribute:
		count *= 2
	}
	v := Value{Kind: kind}
	for range count {
		element, err := r.read(depth + 1)
		if err != nil {
			return Value{}, err
		}
		v.Elements = append(v.Elements, element)
	}
	if kind == attribute {
		return r.read(depth + 1)
	}
	return v, nil
}

func (r *Reader) readString(kind Kind, length int64) (Value, error) {
	// The buffer grows as bytes arrive, whatever length was claimed.
	var data bytes.Buffer
	if _, err := io.CopyN(&data, r.in, length+2); err != nil {
		if errors.Is(err, io.EOF) {
			err = io.ErrUnexpectedEOF
		}
		return Value{}, err
	}
	text, ok := bytes.CutSuffix(data.Bytes(), []byte("\r\n"))
	if !ok {
		return Value{}, ProtocolError("expected CRLF after a bulk string")
	}
	return Value{Kind: kind, Text: string(text)}, nil
}
