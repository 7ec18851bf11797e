package number

import (
	"math"
	"strconv"
	"testing"
)

func TestParseFloatFollowsStrtod(t *testing.T) {
	for text, want := range map[string]float64{
		"1": 1, "+1.5e2": 150, ".5": 0.5, "5.": 5, "-inf": math.Inf(-1), "Infinity": math.Inf(1), "0x10": 16, "0x1p-1": 0.5, "0e999": 0, "007": 7,
	} {
		if got, ok := ParseFloat([]byte(text)); !ok || got != want {
			t.Errorf("%q: got %v, %v", text, got, ok)
		}
	}
	for _, text := range []string{"", " 1", "1 ", "nan", "1e999", "1e-999", "1_0", "0x_1", "1e", "--1", "1\x00"} {
		if got, ok := ParseFloat([]byte(text)); ok {
			t.Errorf("%q was read as %v", text, got)
		}
	}
}

func TestAppendFloatSpellsAsRedis(t *testing.T) {
	for want, f := range map[string]float64{
		"0": 0, "-0": math.Copysign(0, -1), "3": 3, "0.1": 0.1, "-1.5": -1.5, "1000000000000000000": 1e18, "1e+19": 1e19, "1.5e+300": 1.5e300,
		"0.000001": 1e-6, "1e-7": 1e-7, "1.234e-5": 1.234e-5, "0.0012345678": 0.0012345678, "1.23451234567e+4": 12345.1234567, "inf": math.Inf(1),
	} {
		if got := string(AppendFloat(nil, f)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestLongDoubleSums(t *testing.T) {
	for _, test := range [][3]string{
		{"0.1", "0.2", "0.3"}, {"10.50", "0.1", "10.6"}, {"5.0e3", "2.0e2", "5200"}, {"1", "-1", "0"}, {"-1e-30", "0", "0"},
		{"17179869184", "1.5", "17179869185.5"}, {"inf", "1", "not finite"}, {"1e4932", "1e4932", "not finite"},
	} {
		a, aOK := ParseLongDouble([]byte(test[0]))
		b, bOK := ParseLongDouble([]byte(test[1]))
		got := "not finite"
		if sum, finite := a.Add(b); finite {
			got = string(sum.Text())
		}
		if !aOK || !bOK || got != test[2] {
			t.Errorf("%s + %s: got %s", test[0], test[1], got)
		}
	}
}

func FuzzNumbers(f *testing.F) {
	for _, seed := range []string{"0", "-0", "+1", "01", "9223372036854775807", "9223372036854775808", "-9223372036854775808", "1e-320", "0x.8", "1e99999999999"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		want, err := strconv.ParseInt(text, 10, 64)
		canonical := err == nil && strconv.FormatInt(want, 10) == text
		if got, ok := ParseInt([]byte(text)); ok != canonical || ok && got != want {
			t.Fatalf("ParseInt gave %d, %v", got, ok)
		}
		_, long := ParseLongDouble([]byte(text))
		if f, ok := ParseFloat([]byte(text)); ok {
			if again, ok := ParseFloat(AppendFloat(nil, f)); !ok || again != f {
				t.Fatalf("%v was printed as %s", f, AppendFloat(nil, f))
			}
			if !long && len(text) < longMaxText && f != 0 {
				t.Fatal("a double is not a long double")
			}
		}
	})
}
