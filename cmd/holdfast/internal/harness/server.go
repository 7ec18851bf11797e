package harness

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// Server is a Holdfast or a Redis that can be started many times. Its exported
// fields may be changed while it is not running.
type Server struct {
	// Program is the path of the executable.
	Program string
	// Dir is the working folder, and so the data folder unless a directive names another.
	Dir  string
	Port int
	// ConfigFile, if set, is the first argument.
	ConfigFile string
	// Args come after --port and --bind.
	Args []string
	// Env is added to the environment.
	Env []string
	// Password, if set, is sent by each new client.
	Password string
	// MayCrash keeps a panic or fatal error in the output from failing the test.
	MayCrash bool

	t       testing.TB
	logPath string
	// logStart is where the latest run's output begins.
	logStart int
	command  *exec.Cmd
	exited   chan struct{}
	// orphans were the server's children when it was last signalled.
	orphans []int
}

// New prepares a Holdfast without starting it.
func New(t testing.TB, args ...string) *Server {
	t.Helper()
	return newServer(t, Binary(t), args)
}

// NewRedis prepares a redis-server without starting it. See [Missing] for when there is none.
func NewRedis(t testing.TB, args ...string) *Server {
	t.Helper()
	return newServer(t, Need(t, "redis-server"), args)
}

// Start returns a Holdfast that is ready for commands.
func Start(t testing.TB, args ...string) *Server {
	t.Helper()
	return New(t, args...).Start()
}

// StartRedis returns a redis-server that is ready for commands.
func StartRedis(t testing.TB, args ...string) *Server {
	t.Helper()
	return NewRedis(t, args...).Start()
}

func newServer(t testing.TB, program string, args []string) *Server {
	t.Helper()
	s := &Server{Program: program, Dir: t.TempDir(), Port: FreePort(t), Args: args, t: t}
	s.logPath = WriteFile(t, t.TempDir(), "output", "")
	t.Cleanup(s.finish)
	return s
}

func (s *Server) finish() {
	s.KillAll()
	log := s.Log()
	for _, sign := range []string{"\npanic: ", "\nfatal error: ", "WARNING: DATA RACE"} {
		if strings.Contains("\n"+log, sign) && !s.MayCrash {
			s.t.Errorf("the server's output has %q", strings.TrimSpace(sign))
		}
	}
	if s.t.Failed() {
		const mostShown = 12 << 10
		s.t.Logf("output of %s on port %d:\n%s", filepath.Base(s.Program), s.Port, log[max(0, len(log)-mostShown):])
	}
}

// In sets the folder, and returns s.
func (s *Server) In(dir string) *Server {
	s.Dir = dir
	return s
}

// WithConfig writes a configuration file for s, outside its folder, and returns s.
func (s *Server) WithConfig(content string) *Server {
	s.t.Helper()
	s.ConfigFile = WriteFile(s.t, filepath.Dir(s.logPath), "redis.conf", content)
	return s
}

// Addr is the server's host and port.
func (s *Server) Addr() string { return loopback(s.Port) }

// Path names a file in the server's folder.
func (s *Server) Path(elements ...string) string {
	return filepath.Join(append([]string{s.Dir}, elements...)...)
}

// Launch starts the process and does not wait for it.
func (s *Server) Launch() {
	s.t.Helper()
	if s.Running() {
		s.t.Fatal("the server is already running")
	}
	args := slices.Concat([]string{"--port", strconv.Itoa(s.Port), "--bind", "127.0.0.1"}, s.Args)
	if s.ConfigFile != "" {
		args = slices.Insert(args, 0, s.ConfigFile)
	}
	output, err := os.OpenFile(s.logPath, os.O_WRONLY|os.O_APPEND, 0)
	Check(s.t, err)
	defer output.Close()
	s.logStart = len(s.Log())
	command, exited := Command(context.Background(), s.Program, args...), make(chan struct{})
	command.Dir, command.Env, command.Stdout, command.Stderr = s.Dir, append(command.Env, s.Env...), output, output
	Check(s.t, command.Start())
	s.command, s.exited = command, exited
	go func() {
		_ = command.Wait()
		close(exited)
	}()
}

// TryStart starts the server, and waits until it has loaded its data or has exited.
// In the second case the error has its output.
func (s *Server) TryStart() error {
	s.t.Helper()
	s.Launch()
	Eventually(s.t, "the server to start", func() bool { return !s.Running() || s.ready() })
	if !s.Running() {
		return fmt.Errorf("the server ended with %v:\n%s", s.command.ProcessState, s.LatestLog())
	}
	return nil
}

