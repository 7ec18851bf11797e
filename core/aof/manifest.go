package aof

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// ManifestSuffix follows appendfilename in the name of a manifest.
const ManifestSuffix = ".manifest"

// Entry is one file of a log.
type Entry struct {
	// Name is a plain file name in the manifest's folder.
	Name string
	Seq  int64
}

// Manifest lists the files of a log.
type Manifest struct {
	// Base is nil if the log starts from an empty dataset.
	Base *Entry
	// Increments follow the base, in order.
	Increments []Entry
	// History holds files that a rewrite has replaced, and that may be deleted.
	History []Entry
}

// Files returns the files to load, in order.
func (m Manifest) Files() []Entry {
	var files []Entry
	if m.Base != nil {
		files = append(files, *m.Base)
	}
	return append(files, m.Increments...)
}

// Bytes returns the text of the manifest.
func (m Manifest) Bytes() []byte {
	var text []byte
	add := func(kind byte, entries ...Entry) {
		for _, e := range entries {
			text = fmt.Appendf(text, "file %s seq %d type %c\n", quote(e.Name), e.Seq, kind)
		}
	}
	if m.Base != nil {
		add('b', *m.Base)
	}
	add('h', m.History...)
	add('i', m.Increments...)
	return text
}

var errManifestLine = errors.New("invalid AOF manifest file format")

// MaxManifestSize is the most that [ParseManifest] accepts, so a caller need read
// only one byte more.
const MaxManifestSize = 16 << 20

// ParseManifest reads the text of a manifest. No name in the result leads out
// of the folder, and none appears twice.
func ParseManifest(text []byte) (Manifest, error) {
	if len(text) > MaxManifestSize {
		return Manifest{}, fmt.Errorf("a manifest may be at most %d MB", MaxManifestSize>>20)
	}
	var m Manifest
	seen := map[string]bool{}
	for i, line := range strings.Split(strings.TrimPrefix(string(text), "\ufeff"), "\n") {
		if line = strings.Trim(line, blanks); line == "" || line[0] == '#' {
			continue
		}
		entry, kind, err := parseEntry(line)
		if err == nil {
			err = m.add(entry, kind)
		}
		if err == nil && seen[entry.Name] {
			err = errors.New("the file is listed twice")
		}
		if err != nil {
			return Manifest{}, fmt.Errorf("line %d: %w: %.200q", i+1, err, line)
		}
		seen[entry.Name] = true
	}
	if len(m.Files()) == 0 {
		return Manifest{}, errors.New("found an empty AOF manifest")
	}
	return m, nil
}

func (m *Manifest) add(entry Entry, kind string) error {
	switch kind {
	case "b":
		if m.Base != nil {
			return errors.New("found duplicate base file information")
		}
		m.Base = &entry
	case "i":
		if n := len(m.Increments); n > 0 && entry.Seq <= m.Increments[n-1].Seq {
			return errors.New("found a non-monotonic sequence number")
		}
		m.Increments = append(m.Increments, entry)
	case "h":
		m.History = append(m.History, entry)
	default:
		return errors.New("unknown AOF file type")
	}
	return nil
}

func parseEntry(line string) (entry Entry, kind string, err error) {
	words, ok := splitWords(line)
	if !ok || len(words)%2 != 0 {
		return entry, "", errManifestLine
	}
	// Other keys are left for later versions.
	for i := 0; i < len(words); i += 2 {
		switch value := words[i+1]; strings.ToLower(words[i]) {
		case "file":
			entry.Name = value
		case "seq":
			if entry.Seq, err = strconv.ParseInt(value, 10, 63); err != nil {
				return entry, "", errManifestLine
			}
		case "type":
			kind = value
		}
	}
	if entry.Name == "" || entry.Seq <= 0 || kind == "" {
		return entry, "", errManifestLine
	}
	if entry.Name == "." || entry.Name == ".." || strings.ContainsAny(entry.Name, "/\\\x00") {
		return entry, "", errors.New("file can't be a path, just a filename")
	}
	return entry, kind, nil
}

const (
	blanks        = " \t\r"
	escapeLetters = "nrtab"
	escapedBytes  = "\n\r\t\a\b"
)

func quote(name string) string {
	if !strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`"'\`, r) }) {
		return name
	}
	text := []byte{'"'}
	for _, c := range []byte(name) {
		switch i := strings.IndexByte(escapedBytes, c); {
		case c == '"' || c == '\\':
			text = append(text, '\\', c)
		case i >= 0:
			text = append(text, '\\', escapeLetters[i])
		case c < ' ' || c > '~':
			text = fmt.Appendf(text, `\x%02x`, c)
		default:
			text = append(text, c)
		}
	}
	return string(append(text, '"'))
}

// splitWords splits a line at blanks. A word may be in double or single quotes.
func splitWords(line string) (words []string, ok bool) {
	for line != "" {
		var word string
		if line[0] == '"' || line[0] == '\'' {
			if word, line, ok = unquote(line); !ok {
				return nil, false
			}
		} else {
			end := strings.IndexAny(line+" ", blanks)
			word, line = line[:end], line[end:]
		}
		rest := strings.TrimLeft(line, blanks)
		if rest != "" && rest == line {
			return nil, false
		}
		words, line = append(words, word), rest
	}
	return words, true
}

func unquote(text string) (word, rest string, ok bool) {
	var out []byte
	for mark, i := text[0], 1; i < len(text); i++ {
		c := text[i]
		if c == mark {
			return string(out), text[i+1:], true
		}
		if c == '\\' && i+1 < len(text) && (mark == '"' || text[i+1] == mark) {
			var size int
			c, size = unescape(text[i+1:])
			i += size
		}
		out = append(out, c)
	}
	return "", "", false
}

// unescape reads what follows a backslash.
func unescape(text string) (c byte, size int) {
	if text[0] == 'x' && len(text) >= 3 {
		if n, err := strconv.ParseUint(text[1:3], 16, 8); err == nil {
			return byte(n), 3
		}
	}
	if i := strings.IndexByte(escapeLetters, text[0]); i >= 0 {
		return escapedBytes[i], 1
	}
	return text[0], 1
}
