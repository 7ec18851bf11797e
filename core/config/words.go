package config

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

const asciiSpaces = " \t\r\n\v\f"

var (
	errOpenQuote  = errors.New("a quote is not closed")
	errAfterQuote = errors.New("a closing quote must be followed by a space")
)

// word is an argument as it stands in a line.
type word struct {
	text string
	// start and end are offsets in the line, quotes included.
	start, end int
}

// spaceFunc returns the width of the separator that s starts with, or 0.
type spaceFunc func(s string) int

func redisSpace(s string) int {
	if strings.IndexByte(asciiSpaces, s[0]) >= 0 {
		return 1
	}
	return 0
}

// pastedSpace also takes what looks like a space, or like nothing, on a web page.
func pastedSpace(s string) int {
	const latin1NoBreakSpace = 0xa0
	r, width := utf8.DecodeRuneInString(s)
	if unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) || s[0] == latin1NoBreakSpace {
		return width
	}
	return 0
}

// scanWords splits a line by Redis's rules of quoting. With an error, the last
// word is the faulty one.
func scanWords(line string, space spaceFunc) ([]word, error) {
	var words []word
	for at := 0; at < len(line); {
		if width := space(line[at:]); width > 0 {
			at += width
			continue
		}
		text, width, err := scanWord(line[at:], space)
		words = append(words, word{text, at, at + width})
		if err != nil {
			return words, err
		}
		at += width
	}
	return words, nil
}

// scanWord reads the word that s starts with. A quote may open anywhere in a
// word, and the word ends where it closes.
func scanWord(s string, space spaceFunc) (text string, width int, err error) {
	for width < len(s) && space(s[width:]) == 0 && s[width] != '"' && s[width] != '\'' {
		_, size := utf8.DecodeRuneInString(s[width:])
		width += size
	}
	if width == len(s) || space(s[width:]) > 0 {
		return s[:width], width, nil
	}
	decoded, quote := []byte(s[:width]), s[width]
	for width++; width < len(s) && s[width] != quote; {
		char, size := unescape(s[width:], quote)
		decoded = append(decoded, char)
		width += size
	}
	if width == len(s) {
		return "", width, errOpenQuote
	}
	if width++; width < len(s) && space(s[width:]) == 0 {
		return "", width, errAfterQuote
	}
	return string(decoded), width, nil
}

const escapeLetters, escapedBytes = "nrtba", "\n\r\t\b\a"

func unescape(s string, quote byte) (char byte, width int) {
	if s[0] != '\\' || len(s) == 1 || quote == '\'' && s[1] != '\'' {
		return s[0], 1
	}
	if s[1] == 'x' && len(s) >= 4 {
		if code, err := strconv.ParseUint(s[2:4], 16, 8); err == nil {
			return byte(code), 4
		}
	}
	if i := strings.IndexByte(escapeLetters, s[1]); i >= 0 {
		return escapedBytes[i], 2
	}
	return s[1], 2
}

func texts(words []word) []string {
	all := make([]string, len(words))
	for i, w := range words {
		all[i] = w.text
	}
	return all
}

func splitWords(line string) ([]string, error) {
	words, err := scanWords(line, redisSpace)
	return texts(words), err
}

// joinWords is the inverse of splitWords. Its result is printable ASCII.
func joinWords(args []string) string {
	quoted := make([]string, len(args))
	for i, arg := range args {
		quoted[i] = quote(arg)
	}
	return strings.Join(quoted, " ")
}

func quote(arg string) string {
	special := func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`"'\`, r) }
	if arg != "" && !strings.ContainsFunc(arg, special) {
		return arg
	}
	quoted := []byte{'"'}
	for _, char := range []byte(arg) {
		switch i := strings.IndexByte(escapedBytes, char); {
		case i >= 0:
			quoted = append(quoted, '\\', escapeLetters[i])
		case char == '"' || char == '\\':
			quoted = append(quoted, '\\', char)
		case char < ' ' || char > '~':
			quoted = fmt.Appendf(quoted, `\x%02x`, char)
		default:
			quoted = append(quoted, char)
		}
	}
	return string(append(quoted, '"'))
}
