package luavm

import (
	"errors"
	"math"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

const (
	numberDigits = 14
	spaces       = " \t\n\v\f\r"
)

// Text returns a string, or a number as Lua spells it.
func Text(value lua.LValue) (string, bool) {
	switch value := value.(type) {
	case lua.LString:
		return string(value), true
	case lua.LNumber:
		return formatNumber(float64(value), numberDigits), true
	}
	return "", false
}

// Number returns a number, or the number that a string spells.
func Number(value lua.LValue) (float64, bool) {
	switch value := value.(type) {
	case lua.LNumber:
		return float64(value), true
	case lua.LString:
		return parseNumber(string(value))
	}
	return 0, false
}

// Integer drops the fraction. Out of range it gives the lowest int64 on every
// processor, as Redis does on x86.
func Integer(number float64) int64 {
	if number >= -(1<<63) && number < 1<<63 {
		return int64(number)
	}
	return math.MinInt64
}

// unsigned is the 64 bits of a whole number of either sign.
func unsigned(number float64) uint64 {
	if number >= 1<<63 && number < 1<<64 {
		return uint64(number)
	}
	return uint64(Integer(number))
}

func finite(number float64) bool { return !math.IsNaN(number) && !math.IsInf(number, 0) }

// formatNumber is C's %.*g.
func formatNumber(number float64, digits int) string {
	if whole := Integer(number); digits == numberDigits && float64(whole) == number && whole != 0 && math.Abs(number) < 1e14 {
		return strconv.FormatInt(whole, 10)
	}
	if finite(number) {
		return strconv.FormatFloat(number, 'g', digits, 64)
	}
	name := "inf"
	if math.IsNaN(number) {
		name = "nan"
	}
	if math.Signbit(number) {
		return "-" + name
	}
	return name
}

// parseNumber accepts what C's strtod reads whole, between spaces.
func parseNumber(text string) (float64, bool) {
	text = strings.Trim(text, spaces)
	if strings.ContainsAny(text, "xX") && !strings.ContainsAny(text, "pP") {
		text += "p0"
	}
	number, err := strconv.ParseFloat(text, 64)
	return number, (err == nil || errors.Is(err, strconv.ErrRange)) && !strings.Contains(text, "_")
}
