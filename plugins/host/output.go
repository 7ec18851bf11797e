package host

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"
)

// maxLine is where a plugin's endless line is broken.
const maxLine = 64 << 10

var handshakePattern = regexp.MustCompile(`^\d+\|(\d+)\|\w+\|`)

// output turns what a plugin prints into log records, except for the handshake.
type output struct {
	logger         *slog.Logger
	stdout, stderr *lineWriter
	handshake      *io.PipeReader
	handshakeEnd   *io.PipeWriter

	mu       sync.Mutex
	version  string // of the protocol, once the handshake has come
	crashing bool   // a Go panic has begun: the rest is its trace
	last     string // the line that best explains an exit
}

func newOutput(logger *slog.Logger) *output {
	o := &output{logger: logger}
	o.stdout, o.stderr = &lineWriter{emit: o.stdoutLine}, &lineWriter{emit: o.stderrLine}
	o.handshake, o.handshakeEnd = io.Pipe()
	return o
}

func (o *output) close() {
	o.stdout.flush()
	o.stderr.flush()
	_ = o.handshakeEnd.Close()
}

// stdoutLine lets a plugin print other lines before its handshake, as a
// forgotten debug print or a chatty library will.
func (o *output) stdoutLine(line string) {
	match := handshakePattern.FindStringSubmatch(line)
	o.mu.Lock()
	isHandshake := match != nil && o.version == "" && len(line) < maxLine/2
	if isHandshake {
		o.version, o.last = match[1], ""
	}
	o.mu.Unlock()
	if isHandshake {
		_, _ = io.WriteString(o.handshakeEnd, line+"\n")
	} else {
		o.logger.Info(line)
	}
}

func (o *output) stderrLine(line string) {
	if o.logRecord(line) {
		return
	}
	o.mu.Lock()
	if !o.crashing {
		o.crashing = strings.HasPrefix(line, "panic: ") || strings.HasPrefix(line, "fatal error: ")
		o.last = line
	}
	level := slog.LevelWarn
	if o.crashing {
		level = slog.LevelError
	}
	o.mu.Unlock()
	o.logger.Log(context.Background(), level, line)
}

// logRecord logs line if it is a record in the form of slog's JSON handler.
func (o *output) logRecord(line string) bool {
	var fields map[string]any
	decoder := json.NewDecoder(strings.NewReader(line))
	decoder.UseNumber() // offsets must not be rounded to floats
	if decoder.Decode(&fields) != nil {
		return false
	}
	message, hasMessage := fields[slog.MessageKey].(string)
	levelName, _ := fields[slog.LevelKey].(string)
	var level slog.Level
	if !hasMessage || level.UnmarshalText([]byte(levelName)) != nil {
		return false
	}
	var attributes []slog.Attr
	for _, key := range slices.Sorted(maps.Keys(fields)) {
		if key != slog.MessageKey && key != slog.LevelKey && key != slog.TimeKey {
			attributes = append(attributes, slog.Any(key, fields[key]))
		}
	}
	o.logger.LogAttrs(context.Background(), level, message, attributes...)
	return true
}

func (o *output) protocolVersion() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.version
}

func (o *output) lastWords() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	const most = 500
	return strings.ToValidUTF8(o.last[:min(len(o.last), most)], "")
}

// lineWriter calls emit for each line that is not blank. One goroutine uses it.
type lineWriter struct {
	emit func(line string)
	line []byte
}

func (w *lineWriter) Write(p []byte) (int, error) {
	for piece := range bytes.Lines(p) {
		w.line = append(w.line, piece...)
		if piece[len(piece)-1] == '\n' || len(w.line) >= maxLine {
			w.flush()
		}
	}
	return len(p), nil
}

func (w *lineWriter) flush() {
	if line := bytes.TrimSpace(w.line); len(line) > 0 {
		w.emit(string(line))
	}
	w.line = w.line[:0]
}
