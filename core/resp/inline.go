package resp

import (
	"bytes"
	"strconv"
)

const errUnbalancedQuotes = ProtocolError("unbalanced quotes in request")

// parseInline reads a request typed as one line, with redis-cli's quoting.
func parseInline(buf []byte) (args [][]byte, size int, err error) {
	end := bytes.IndexByte(buf, '\n')
	if end < 0 {
		if len(buf) > maxLine {
			return nil, 0, ProtocolError("too big inline request")
		}
		return nil, 0, nil
	}
	line := buf[:end]
	for {
		line = bytes.TrimLeft(line, " \t\r\v\f")
		if len(line) == 0 {
			return args, end + 1, nil
		}
		var word []byte
		if word, line, err = cutWord(line); err != nil {
			return nil, 0, err
		}
		args = append(args, word)
	}
}

// cutWord takes one word off line. A quote may open anywhere in the word, and
// its closing quote ends the word.
func cutWord(line []byte) (word, rest []byte, err error) {
	stop := bytes.IndexAny(line, " \t\r\"'")
	if stop < 0 {
		return line[:len(line):len(line)], nil, nil
	}
	word, rest = line[:stop:stop], line[stop:]
	quote := rest[0]
	if quote != '"' && quote != '\'' {
		return word, rest, nil
	}
	for rest = rest[1:]; len(rest) > 0 && rest[0] != quote; {
		char, width := unescape(rest, quote)
		word, rest = append(word, char), rest[width:]
	}
	if len(rest) == 0 || len(rest) > 1 && bytes.IndexByte([]byte(" \t\r\v\f"), rest[1]) < 0 {
		return nil, nil, errUnbalancedQuotes
	}
	return word, rest[1:], nil
}

// unescape decodes the first character of quoted text.
func unescape(text []byte, quote byte) (char byte, width int) {
	if text[0] != '\\' || len(text) < 2 || quote == '\'' && text[1] != '\'' {
		return text[0], 1
	}
	if text[1] == 'x' && len(text) >= 4 {
		if code, err := strconv.ParseUint(string(text[2:4]), 16, 8); err == nil {
			return byte(code), 4
		}
	}
	if i := bytes.IndexByte([]byte("nrtba"), text[1]); i >= 0 {
		return "\n\r\t\b\a"[i], 2
	}
	return text[1], 2
}
