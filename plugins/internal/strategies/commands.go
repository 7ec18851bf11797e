package strategies

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"time"

	"github.com/holdfast-kv/holdfast/core/aof"
	"github.com/holdfast-kv/holdfast/core/rdb"
)

// A large collection is written as many commands, so that no loader has to hold
// it twice.
const (
	itemsPerCommand = 64
	bytesPerCommand = 1 << 20
)

// writeCommandBase turns an RDB stream into the commands that rebuild its data.
func (s store) writeCommandBase(ctx context.Context, w io.Writer, snapshot io.Reader) error {
	buffered := bufio.NewWriterSize(w, 64<<10)
	out, finish := io.Writer(buffered), buffered.Flush
	if s.Checksums {
		sealed := aof.NewSealWriter(w)
		out, finish = sealed, sealed.Close
	}
	if s.Timestamps {
		if _, err := fmt.Fprintf(out, "#TS:%d\r\n", time.Now().Unix()); err != nil {
			return err
		}
	}
	r, err := rdb.NewReader(snapshot)
	if err != nil {
		return err
	}
	c := converter{r: r, commandWriter: commandWriter{w: out}, db: -1}
	if err := c.run(); err != nil {
		return err
	}
	// Only the end of the stream says that the server stands by the snapshot.
	if err := copySnapshot(ctx, io.Discard, r.Rest()); err != nil {
		return err
	}
	return finish()
}

// commandWriter builds one command at a time. Its first error sticks.
type commandWriter struct {
	w     io.Writer
	err   error
	count int
	args  []byte
	out   []byte
}

func (c *commandWriter) bytes(args ...[]byte) *commandWriter {
	for _, arg := range args {
		c.args = append(append(appendHeader(c.args, '$', len(arg)), arg...), '\r', '\n')
	}
	c.count += len(args)
	return c
}

func (c *commandWriter) words(args ...string) *commandWriter {
	for _, arg := range args {
		c.bytes([]byte(arg))
	}
	return c
}

func (c *commandWriter) number(n int64) *commandWriter {
	var digits [20]byte
	return c.bytes(strconv.AppendInt(digits[:0], n, 10))
}

func (c *commandWriter) score(f float64) *commandWriter {
	if math.IsInf(f, 1) {
		return c.words("inf")
	}
	if math.IsInf(f, -1) {
		return c.words("-inf")
	}
	var digits [32]byte
	return c.bytes(strconv.AppendFloat(digits[:0], f, 'g', -1, 64))
}

// end writes the command, if one was begun.
func (c *commandWriter) end() {
	if c.count > 0 && c.err == nil {
		c.out = append(appendHeader(c.out[:0], '*', c.count), c.args...)
		_, c.err = c.w.Write(c.out)
	}
	c.count, c.args = 0, c.args[:0]
}

func appendHeader(dst []byte, kind byte, n int) []byte {
	return append(strconv.AppendInt(append(dst, kind), int64(n), 10), '\r', '\n')
}

type converter struct {
	commandWriter
	r   *rdb.Reader
	db  int
	key []byte
}

func (c *converter) run() error {
	for c.err == nil {
		record, err := c.r.Next()
		var damage *rdb.Error
		if errors.Is(err, io.EOF) && !errors.As(err, &damage) {
			break
		}
		if err != nil {
			return err
		}
		switch record.Kind {
		case rdb.KindFunction:
			c.words("FUNCTION", "LOAD").bytes(record.Value).end()
		case rdb.KindKey:
			if err := c.writeKey(record); err != nil {
				return err
			}
		case rdb.KindAux, rdb.KindSize:
		}
	}
	return c.err
}

// command begins a command on the current key.
func (c *converter) command(name string) *commandWriter { return c.words(name).bytes(c.key) }

func (c *converter) writeKey(record *rdb.Record) (err error) {
	if record.DB != c.db {
		c.db = record.DB
		c.words("SELECT").number(int64(c.db)).end()
	}
	c.key = record.Key
	switch record.Type {
	case rdb.String:
		c.command("SET").bytes(record.Value).end()
	case rdb.List:
		err = c.writeElements("RPUSH", func(e *rdb.Element) { c.bytes(e.Member) })
	case rdb.Set:
		err = c.writeElements("SADD", func(e *rdb.Element) { c.bytes(e.Member) })
	case rdb.ZSet:
		err = c.writeElements("ZADD", func(e *rdb.Element) { c.score(e.Score).bytes(e.Member) })
	case rdb.Hash:
		err = c.writeElements("HSET", func(e *rdb.Element) { c.bytes(e.Member, e.Value) })
	case rdb.Stream:
		err = c.writeStream()
	default:
		err = fmt.Errorf("key %q is a %v, which has no form as commands", record.Key, record.Type)
	}
	if record.ExpireAt != 0 {
		c.command("PEXPIREAT").number(record.ExpireAt).end()
	}
	return err
}

func (c *converter) writeElements(name string, add func(*rdb.Element)) error {
	items := 0
	err := c.r.Elements(func(e *rdb.Element) error {
		if c.count == 0 {
			c.command(name)
			items = 0
		}
		add(e)
		if items++; items == itemsPerCommand || len(c.args) >= bytesPerCommand || e.ExpireAt != 0 {
			c.end()
		}
		if e.ExpireAt != 0 {
			c.command("HPEXPIREAT").number(e.ExpireAt).words("FIELDS", "1").bytes(e.Member).end()
		}
		return c.err
	})
	c.end()
	return err
}
