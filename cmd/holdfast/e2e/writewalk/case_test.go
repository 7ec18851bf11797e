package writewalk

import (
	"strconv"
	"strings"
)

// A scene is some data, and write commands that are each tried on a fresh copy
// of it. Commands are lines of words; a word may be a quoted Go string.
type scene struct {
	given []string
	// Each of writes must succeed and change the data.
	writes []string
}

var scenes = map[string]scene{}

// register is called from the init function of each family's file.
func register(name string, s scene) {
	if _, taken := scenes[name]; taken {
		panic("two scenes are named " + name)
	}
	scenes[name] = s
}

// numbered repeats words n times, with 1 to n in place of each #. It makes
// collections large enough to have several chunks.
func numbered(n int, words string) string {
	var line strings.Builder
	for i := 1; i <= n; i++ {
		line.WriteString(" " + strings.ReplaceAll(words, "#", strconv.Itoa(i)))
	}
	return line.String()
}

func split(line string) []string {
	var words []string
	for line = strings.TrimSpace(line); line != ""; line = strings.TrimSpace(line) {
		if quoted, err := strconv.QuotedPrefix(line); err == nil {
			word, _ := strconv.Unquote(quoted)
			words, line = append(words, word), line[len(quoted):]
		} else {
			var word string
			word, line, _ = strings.Cut(line, " ")
			words = append(words, word)
		}
	}
	return words
}
