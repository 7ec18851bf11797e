package replication

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// openPayload reads the line before a snapshot, and returns a reader of the
// snapshot alone. The size is -1 if the snapshot ends with a mark instead.
func openPayload(in *bufio.Reader) (payload io.Reader, size int64, err error) {
	line, err := readLine(in)
	if err != nil {
		return nil, 0, fmt.Errorf("waiting for the snapshot: %w", err)
	}
	if mark, marked := strings.CutPrefix(line, "$EOF:"); marked && len(mark) == idLength {
		return &markedPayload{in: in, mark: mark}, -1, nil
	}
	if size, err = strconv.ParseInt(line[1:], 10, 64); line[0] != '$' || err != nil || size < 0 {
		return nil, 0, fmt.Errorf("the primary sent %.200q in place of a snapshot", line)
	}
	return &sizedPayload{in, size}, size, nil
}

// cutShort keeps the end of the connection from passing for the end of the snapshot.
func cutShort(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

type sizedPayload struct {
	in   io.Reader
	left int64
}

func (p *sizedPayload) Read(buffer []byte) (int, error) {
	if p.left == 0 {
		return 0, io.EOF
	}
	n, err := p.in.Read(buffer[:min(int64(len(buffer)), p.left)])
	p.left -= int64(n)
	return n, cutShort(err)
}

// markedPayload holds back the last bytes that have arrived, which may be the
// mark. The primary sends nothing after that until it is acknowledged.
type markedPayload struct {
	in    *bufio.Reader
	mark  string
	ended bool
}

func (p *markedPayload) Read(buffer []byte) (int, error) {
	if p.ended {
		return 0, io.EOF
	}
	head, err := p.in.Peek(len(p.mark))
	if p.ended = string(head) == p.mark; p.ended {
		_, _ = p.in.Discard(len(p.mark)) // it is buffered
		return 0, io.EOF
	}
	if err == nil {
		_, err = p.in.Peek(len(p.mark) + 1)
	}
	if err != nil {
		return 0, cutShort(err)
	}
	return p.in.Read(buffer[:min(len(buffer), p.in.Buffered()-len(p.mark))])
}
