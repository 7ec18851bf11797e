package daemon

import (
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"syscall"
	"time"
)

// Service is this process as its starter sees it. Ready and Stopping may be
// called from any goroutine. Reports that cannot be delivered are dropped.
type Service struct {
	parent     *os.File
	reportOnce sync.Once
	// notifySocket is systemd's, or "".
	notifySocket string
	upstart      bool
	pidFile      *os.File
}

// NewService must be called once, before any child is started.
func NewService() *Service { return &Service{parent: parentPipe()} }

// Detached reports whether this is the process that [Detach] started.
func (s *Service) Detached() bool { return s.parent != nil }

// Supervise takes the value of the supervised directive, and reports whether that
// service manager is there.
func (s *Service) Supervise(mode string) bool {
	if mode == "systemd" || mode == "auto" {
		s.notifySocket = os.Getenv("NOTIFY_SOCKET")
		_ = os.Unsetenv("NOTIFY_SOCKET")
	}
	s.upstart = (mode == "upstart" || mode == "auto") && os.Getenv("UPSTART_JOB") != ""
	s.notify("STATUS=Starting and loading data\n")
	return s.notifySocket != "" || s.upstart
}

// Ready announces that the data is loaded and clients are served.
func (s *Service) Ready() {
	s.report(readyReport)
	s.notify("STATUS=Ready to accept connections\nREADY=1\n")
	if s.upstart {
		// Upstart's "expect stop" takes this as the sign, and continues the process.
		_ = syscall.Kill(os.Getpid(), syscall.SIGSTOP)
	}
}

// Stopping announces that the server is sure to exit.
func (s *Service) Stopping() { s.notify("STOPPING=1\n") }

// Close removes the pid file, and passes on the error that ends the process, if any.
func (s *Service) Close(cause error) {
	if s.pidFile != nil {
		_ = os.Remove(s.pidFile.Name())
		_ = s.pidFile.Close()
	}
	if cause != nil {
		s.report(cause.Error())
	}
}

func (s *Service) report(text string) {
	if s.parent != nil {
		s.reportOnce.Do(func() {
			_, _ = s.parent.WriteString(text)
			_ = s.parent.Close()
		})
	}
}

// notify speaks sd_notify's protocol: one datagram of assignments.
func (s *Service) notify(state string) {
	if s.notifySocket == "" {
		return
	}
	conn, err := net.Dial("unixgram", s.notifySocket)
	if err != nil {
		return
	}
	defer conn.Close()
	_ = conn.SetWriteDeadline(time.Now().Add(time.Second))
	_, _ = conn.Write([]byte(state))
}

// WritePidFile does nothing for "". The file stays locked, so that a second start
// with the same configuration cannot overwrite it and then, failing, remove it.
func (s *Service) WritePidFile(path string) error {
	if path == "" {
		return nil
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o644)
	if err != nil {
		return err
	}
	if info, err := f.Stat(); err != nil || !info.Mode().IsRegular() {
		// Such as /dev/null, which must not be removed later.
		return errors.Join(err, f.Close())
	}
	if errors.Is(syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK) {
		_ = f.Close()
		return fmt.Errorf("%s belongs to a running server", path)
	}
	s.pidFile = f
	if err := f.Truncate(0); err != nil {
		return err
	}
	_, err = fmt.Fprintln(f, os.Getpid())
	return err
}
