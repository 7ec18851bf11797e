// Package glob matches Redis's patterns: * and ?, [classes] with ranges and ^,
// and backslash escapes. Patterns and subjects are bytes, not UTF-8.
package glob

// Match reports whether the whole of subject fits pattern. It takes at most
// len(pattern) × len(subject) steps, and no memory.
func Match(pattern, subject []byte, noCase bool) bool {
	p, s := 0, 0
	// On a mismatch only the last star needs to swallow one more byte: whatever
	// an earlier star could take, this one can too.
	afterStar, starTook := -1, 0
	for s < len(subject) {
		if p < len(pattern) && pattern[p] == '*' {
			if p++; p == len(pattern) {
				return true
			}
			afterStar, starTook = p, s
			continue
		}
		if p < len(pattern) {
			if width, ok := matchOne(pattern[p:], subject[s], noCase); ok {
				p, s = p+width, s+1
				continue
			}
		}
		if afterStar < 0 {
			return false
		}
		starTook++
		p, s = afterStar, starTook
	}
	for p < len(pattern) && pattern[p] == '*' {
		p++
	}
	return p == len(pattern)
}

// matchOne tests char against the first element of pattern, and returns that
// element's length.
func matchOne(pattern []byte, char byte, noCase bool) (width int, ok bool) {
	switch {
	case pattern[0] == '?':
		return 1, true
	case pattern[0] == '[':
		return matchClass(pattern, char, noCase)
	case pattern[0] == '\\' && len(pattern) > 1:
		return 2, fold(pattern[1], noCase) == fold(char, noCase)
	}
	return 1, fold(pattern[0], noCase) == fold(char, noCase)
}

// matchClass lets an unclosed class run to the end of the pattern, as Redis does.
func matchClass(pattern []byte, char byte, noCase bool) (width int, ok bool) {
	i := 1
	negated := i < len(pattern) && pattern[i] == '^'
	if negated {
		i++
	}
	folded := fold(char, noCase)
	for i < len(pattern) && pattern[i] != ']' {
		switch {
		case pattern[i] == '\\' && i+1 < len(pattern):
			ok = ok || pattern[i+1] == char
			i += 2
		case i+2 < len(pattern) && pattern[i+1] == '-':
			low, high := min(pattern[i], pattern[i+2]), max(pattern[i], pattern[i+2])
			ok = ok || fold(low, noCase) <= folded && folded <= fold(high, noCase)
			i += 3
		default:
			ok = ok || fold(pattern[i], noCase) == folded
			i++
		}
	}
	return min(i+1, len(pattern)), ok != negated
}

func fold(char byte, noCase bool) byte {
	if noCase && char-'A' < 26 {
		return char + 'a' - 'A'
	}
	return char
}
