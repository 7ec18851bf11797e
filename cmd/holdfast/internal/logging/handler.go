package logging

import (
	"context"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// handler turns records into text for write.
type handler struct {
	level slog.Leveler
	write func(at time.Time, level slog.Level, message []byte) error
	// attrs are already formatted, and group is the prefix of further keys.
	attrs []byte
	group string
}

// Warnings returns a logger for a command-line tool: say gets each warning or error, as one line.
func Warnings(say func(line string)) *slog.Logger {
	return slog.New(&handler{level: slog.LevelWarn, write: func(_ time.Time, _ slog.Level, message []byte) error {
		say(string(message))
		return nil
	}})
}

func (h *handler) Enabled(_ context.Context, level slog.Level) bool {
	return level >= h.level.Level()
}

func (h *handler) Handle(_ context.Context, record slog.Record) error {
	message := append(appendEscaped(nil, record.Message), h.attrs...)
	for attr := range record.Attrs {
		message = appendAttr(message, h.group, attr)
	}
	return h.write(record.Time, record.Level, message)
}

func (h *handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	derived := handler{h.level, h.write, slices.Clone(h.attrs), h.group}
	for _, attr := range attrs {
		derived.attrs = appendAttr(derived.attrs, h.group, attr)
	}
	return &derived
}

func (h *handler) WithGroup(name string) slog.Handler {
	return &handler{h.level, h.write, h.attrs, within(h.group, name)}
}

func within(group, name string) string {
	if name == "" {
		return group
	}
	return group + name + "."
}

func appendAttr(dst []byte, group string, attr slog.Attr) []byte {
	value := attr.Value.Resolve()
	switch {
	case attr.Equal(slog.Attr{}):
		return dst
	case value.Kind() == slog.KindGroup:
		for _, member := range value.Group() {
			dst = appendAttr(dst, within(group, attr.Key), member)
		}
		return dst
	}
	text := value.String()
	if raw, ok := value.Any().([]byte); ok {
		text = string(raw)
	} else if value.Kind() == slog.KindTime {
		text = value.Time().Format("2006-01-02T15:04:05.000Z07:00")
	}
	dst = append(appendEscaped(append(dst, ' '), group+attr.Key), '=')
	if text == "" || strings.ContainsAny(text, ` "=`) || strings.ContainsFunc(text, unprintable) {
		return strconv.AppendQuote(dst, text)
	}
	return append(dst, text...)
}

func unprintable(r rune) bool { return r == utf8.RuneError || !unicode.IsPrint(r) }

// appendEscaped keeps text from starting a line of its own or steering a terminal.
func appendEscaped(dst []byte, text string) []byte {
	for len(text) > 0 {
		r, width := utf8.DecodeRuneInString(text)
		piece := text[:width]
		if unprintable(r) {
			piece = strings.Trim(strconv.Quote(piece), `"`)
		}
		dst, text = append(dst, piece...), text[width:]
	}
	return dst
}
