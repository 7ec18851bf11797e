package sandbox

import (
	"bytes"
	"encoding/gob"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"
)

// The limits that end a child.
var (
	ErrTime   = fmt.Errorf("it ran for longer than the time limit of %v", cpuLimit)
	ErrMemory = fmt.Errorf("it used more than the memory limit of %d MB", memoryLimit>>20)
	// ErrSilent is how an endless loop ends on a machine too busy to give it cpuLimit.
	ErrSilent = errors.New("its process did not answer")
)

// Process is a running script. It serves one caller at a time.
//
// The child cannot outlive its parent: it exits when its input ends, and a script
// that keeps it from reading meets the time limit.
type Process struct {
	cmd               *exec.Cmd
	requests, replies *os.File
	encoder           *gob.Encoder
	decoder           *gob.Decoder
	stderr            head
	ended             bool
}

// Start runs the top level of a script. The reply has its messages even with an error.
func Start(source Source) (*Process, Reply, error) {
	p, err := spawn()
	if err != nil {
		return nil, Reply{}, fmt.Errorf("%s: starting its process: %w", source.Name, err)
	}
	reply, err := p.exchange(source, startLimit)
	if err != nil {
		if p.ended {
			err = fmt.Errorf("%s: %w", source.Name, err)
		}
		p.Close()
		return nil, reply, err
	}
	return p, reply, nil
}

func spawn() (*Process, error) {
	// The kernel's link still leads to this program after an upgrade has replaced its file.
	self := "/proc/self/exe"
	if _, err := os.Stat(self); err != nil {
		if self, err = os.Executable(); err != nil {
			return nil, err
		}
	}
	stdin, requests, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer stdin.Close()
	replies, stdout, err := os.Pipe()
	if err != nil {
		return nil, errors.Join(err, requests.Close())
	}
	defer stdout.Close()

	p := &Process{requests: requests, replies: replies, encoder: gob.NewEncoder(requests), decoder: gob.NewDecoder(replies)}
	p.cmd = &exec.Cmd{
		Path: self, Args: []string{"holdfast", serveCommand}, Dir: "/", Stdin: stdin, Stdout: stdout, Stderr: &p.stderr,
		// One thread for the script and one for its watchdog. The server's
		// environment may hold secrets, so it stays behind.
		Env: []string{"GOMAXPROCS=2"},
		// In a group of its own, Ctrl-C passes it by.
		SysProcAttr: &syscall.SysProcAttr{Setpgid: true},
	}
	if zone, ok := os.LookupEnv("TZ"); ok {
		p.cmd.Env = append(p.cmd.Env, "TZ="+zone)
	}
	if err := p.cmd.Start(); err != nil {
		return nil, errors.Join(err, requests.Close(), replies.Close())
	}
	return p, nil
}

// Call runs a hook. After an error, see whether the process has Ended.
func (p *Process) Call(call Call) (Reply, error) { return p.exchange(call, callLimit) }

func (p *Process) exchange(request any, limit time.Duration) (reply Reply, err error) {
	deadline := time.Now().Add(limit)
	if err = errors.Join(p.requests.SetDeadline(deadline), p.replies.SetDeadline(deadline)); err == nil {
		err = p.encoder.Encode(request)
	}
	if err == nil {
		err = p.decoder.Decode(&reply)
	}
	switch {
	case err != nil:
		p.Close()
		return Reply{}, p.causeOfEnd(err, limit)
	case reply.Error != "":
		return reply, errors.New(reply.Error)
	}
	return reply, nil
}

func (p *Process) causeOfEnd(err error, limit time.Duration) error {
	output := p.stderr.text.String()
	switch code := p.cmd.ProcessState.ExitCode(); {
	case code == exitTime:
		return ErrTime
	// The last two are the Go runtime's words, when one step asks for too much.
	case code == exitMemory, strings.Contains(output, "out of memory"), strings.Contains(output, "stack exceeds"):
		return ErrMemory
	case errors.Is(err, os.ErrDeadlineExceeded):
		return fmt.Errorf("%w within %v", ErrSilent, limit)
	}
	firstLine, _, _ := strings.Cut(output, "\n")
	return errors.New(strings.TrimSpace(fmt.Sprintf("its process ended (%v) %s", p.cmd.ProcessState, firstLine)))
}

// Ended reports whether the child is known to be gone.
func (p *Process) Ended() bool { return p.ended }

// Pid is the child's process id.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

// Close ends the child, which holds nothing that could be lost.
func (p *Process) Close() {
	if p.ended {
		return
	}
	p.ended = true
	_ = p.cmd.Process.Kill()
	_ = p.cmd.Wait()
	_ = p.requests.Close()
	_ = p.replies.Close()
}

// head keeps the start of what is written to it.
type head struct{ text bytes.Buffer }

func (h *head) Write(data []byte) (int, error) {
	h.text.Write(data[:min(len(data), 1024-h.text.Len())])
	return len(data), nil
}
