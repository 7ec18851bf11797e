package number

import (
	"bytes"
	"math/big"
	"strings"
)

// The shape of x86's 80-bit float, which INCRBYFLOAT computes in.
const (
	longPrecision   = 64
	longMaxExponent = 16384
	longMinExponent = -16444
	longMaxText     = 5 << 10
)

// LongDouble is a number with the precision of C's long double on x86. The zero
// value is 0.
type LongDouble struct {
	exact *big.Float
}

// ParseLongDouble is ParseFloat at the greater precision and range.
func ParseLongDouble(text []byte) (LongDouble, bool) {
	spelling, ok := goSpelling(text)
	if !ok || len(text) == 0 || len(text) >= longMaxText {
		return LongDouble{}, false
	}
	spelling = strings.ToLower(spelling)
	if unsigned := strings.TrimLeft(spelling, "+-"); unsigned == "inf" || unsigned == "infinity" {
		signs := len(spelling) - len(unsigned)
		return LongDouble{new(big.Float).SetInf(spelling[0] == '-')}, signs <= 1
	}
	base := 0
	if !isHex(text) {
		// math/big would also take a binary exponent on a decimal number.
		if base = 10; strings.Contains(spelling, "p") {
			return LongDouble{}, false
		}
	}
	f, _, err := big.ParseFloat(spelling, base, longPrecision, big.ToNearestEven)
	if err != nil || overflows(f) || f.MantExp(nil) < longMinExponent || f.Sign() == 0 && hasNonzeroDigit(text) {
		return LongDouble{}, false
	}
	return LongDouble{f}, true
}

func overflows(f *big.Float) bool { return f.IsInf() || f.MantExp(nil) > longMaxExponent }

func (d LongDouble) float() *big.Float {
	if d.exact == nil {
		return new(big.Float)
	}
	return d.exact
}

// IsInf reports whether d is infinite.
func (d LongDouble) IsInf() bool { return d.float().IsInf() }

// Add returns the sum, and false if that is not finite.
func (d LongDouble) Add(other LongDouble) (LongDouble, bool) {
	if d.IsInf() || other.IsInf() {
		return LongDouble{}, false
	}
	sum := new(big.Float).SetPrec(longPrecision).Add(d.float(), other.float())
	return LongDouble{sum}, !overflows(sum)
}

// Text prints d without an exponent, to at most 17 decimals.
func (d LongDouble) Text() []byte {
	text := bytes.TrimRight(d.float().Append(nil, 'f', 17), "0")
	text = bytes.TrimSuffix(text, []byte("."))
	if string(text) == "-0" {
		return text[1:]
	}
	return text
}
