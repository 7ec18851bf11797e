package network

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net"
	"testing"
	"time"
)

// echo sends back all that it reads, and stops reading while its output is stuck.
type echo struct {
	conn   Conn
	unsent []byte
	ended  bool
}

func (e *echo) Readable() {
	buffer := make([]byte, 5000)
	n, err := e.conn.Read(buffer)
	if e.unsent = append(e.unsent, buffer[:n]...); err != nil {
		e.ended = true
		e.conn.Close()
		return
	}
	e.Writable()
}

func (e *echo) Writable() {
	n, _ := e.conn.Write(e.unsent)
	e.unsent = e.unsent[n:]
	e.conn.Want(len(e.unsent) == 0, len(e.unsent) > 0)
}

// opaque hides the socket, as TLS does, so that the connection is pumped.
type opaque struct{ net.Conn }

func TestBothKindsOfConnectionCarryMoreThanTheirBuffers(t *testing.T) {
	for name, wrap := range map[string]func(net.Conn) net.Conn{
		"polled": func(conn net.Conn) net.Conn { return conn },
		"pumped": func(conn net.Conn) net.Conn { return opaque{conn} },
	} {
		t.Run(name, func(t *testing.T) {
			client, server := connectedPair(t)
			loop, err := NewLoop()
			if err != nil {
				t.Fatal(err)
			}
			defer loop.Close()
			handler := &echo{conn: loop.Adopt(wrap(server))}
			if err := handler.conn.Start(handler); err != nil {
				t.Fatal(err)
			}
			sent := make([]byte, 12<<20)
			_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
			go func() {
				_, _ = client.Write(sent)
				_ = client.CloseWrite()
			}()
			received := make(chan []byte)
			go func() {
				time.Sleep(100 * time.Millisecond) // so that the output fills up
				all, _ := io.ReadAll(client)
				received <- all
			}()
			for deadline := time.Now().Add(time.Minute); !handler.ended && time.Now().Before(deadline); {
				loop.Poll(time.Second, func() {})
			}
			if !handler.ended {
				t.Fatal("the end of the input was never seen")
			}
			if got := <-received; !bytes.Equal(got, sent) {
				t.Errorf("%d bytes came back, of %d", len(got), len(sent))
			}
		})
	}
}

func connectedPair(t testing.TB) (*net.TCPConn, net.Conn) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	client, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = client.Close() })
	server, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	return client.(*net.TCPConn), server
}