func (s *Server) ready() bool {
	client, err := s.TryClient()
	if err != nil {
		return false
	}
	defer client.Close()
	reply, err := client.Try("PING")
	if strings.HasPrefix(reply.Text, "NOAUTH") || strings.HasPrefix(reply.Text, "NOPERM") {
		return strings.Contains(s.LatestLog(), "Ready to accept connections")
	}
	return err == nil && !strings.HasPrefix(reply.Text, "LOADING")
}

// Start starts the server, waits until it has loaded its data, and returns s.
func (s *Server) Start() *Server {
	s.t.Helper()
	Check(s.t, s.TryStart())
	return s
}

// StartFails expects the server to exit with an error instead of serving, and returns its output.
func (s *Server) StartFails() string {
	s.t.Helper()
	if s.TryStart() == nil {
		s.t.Fatal("the server started")
	}
	if code := s.Wait(); code <= 0 {
		s.t.Fatalf("the server ended with %v", s.command.ProcessState)
	}
	return s.LatestLog()
}

// Running reports whether the process exists.
func (s *Server) Running() bool {
	select {
	case <-s.exited:
		return false
	default:
		return s.command != nil
	}
}

// Pid is the process id of the latest run, and also that of its process group.
func (s *Server) Pid() int { return s.command.Process.Pid }

// Signal signals the server alone.
func (s *Server) Signal(signal syscall.Signal) {
	if s.Running() {
		s.orphans = s.Children()
		_ = s.command.Process.Signal(signal)
	}
}

// Wait waits for the server to exit and returns its code, or -1 if a signal ended it.
func (s *Server) Wait() int {
	s.t.Helper()
	select {
	case <-s.exited:
	case <-time.After(Patience):
		s.t.Fatal("the server did not exit")
	}
	return s.command.ProcessState.ExitCode()
}

// Stop sends SIGTERM, and expects a clean exit.
func (s *Server) Stop() {
	s.t.Helper()
	s.Signal(syscall.SIGTERM)
	if s.Wait() != 0 {
		s.t.Fatalf("the server ended with %v", s.command.ProcessState)
	}
}

// Restart is Stop and then Start.
func (s *Server) Restart() {
	s.t.Helper()
	s.Stop()
	s.Start()
}

// Kill sends SIGKILL to the server alone, and waits for its end.
func (s *Server) Kill() {
	s.t.Helper()
	if s.Running() {
		s.Signal(syscall.SIGKILL)
		s.Wait()
	}
}

// KillAll sends SIGKILL to the server and its children, and waits until all are gone.
func (s *Server) KillAll() {
	s.t.Helper()
	if s.Running() {
		s.Signal(syscall.SIGKILL)
		for _, pid := range s.orphans {
			_ = syscall.Kill(pid, syscall.SIGKILL)
		}
		s.Wait()
	}
	Eventually(s.t, "the server's children to end", func() bool { return !slices.ContainsFunc(s.orphans, Alive) })
	s.orphans = nil
}

// Children returns the ids of the server's child processes, in ascending order.
func (s *Server) Children() (children []int) {
	for pid, parent := range parents() {
		if parent == s.Pid() {
			children = append(children, pid)
		}
	}
	slices.Sort(children)
	return children
}

// Alive reports whether a process exists and is more than a zombie.
func Alive(pid int) bool {
	_, alive := parents()[pid]
	return alive
}

// Log returns the output of all the server's runs.
func (s *Server) Log() string { return ReadFile(s.t, s.logPath) }

// LatestLog returns the output since the latest start.
func (s *Server) LatestLog() string { return s.Log()[s.logStart:] }

// WaitLog waits until the output since the latest start contains text.
func (s *Server) WaitLog(text string) {
	s.t.Helper()
	Eventually(s.t, "the log to say "+strconv.Quote(text), func() bool { return strings.Contains(s.LatestLog(), text) })
}

// Client opens a new connection, which is closed when the test ends.
func (s *Server) Client() *Client {
	s.t.Helper()
	client, err := s.TryClient()
	Check(s.t, err)
	return client
}

// TryClient is Client for a server that may be down. Any goroutine may call it.
func (s *Server) TryClient() (*Client, error) {
	client, err := Dial(s.t, "tcp", s.Addr())
	if err != nil || s.Password == "" {
		return client, err
	}
	reply, err := client.Try("AUTH", s.Password)
	if err == nil {
		err = reply.Err()
	}
	if err != nil {
		client.Close()
		return nil, err
	}
	return client, nil
}
