package harness

import (
	"fmt"
	"net"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/core/resp"
)

// Client is one connection, in RESP2 until it sends HELLO 3. Only Try and Close
// leave the test alone on an error, and so suit other goroutines.
type Client struct {
	Conn   net.Conn
	t      testing.TB
	reader *resp.Reader
}

// Dial connects over "tcp" or "unix".
func Dial(t testing.TB, network, address string) (*Client, error) {
	conn, err := net.DialTimeout(network, address, Patience)
	if err != nil {
		return nil, err
	}
	return NewClient(t, conn), nil
}

// NewClient speaks over conn, and closes it when the test ends.
func NewClient(t testing.TB, conn net.Conn) *Client {
	c := &Client{conn, t, resp.NewReader(conn)}
	t.Cleanup(c.Close)
	return c
}

// Close drops the connection.
func (c *Client) Close() { _ = c.Conn.Close() }

func encode(commands ...[]string) (wire []byte) {
	for _, args := range commands {
		wire = fmt.Appendf(wire, "*%d\r\n", len(args))
		for _, arg := range args {
			wire = fmt.Appendf(wire, "$%d\r\n%s\r\n", len(arg), arg)
		}
	}
	return wire
}

func (c *Client) write(wire []byte) error {
	_ = c.Conn.SetWriteDeadline(time.Now().Add(Patience))
	_, err := c.Conn.Write(wire)
	return err
}

// TryReceive reads the next reply or push. The error is the connection's.
func (c *Client) TryReceive() (resp.Value, error) {
	_ = c.Conn.SetReadDeadline(time.Now().Add(Patience))
	return c.reader.Read()
}

// Try runs a command. The error is the connection's; an error reply is a value.
func (c *Client) Try(args ...string) (resp.Value, error) {
	if err := c.write(encode(args)); err != nil {
		return resp.Value{}, err
	}
	return c.TryReceive()
}

// Send writes a command without waiting for its reply.
func (c *Client) Send(args ...string) {
	c.t.Helper()
	Check(c.t, c.write(encode(args)))
}

// Receive reads the next reply or push.
func (c *Client) Receive() resp.Value {
	c.t.Helper()
	reply, err := c.TryReceive()
	Check(c.t, err)
	return reply
}

// Do runs a command and returns its reply, which may be an error.
func (c *Client) Do(args ...string) resp.Value {
	c.t.Helper()
	reply, err := c.Try(args...)
	if err != nil {
		c.t.Fatalf("%.80q: %v", args, err)
	}
	return reply
}

// Must runs a command that must not fail.
func (c *Client) Must(args ...string) resp.Value {
	c.t.Helper()
	reply := c.Do(args...)
	if err := reply.Err(); err != nil {
		c.t.Fatalf("%.80q: %v", args, err)
	}
	return reply
}

// Want runs a command and compares its reply, as [Text] spells it.
func (c *Client) Want(want string, args ...string) {
	c.t.Helper()
	if got := Text(c.Do(args...)); got != want {
		c.t.Errorf("%.80q\n got %.2000q\nwant %.2000q", args, got, want)
	}
}

// WantError runs a command that must fail with an error that contains part.
func (c *Client) WantError(part string, args ...string) {
	c.t.Helper()
	if reply := c.Do(args...); reply.Kind != resp.Error || !strings.Contains(reply.Text, part) {
		c.t.Errorf("%.80q\n got %.2000s\nwant an error with %q", args, reply, part)
	}
}

// Text spells a reply without its types: OK, 3, (nil), [a [b c]], or -ERR and its text.
func Text(reply resp.Value) string {
	switch reply.Kind {
	case resp.Null:
		return "(nil)"
	case resp.Error:
		return "-" + reply.Text
	case resp.Array, resp.Map, resp.Set, resp.Push:
		return fmt.Sprint(Texts(reply))
	default:
		return reply.Text
	}
}

// Texts applies [Text] to each element of a reply.
func Texts(reply resp.Value) []string {
	texts := make([]string, len(reply.Elements))
	for i, element := range reply.Elements {
		texts[i] = Text(element)
	}
	return texts
}

// Pipeline sends the commands without waiting, and returns their replies.
func (c *Client) Pipeline(commands ...[]string) []resp.Value {
	c.t.Helper()
	sent := make(chan error, 1)
	go func() { sent <- c.write(encode(commands...)) }()
	replies := make([]resp.Value, len(commands))
	for i := range replies {
		replies[i] = c.Receive()
	}
	Check(c.t, <-sent)
	return replies
}

// Info returns the fields of the given INFO sections, or of the default ones.
func (c *Client) Info(sections ...string) map[string]string {
	c.t.Helper()
	fields := map[string]string{}
	for line := range strings.Lines(c.Must(append([]string{"INFO"}, sections...)...).Text) {
		if name, value, found := strings.Cut(strings.TrimSpace(line), ":"); found {
			fields[name] = value
		}
	}
	return fields
}

// InfoInt returns a field of INFO that must be a number.
func (c *Client) InfoInt(field string) int64 {
	c.t.Helper()
	n, err := strconv.ParseInt(c.Info()[field], 10, 64)
	if err != nil {
		c.t.Fatalf("INFO field %s: %v", field, err)
	}
	return n
}

// WaitInfo waits until a field of INFO has a value.
func (c *Client) WaitInfo(field, want string) {
	c.t.Helper()
	Eventually(c.t, "INFO to show "+field+":"+want, func() bool { return c.Info()[field] == want })
}

// Config returns a directive's value from CONFIG GET.
func (c *Client) Config(directive string) string {
	c.t.Helper()
	reply := c.Must("CONFIG", "GET", directive)
	if len(reply.Elements) != 2 {
		c.t.Fatalf("CONFIG GET %s: %s", directive, reply)
	}
	return reply.Elements[1].Text
}
