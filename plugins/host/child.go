package host

import (
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"
)

// child is a plugin's operating-system process, and go-plugin's runner for it.
//
// It leads its own process group, so that Ctrl-C and signals to the server's
// group pass it by. Three things end it when the server dies: its standard
// input, the lifeline, ends; on Linux the kernel kills it; and for a program
// that is not ours, a guard kills the whole group.
type child struct {
	cmd     *exec.Cmd
	guarded bool
	output  *output
	exited  chan struct{} // closed once the process is gone and its output is logged

	mu     sync.Mutex
	pid    int   // 0 until it has started
	killed error // why we killed it, if we did
}

// guardScript runs in the plugin's process group, and kills that group when the
// lifeline ends. It covers plugins in any language, and what they have started.
const guardScript = `trap "" INT TERM HUP; read line; kill -s KILL 0`

// outputGrace is how long after a plugin's exit its output may stay open, held
// by a program that it started.
const outputGrace = 500 * time.Millisecond

func (c *child) Start(context.Context) error {
	started := make(chan error)
	go c.run(started)
	return <-started
}

func (c *child) run(started chan<- error) {
	// Linux ties the death signal to the thread that forked. Holding that thread
	// until the child is gone keeps the runtime from ending it early.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	defer close(c.exited)
	defer c.output.close()

	theirEnd, lifeline, err := os.Pipe()
	if err != nil {
		started <- err
		return
	}
	defer lifeline.Close()
	c.cmd.Stdin, c.cmd.Stdout, c.cmd.Stderr = theirEnd, c.output.stdout, c.output.stderr
	c.cmd.SysProcAttr = childAttributes()
	c.cmd.WaitDelay = outputGrace

	err = c.spawn()
	var guard *exec.Cmd
	if err == nil && c.guarded {
		guard = startGuard(c.cmd.Process.Pid, theirEnd)
	}
	_ = theirEnd.Close()
	started <- err
	if err != nil {
		return
	}
	_ = c.cmd.Wait() // ProcessState tells how it ended
	if guard != nil {
		// The unreaped guard keeps the group's number from being given to another.
		_ = syscall.Kill(-c.cmd.Process.Pid, syscall.SIGKILL)
		_ = guard.Wait()
	}
}

func (c *child) spawn() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.killed != nil {
		return c.killed
	}
	if err := c.cmd.Start(); err != nil {
		return err
	}
	c.pid = c.cmd.Process.Pid
	return nil
}

// startGuard returns nil on a system without a shell, where the other two means
// have to do.
func startGuard(group int, lifeline *os.File) *exec.Cmd {
	guard := exec.Command("/bin/sh", "-c", guardScript, "holdfast-plugin-guard")
	guard.Stdin, guard.Env = lifeline, []string{}
	guard.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pgid: group}
	if guard.Start() != nil {
		return nil
	}
	return guard
}

// errDisconnected is a reason to kill that is nearly always the echo of a death.
var errDisconnected = errors.New("lost its connection")

// kill ends the process and its group at once. The first reason is kept.
func (c *child) kill(reason error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.killed != nil {
		return
	}
	c.killed = reason
	// Process.Kill fails once the process is reaped and its number is free again.
	if c.pid != 0 && c.cmd.Process.Kill() == nil {
		_ = syscall.Kill(-c.pid, syscall.SIGKILL)
	}
}

// doomed reports whether the process is gone or about to be.
func (c *child) doomed() bool {
	select {
	case <-c.exited:
		return true
	default:
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.killed != nil
}

// fate says why the process ended. It may be called once exited is closed.
func (c *child) fate() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.killed != nil && !errors.Is(c.killed, errDisconnected) {
		return c.killed
	}
	text := "exited (" + c.cmd.ProcessState.String() + ")"
	if words := c.output.lastWords(); words != "" {
		text += ": " + words
	}
	return errors.New(text)
}

// The rest is go-plugin's runner.Runner. It gets to see only the handshake.

func (c *child) Stdout() io.ReadCloser { return c.output.handshake }

func (c *child) Stderr() io.ReadCloser { return io.NopCloser(strings.NewReader("")) }

func (c *child) Name() string { return c.cmd.Path }

func (c *child) ID() string { return strconv.Itoa(c.pid) }

func (c *child) Diagnose(context.Context) string { return "" }

func (c *child) Wait(context.Context) error {
	<-c.exited
	return nil
}

func (c *child) Kill(context.Context) error {
	c.kill(errDisconnected)
	return nil
}

func (c *child) PluginToHost(network, address string) (string, string, error) {
	if network != "unix" {
		// Any local user could reach a TCP port, and secrets go over this connection.
		return "", "", errors.New("it must listen on a Unix socket, not on " + network)
	}
	return network, address, nil
}

func (c *child) HostToPlugin(network, address string) (string, string, error) {
	return network, address, nil
}
