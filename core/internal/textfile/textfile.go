// Package textfile reads and replaces files that people edit, in whichever encoding and with
// whichever line endings their editors chose.
package textfile

import (
	"bytes"
	"errors"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const byteOrderMark = "\ufeff"

// Lines decodes a file and cuts it into lines without their endings. Bytes of
// a legacy code page stay as they are, which is what Redis does with them.
func Lines(data []byte) (lines []string, newline string, err error) {
	if wide := wideEncoding(data); wide != nil {
		if data, err = wide.NewDecoder().Bytes(data); err != nil {
			return nil, "", err
		}
	}
	const dosEndOfFile = "\x1a"
	content := strings.TrimSuffix(strings.TrimPrefix(string(data), byteOrderMark), dosEndOfFile)
	if strings.ContainsRune(content, 0) {
		return nil, "", errors.New("it has NUL bytes, so it is not text or it mixes UTF-16 with another encoding")
	}
	if !strings.Contains(content, "\n") {
		content = strings.ReplaceAll(content, "\r", "\n")
	}
	newline = "\n"
	if strings.Contains(content, "\r\n") {
		newline = "\r\n"
	}
	for line := range strings.Lines(content) {
		lines = append(lines, strings.TrimRight(line, "\r\n"))
	}
	return lines, newline, nil
}

// wideEncoding recognises UTF-16 and UTF-32 by their mark, or else by the zero
// bytes of a first character that is ASCII in any usable file.
func wideEncoding(data []byte) encoding.Encoding {
	starts := func(prefix string) bool { return bytes.HasPrefix(data, []byte(prefix)) }
	switch {
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case starts("\xff\xfe"), len(data) >= 2 && data[0] != 0 && data[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case starts("\xfe\xff"), len(data) >= 2 && data[0] == 0 && data[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}
