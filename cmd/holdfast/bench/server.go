package main

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/holdfast-kv/holdfast/core/resp"
)

// server is a running Holdfast or peer, with one connection to it.
type server struct {
	*client
	bench     *bench
	dir, port string
	process   *exec.Cmd
	exited    chan struct{}
	// startup is the time from launch until the data was loaded.
	startup time.Duration
}

// start runs program in a fresh folder, in which files are linked under the given names.
func (b *bench) start(program string, files map[string]string, args ...string) *server {
	s := &server{bench: b, dir: must(os.MkdirTemp(b.dir, "server")), port: freePort(), exited: make(chan struct{})}
	for name, source := range files {
		check(os.MkdirAll(filepath.Dir(filepath.Join(s.dir, name)), 0o700))
		check(os.Link(source, filepath.Join(s.dir, name)))
		cache(source)
	}
	// The earlier server's writes must not be charged to this one.
	syscall.Sync()

	var log bytes.Buffer
	s.process = exec.CommandContext(b.ctx, program, append([]string{"--bind", "127.0.0.1", "--port", s.port, "--dir", s.dir, "--save", ""}, args...)...)
	s.process.Stdout, s.process.Stderr = &log, &log
	launched := time.Now()
	check(s.process.Start())
	go func() {
		_ = s.process.Wait() // it ends by being killed
		close(s.exited)
	}()
	for s.client == nil || s.info("persistence", "loading") != "0" {
		select {
		case <-s.exited:
			check(fmt.Errorf("%s exited:\n%s", program, log.String()))
		case <-time.After(20 * time.Millisecond):
		}
		if s.client == nil {
			s.client, _ = dial(s.port) // it is not listening yet
		}
	}
	s.startup = time.Since(launched)
	return s
}

// cache reads a file, so that every server finds it in memory.
func cache(path string) {
	file := must(os.Open(path))
	defer file.Close()
	must(io.Copy(io.Discard, file))
}

func freePort() string {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	check(listener.Close())
	return strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)
}

func (s *server) stop() {
	for _, pid := range family(s.process.Process.Pid) {
		_ = syscall.Kill(pid, syscall.SIGKILL) // it may have ended by itself
	}
	<-s.exited
	_ = s.conn.Close()
	check(os.RemoveAll(s.dir))
}

// family returns a process and all that descend from it.
func family(pid int) []int {
	pids := []int{pid}
	for _, list := range must(filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", pid))) {
		children, _ := os.ReadFile(list) // the thread may have ended
		for word := range strings.FieldsSeq(string(children)) {
			pids = append(pids, family(must(strconv.Atoi(word)))...)
		}
	}
	return pids
}

// memory is the PSS of the server and its children, in megabytes.
func (s *server) memory() (total float64) {
	for _, pid := range family(s.process.Process.Pid) {
		rollup, _ := os.ReadFile(fmt.Sprintf("/proc/%d/smaps_rollup", pid)) // the child may have ended
		if _, rest, found := strings.Cut(string(rollup), "\nPss:"); found {
			total += must(strconv.ParseFloat(strings.Fields(rest)[0], 64)) * 1024 / 1e6
		}
	}
	return total
}

// cpuTime is what all threads of the server and its children have used.
func (s *server) cpuTime() (total time.Duration) {
	for _, pid := range family(s.process.Process.Pid) {
		for _, path := range must(filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))) {
			total += time.Duration(must(strconv.ParseInt(strings.Fields(string(must(os.ReadFile(path))))[0], 10, 64)))
		}
	}
	return total
}

type client struct {
	conn    net.Conn
	replies *resp.Reader
}

func dial(port string) (*client, error) {
	conn, err := net.Dial("tcp", net.JoinHostPort("127.0.0.1", port))
	if err != nil {
		return nil, err
	}
	return &client{conn, resp.NewReader(conn)}, nil
}

func (c *client) do(args ...string) resp.Value {
	must(c.conn.Write(resp.AppendCommand(nil, args...)))
	return c.receive()
}

func (c *client) receive() resp.Value {
	reply := must(c.replies.Read())
	check(reply.Err())
	return reply
}

// info returns a field of INFO.
func (c *client) info(section, field string) string {
	_, rest, found := strings.Cut(c.do("INFO", section).Text, "\n"+field+":")
	if !found {
		check(fmt.Errorf("INFO %s has no field %s", section, field))
	}
	content, _, _ := strings.Cut(rest, "\r")
	return content
}
