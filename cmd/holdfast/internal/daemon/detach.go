// Package daemon fits the server to whoever starts it: it goes into the
// background, keeps a pid file, and reports to systemd or Upstart.
package daemon

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"syscall"
	"time"
)

// Go cannot fork, so the background process is this program started again. It
// finds detachedVariable set, and a pipe to its parent on reportDescriptor, where
// it writes readyReport or else the text of an error.
const (
	detachedVariable = "_HOLDFAST_DETACHED"
	reportDescriptor = 3
	readyReport      = "\x00"
)

// patience is how long the parent waits for a server that is neither ready nor
// dead, and so is probably loading.
const patience = 10 * time.Second

// Detach starts this program again with the same arguments and the given input,
// in a session of its own. Unlike Redis, it returns the copy's error if that
// fails to start.
func Detach(stdin io.Reader) error {
	executable, err := os.Executable()
	if err != nil {
		return err
	}
	reports, theirs, err := os.Pipe()
	if err != nil {
		return err
	}
	defer reports.Close()
	child := &exec.Cmd{
		Path: executable, Args: os.Args, Env: append(os.Environ(), detachedVariable+"=1"),
		Stdin: stdin, ExtraFiles: []*os.File{theirs}, SysProcAttr: &syscall.SysProcAttr{Setsid: true},
	}
	err = child.Start()
	_ = theirs.Close()
	if err != nil {
		return err
	}
	if err := reports.SetReadDeadline(time.Now().Add(patience)); err != nil {
		return err
	}
	report, err := io.ReadAll(reports)
	switch {
	case string(report) == readyReport || errors.Is(err, os.ErrDeadlineExceeded):
		return nil
	case len(report) > 0:
		_ = child.Wait()
		return errors.New(string(report))
	}
	if err := child.Wait(); err != nil {
		return fmt.Errorf("the server ended while starting: %w", err)
	}
	return nil
}

// parentPipe returns the pipe to the process that called Detach, if there is one.
func parentPipe() *os.File {
	if os.Getenv(detachedVariable) == "" {
		return nil
	}
	// Plugins must inherit neither.
	_ = os.Unsetenv(detachedVariable)
	syscall.CloseOnExec(reportDescriptor)
	return os.NewFile(reportDescriptor, "parent")
}
