package glob

import (
	"fmt"
	"slices"
)

// maxRetried bounds the part of a pattern that Match may read again for each byte
// of a subject, and the parts that it may read without passing a byte.
const maxRetried = 1024

var errCostly = fmt.Errorf("pattern is too complex: a [class], a run of *, or the text between one * and the next may be at most %d bytes", maxRetried)

// CheckCost refuses a pattern for which the time that [Match] takes would not be
// in proportion to the subject. Call it on each pattern from a client.
func CheckCost(patterns ...[]byte) error {
	if slices.ContainsFunc(patterns, costly) {
		return errCostly
	}
	return nil
}

func costly(pattern []byte) bool {
	stars, sinceStar, starred := 0, 0, false
	for p := 0; p < len(pattern); {
		width, _ := matchOne(pattern[p:], 0, false)
		switch {
		case pattern[p] == '*':
			stars, sinceStar, starred = stars+1, 0, true
		case starred:
			stars, sinceStar = 0, sinceStar+width
		}
		if p += width; max(stars, sinceStar, width) > maxRetried {
			return true
		}
	}
	return false
}
