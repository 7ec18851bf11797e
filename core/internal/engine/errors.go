package engine

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
)

// Error is an error reply, code included, as "WRONGTYPE ...". Any other error
// that a command returns is sent after the code ERR.
type Error string

func (e Error) Error() string { return string(e) }

// Errors that many commands share, in Redis's words.
const (
	ErrSyntax      = Error("ERR syntax error")
	ErrWrongType   = Error("WRONGTYPE Operation against a key holding the wrong kind of value")
	ErrNotInteger  = Error("ERR value is not an integer or out of range")
	ErrNotFloat    = Error("ERR value is not a valid float")
	ErrNotPositive = Error("ERR value is out of range, must be positive")
	ErrNoSuchKey   = Error("ERR no such key")
	ErrDBIndex     = Error("ERR DB index is out of range")
	ErrOverflow    = Error("ERR increment or decrement would overflow")
	ErrNotFinite   = Error("ERR increment would produce NaN or Infinity")
	ErrTooLong     = Error("ERR string exceeds maximum allowed size (proto-max-bulk-len)")
	ErrNoAuth      = Error("NOAUTH Authentication required.")
	ErrWrongPass   = Error("WRONGPASS invalid username-password pair or user is disabled.")
	ErrLoading     = Error("LOADING Redis is loading the dataset in memory")
)

// ErrPostpone, from a gate, leaves the command unread until [Engine.ResumePostponed].
var ErrPostpone = errors.New("command postponed")

// Errorf formats an error with the code ERR.
func Errorf(format string, args ...any) error { return Error("ERR " + fmt.Sprintf(format, args...)) }

// SubcommandArgumentsError refuses arguments that a subcommand's arity lets through.
func (c *Call) SubcommandArgumentsError() error {
	name, _, _ := strings.Cut(c.Command.FullName, "|")
	return Errorf("unknown subcommand or wrong number of arguments for '%s'. Try %s HELP.", Clip(c.Args[1], 128), strings.ToUpper(name))
}

// ErrorText is how err reads as a reply.
func ErrorText(err error) string {
	if coded, ok := err.(Error); ok { //nolint:errorlint // a wrapped one no longer starts with its code
		return string(coded)
	}
	return "ERR " + err.Error()
}

// Clip shortens a client's text for quoting in an error. Like C, it stops at a zero byte.
func Clip(text []byte, limit int) []byte {
	text = text[:min(len(text), limit)]
	if end := bytes.IndexByte(text, 0); end >= 0 {
		return text[:end]
	}
	return text
}
