package luavm

import (
	"errors"
	"slices"
	"strings"
)

const (
	maxCaptures = 32
	// maxPatternItems bounds the recursion of matching.
	maxPatternItems = 10000
)

// byteSet has one bit for each byte value.
type byteSet [4]uint64

func (s *byteSet) has(char byte) bool { return s[char/64]>>(char%64)&1 != 0 }

func (s *byteSet) addRange(low, high byte) {
	for char := int(low); char <= int(high); char++ {
		s[char/64] |= 1 << (char % 64)
	}
}

func (s *byteSet) add(other byteSet) {
	for i := range s {
		s[i] |= other[i]
	}
}

func (s *byteSet) inverse() byteSet { return byteSet{^s[0], ^s[1], ^s[2], ^s[3]} }

// escapes has what each byte stands for after a %: a class, or else itself.
var escapes = func() (sets [256]byteSet) {
	classes := map[byte]string{
		'a': "azAZ", 'c': "\x00\x1f\x7f\x7f", 'd': "09", 'l': "az", 'p': "!/:@[`{~",
		's': "\t\r  ", 'u': "AZ", 'w': "azAZ09", 'x': "09afAF", 'z': "\x00\x00",
	}
	for char := range sets {
		sets[char].addRange(byte(char), byte(char))
	}
	for letter, ranges := range classes {
		var set byteSet
		for pair := range slices.Chunk([]byte(ranges), 2) {
			set.addRange(pair[0], pair[1])
		}
		sets[letter], sets[letter-'a'+'A'] = set, set.inverse()
	}
	return sets
}()

type itemKind uint8

const (
	one itemKind = iota
	optional
	longest
	shortest
	captureStart
	captureEnd
	capturePosition
	backReference
	balanced
	frontier
	endOfText
)

type item struct {
	kind itemKind
	set  byteSet
	// capture numbers from 0. opener and closer are the bytes of %b.
	capture        int
	opener, closer byte
}

// pattern is a parsed Lua pattern, without its leading anchor.
type pattern struct {
	items    []item
	captures int
	// unclosed is used while parsing.
	unclosed []int
}

func parsePattern(text string) (p pattern, err error) {
	p.items = make([]item, 0, min(len(text), 16))
	for text != "" && err == nil {
		if len(p.items) > maxPatternItems {
			return p, errors.New("pattern too complex")
		}
		text, err = p.parseItem(text)
	}
	if err == nil && len(p.unclosed) > 0 {
		err = errors.New("unfinished capture")
	}
	return p, err
}

func (p *pattern) parseItem(text string) (rest string, err error) {
	var next item
	switch {
	case text[0] == '(' && p.captures == maxCaptures:
		return "", errors.New("too many captures")
	case strings.HasPrefix(text, "()"):
		next, rest = item{kind: capturePosition, capture: p.captures}, text[2:]
		p.captures++
	case text[0] == '(':
		next, rest = item{kind: captureStart, capture: p.captures}, text[1:]
		p.unclosed = append(p.unclosed, p.captures)
		p.captures++
	case text[0] == ')':
		last := len(p.unclosed) - 1
		if last < 0 {
			return "", errors.New("invalid pattern capture")
		}
		next, rest, p.unclosed = item{kind: captureEnd, capture: p.unclosed[last]}, text[1:], p.unclosed[:last]
	case text == "$":
		next.kind = endOfText
	case strings.HasPrefix(text, "%b"):
		if len(text) < 4 {
			return "", errors.New("unbalanced pattern")
		}
		next, rest = item{kind: balanced, opener: text[2], closer: text[3]}, text[4:]
	case strings.HasPrefix(text, "%f"):
		if !strings.HasPrefix(text, "%f[") {
			return "", errors.New("missing '[' after '%f' in pattern")
		}
		next.kind = frontier
		next.set, rest, err = parseSet(text[2:])
	case len(text) > 1 && text[0] == '%' && escapes['d'].has(text[1]):
		next, rest = item{kind: backReference, capture: int(text[1]) - '1'}, text[2:]
		if next.capture < 0 || next.capture >= p.captures || slices.Contains(p.unclosed, next.capture) {
			return "", errors.New("invalid capture index")
		}
	default:
		next.set, rest, err = parseSet(text)
		if rest != "" && strings.IndexByte("?*+-", rest[0]) >= 0 {
			if rest[0] == '+' {
				p.items = append(p.items, next)
			}
			next.kind, rest = [...]itemKind{optional, longest, longest, shortest}[strings.IndexByte("?*+-", rest[0])], rest[1:]
		}
	}
	p.items = append(p.items, next)
	return rest, err
}

// parseSet reads what matches a single byte.
func parseSet(text string) (set byteSet, rest string, err error) {
	switch {
	case text[0] == '.':
		return set.inverse(), text[1:], nil
	case text == "%":
		return set, "", errors.New("malformed pattern (ends with '%')")
	case text[0] == '%':
		return escapes[text[1]], text[2:], nil
	case text[0] != '[':
		set.addRange(text[0], text[0])
		return set, text[1:], nil
	}
	rest, negated := strings.CutPrefix(text[1:], "^")
	for first := true; len(rest) > 1 && (first || rest[0] != ']'); first = false {
		switch {
		case rest[0] == '%':
			set.add(escapes[rest[1]])
			rest = rest[2:]
		case len(rest) > 2 && rest[1] == '-' && rest[2] != ']':
			set.addRange(rest[0], rest[2])
			rest = rest[3:]
		default:
			set.addRange(rest[0], rest[0])
			rest = rest[1:]
		}
	}
	if !strings.HasPrefix(rest, "]") || set == (byteSet{}) && len(text) <= 3 {
		return set, "", errors.New("malformed pattern (missing ']')")
	} else if negated {
		set = set.inverse()
	}
	return set, rest[1:], nil
}
