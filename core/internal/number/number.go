// Package number parses and prints numbers exactly as Redis does, since stored
// strings and replies must match its own byte for byte.
package number

import (
	"bytes"
	"math"
	"strconv"
)

// ParseInt accepts only the canonical spelling of an int64: no spaces, plus
// sign, leading zeros or "-0".
func ParseInt(text []byte) (int64, bool) {
	if len(text) == 1 && text[0] == '0' {
		return 0, true
	}
	negative := len(text) > 0 && text[0] == '-'
	if negative {
		text = text[1:]
	}
	// Nineteen digits cannot overflow a uint64.
	if len(text) == 0 || len(text) > 19 || text[0] == '0' {
		return 0, false
	}
	var magnitude uint64
	for _, char := range text {
		if char-'0' > 9 {
			return 0, false
		}
		magnitude = magnitude*10 + uint64(char-'0')
	}
	if negative {
		return -int64(magnitude), magnitude <= 1<<63
	}
	return int64(magnitude), magnitude < 1<<63
}

// ParseFloat accepts what C's strtod reads whole, infinities included. It
// refuses NaN, and values too large or too small for a float64.
func ParseFloat(text []byte) (float64, bool) {
	if n, ok := ParseInt(text); ok {
		return float64(n), true
	}
	spelling, ok := goSpelling(text)
	if !ok {
		return 0, false
	}
	f, err := strconv.ParseFloat(spelling, 64)
	if err != nil || math.IsNaN(f) || f == 0 && hasNonzeroDigit(text) {
		return 0, false
	}
	return f, true
}

// goSpelling bridges the two ways in which Go's float syntax differs from C's:
// underscores, and the exponent that Go demands of hexadecimal.
func goSpelling(text []byte) (string, bool) {
	if bytes.IndexByte(text, '_') >= 0 {
		return "", false
	}
	if isHex(text) && !bytes.ContainsAny(text, "pP") {
		return string(text) + "p0", true
	}
	return string(text), true
}

func isHex(text []byte) bool { return bytes.ContainsAny(text, "xX") }

// hasNonzeroDigit tells an underflow from a true zero.
func hasNonzeroDigit(text []byte) bool {
	exponentMarks := "eE"
	if isHex(text) {
		exponentMarks = "pP"
	}
	if end := bytes.IndexAny(text, exponentMarks); end >= 0 {
		text = text[:end]
	}
	return len(bytes.Trim(text, "+-0.xX")) > 0
}

// AppendFloat appends the shortest text that reads back as f, choosing between
// plain and exponent notation as Redis 7.2 does.
func AppendFloat(dst []byte, f float64) []byte {
	switch {
	case math.IsNaN(f):
		return append(dst, "nan"...)
	case math.IsInf(f, 1):
		return append(dst, "inf"...)
	case math.IsInf(f, -1):
		return append(dst, "-inf"...)
	case f == 0 && math.Signbit(f):
		return append(dst, "-0"...)
	case math.Abs(f) <= 1<<62 && f == math.Trunc(f):
		return strconv.AppendInt(dst, int64(f), 10)
	}

	var scratch [32]byte
	scientific := strconv.AppendFloat(scratch[:0], f, 'e', -1, 64)
	mark := bytes.IndexByte(scientific, 'e')
	exponent, _ := strconv.Atoi(string(scientific[mark+1:]))
	digits := 0
	for _, char := range scientific[:mark] {
		if char-'0' <= 9 {
			digits++
		}
	}
	trailingZeros := exponent + 1 - digits // negative: that many decimals
	if trailingZeros > -7 && trailingZeros < 8 || trailingZeros < 0 && exponent > -4 && exponent < 4 {
		return strconv.AppendFloat(dst, f, 'f', -1, 64)
	}
	dst = append(dst, scientific[:mark+2]...)
	return strconv.AppendInt(dst, int64(max(exponent, -exponent)), 10)
}
