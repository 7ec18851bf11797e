// Package logging writes the server's log in Redis's format, to standard output
// or a file, and to syslog:
//
//	1234:M 20 Dec 2026 06:30:00.123 * DB saved on disk keys=3
//
// The mark is "." for debug, "-" for verbose, "*" for notice (slog's Info) and
// "#" for a warning or an error. A record is always one line.
package logging

import (
	"fmt"
	"io"
	"log/slog"
	"log/syslog"
	"math"
	"os"
	"os/signal"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/holdfast-kv/holdfast/core/config"
)

// levelVerbose is Redis's level between debug and notice.
const levelVerbose = slog.LevelDebug + 2

var levels = map[string]slog.Level{
	"debug": slog.LevelDebug, "verbose": levelVerbose, "notice": slog.LevelInfo, "warning": slog.LevelWarn, "nothing": math.MaxInt32,
}

var facilities = map[string]syslog.Priority{
	"user": syslog.LOG_USER, "local0": syslog.LOG_LOCAL0, "local1": syslog.LOG_LOCAL1, "local2": syslog.LOG_LOCAL2,
	"local3": syslog.LOG_LOCAL3, "local4": syslog.LOG_LOCAL4, "local5": syslog.LOG_LOCAL5, "local6": syslog.LOG_LOCAL6,
	"local7": syslog.LOG_LOCAL7,
}

// Log is a logger and the controls of its output. It is safe for concurrent use.
type Log struct {
	*slog.Logger
	level   slog.LevelVar
	replica atomic.Bool

	mutex sync.Mutex
	// path is "" for stdout.
	path   string
	stdout io.Writer
	syslog *syslog.Writer
}

// Open starts the log that cfg asks for.
func Open(cfg *config.Config) (*Log, error) { return open(cfg, os.Stdout, "") }

// open finds the system's syslog socket if syslogSocket is "".
func open(cfg *config.Config, stdout io.Writer, syslogSocket string) (*Log, error) {
	l := &Log{path: cfg.Path(cfg.LogFile), stdout: stdout}
	l.Logger = slog.New(&handler{level: &l.level, write: l.write})
	l.SetLevel(cfg.LogLevel)
	// Or else Go ends the process, unsaved, when the reader of its output goes away.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	if l.path != "" {
		f, err := l.openFile()
		if err != nil {
			return nil, fmt.Errorf("%s: can't open the log file: %w", cfg.Place("logfile"), err)
		}
		defer f.Close()
		if err := debug.SetCrashOutput(f, debug.CrashOptions{}); err != nil {
			return nil, err
		}
	}
	if cfg.SyslogEnabled {
		network := ""
		if syslogSocket != "" {
			network = "unixgram"
		}
		var err error
		if l.syslog, err = syslog.Dial(network, syslogSocket, facilities[cfg.SyslogFacility], cfg.SyslogIdent); err != nil {
			l.Warn("Syslog cannot be reached, and is not used", "error", err)
		}
	}
	return l, nil
}

// SetLevel takes a value of the loglevel directive.
func (l *Log) SetLevel(name string) { l.level.Set(levels[name]) }

// SetReplica chooses the role that each line shows: S, or M as at first.
func (l *Log) SetReplica(replica bool) { l.replica.Store(replica) }

// Close ends the connection to syslog.
func (l *Log) Close() {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.syslog != nil {
		_ = l.syslog.Close()
		l.syslog = nil
	}
}

func (l *Log) openFile() (*os.File, error) {
	return os.OpenFile(l.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o666)
}

func (l *Log) write(at time.Time, level slog.Level, message []byte) error {
	mark, toSyslog := '#', (*syslog.Writer).Warning
	switch {
	case level < levelVerbose:
		mark, toSyslog = '.', (*syslog.Writer).Debug
	case level < slog.LevelInfo:
		mark, toSyslog = '-', (*syslog.Writer).Info
	case level < slog.LevelWarn:
		mark, toSyslog = '*', (*syslog.Writer).Notice
	}
	role := 'M'
	if l.replica.Load() {
		role = 'S'
	}
	line := fmt.Appendf(nil, "%d:%c %s %c %s\n", os.Getpid(), role, at.Format("02 Jan 2006 15:04:05.000"), mark, message)

	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.syslog != nil {
		_ = toSyslog(l.syslog, string(message))
	}
	if l.path == "" {
		_, err := l.stdout.Write(line)
		return err
	}
	// Opening the file for each line lets logrotate move it with no signal.
	f, err := l.openFile()
	if err == nil {
		_, err = f.Write(line)
		_ = f.Close()
	}
	if err != nil {
		// The line may well be about the full disk that it could not be written to.
		_, _ = os.Stderr.Write(line)
	}
	return err
}
