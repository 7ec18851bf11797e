package differential

import (
	"math/rand/v2"
	"strconv"
	"strings"
)

// gen draws arguments. Its pools are small, so that commands meet each other's data.
type gen struct {
	*rand.Rand
	usedSeconds map[int]bool
}

func newGen(seed, stream uint64) *gen {
	return &gen{Rand: rand.New(rand.NewPCG(seed, stream)), usedSeconds: map[int]bool{}}
}

func (g *gen) oneIn(n int) bool { return g.IntN(n) == 0 }

// between includes both ends.
func (g *gen) between(low, high int) int { return low + g.IntN(high-low+1) }

func (g *gen) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

// maybe returns the words half of the time.
func (g *gen) maybe(args ...any) []string {
	if g.oneIn(2) {
		return nil
	}
	return words(args...)
}

// option returns one of the choices in either case, or nothing.
func (g *gen) option(choices ...string) []string {
	choice := g.pick(choices...)
	return g.maybe(g.pick(choice, strings.ToLower(choice)))
}

// several returns from 1 to most draws.
func (g *gen) several(most int, draw func() string) []string {
	drawn := make([]string, g.between(1, most))
	for i := range drawn {
		drawn[i] = draw()
	}
	return drawn
}

// pairs returns from 1 to most pairs of draws, flat.
func (g *gen) pairs(most int, first, second func() string) []string {
	var drawn []string
	for range g.between(1, most) {
		drawn = append(drawn, first(), second())
	}
	return drawn
}

// basicKinds name the pools of keys that every run puts some data in.
var basicKinds = []string{"string", "list", "set", "zset", "hash"}

// key returns one of a few keys meant for this kind of value, or now and then
// one that is missing or meant for another. A family may make up its own kind.
func (g *gen) key(kind string) string {
	if g.oneIn(15) {
		kind = g.pick(basicKinds...)
	}
	return kind + ":" + strconv.Itoa(g.IntN(5))
}

func (g *gen) anyKey() string { return g.key(g.pick(basicKinds...)) }

func (g *gen) keys(kind string, most int) []string {
	return g.several(most, func() string { return g.key(kind) })
}

// member returns an element of a collection: mostly one of a few dozen, and now
// and then one that tests an encoding.
func (g *gen) member() string {
	switch n := g.IntN(40); {
	case n < 18:
		return strconv.Itoa(g.between(-3, 9))
	case n < 37:
		return string(rune('a' + g.IntN(12)))
	case n < 39:
		return g.edgeInteger()
	default:
		return g.pick("", "\x00\r\n\xff", "é", strings.Repeat("m", 64), strings.Repeat("m", 65), strings.Repeat("long", 100))
	}
}

// value returns a string to store.
func (g *gen) value() string {
	switch g.IntN(8) {
	case 0:
		return g.float()
	case 1:
		random := make([]byte, g.IntN(1<<g.IntN(11)))
		for i := range random {
			random[i] = byte(g.Uint32())
		}
		return string(random)
	default:
		return g.member()
	}
}

// integer returns a small integer, or now and then an extreme or misspelt one.
// It does not suit an argument that sizes memory, a reply or a wait.
func (g *gen) integer() string {
	if g.oneIn(6) {
		return g.edgeInteger()
	}
	return strconv.Itoa(g.between(-12, 12))
}

func (g *gen) edgeInteger() string {
	return g.pick("127", "128", "-4097", "32768", "-32769", "8388608", "2147483648", "-2147483649",
		"9223372036854775807", "-9223372036854775808", "9223372036854775808", "007", "-0", "+1", " 1", "1.0")
}

// float returns a number that is exact in binary, so that every C library prints
// sums of them alike, or now and then an infinite or misspelt one.
func (g *gen) float() string {
	if g.oneIn(8) {
		return g.pick("inf", "-inf", "+inf", "nan", "1e3", "5E-1", ".5", "5.", "1.5x", " 1", "")
	}
	return strconv.FormatFloat(float64(g.between(-80, 80))/8, 'f', -1, 64)
}

// pattern returns a glob that matches some members.
func (g *gen) pattern() string {
	return g.pick("*", "?", "[a-f]", "[^1-5]*", "-*", "*1*", `\a`, "none")
}

// seconds returns a time to live that outlasts the test. No two are within
// clockSlack of each other, so the servers agree on which ends first.
func (g *gen) seconds() int64 {
	for {
		if n := g.between(100, 1_000_000); !g.usedSeconds[n] {
			g.usedSeconds[n] = true
			return int64(n) * 1000
		}
	}
}

// unixSeconds returns one of a few instants beyond any time to live, or now and
// then one long past.
func (g *gen) unixSeconds() int64 {
	if g.oneIn(8) {
		return 1_000_000
	}
	return farFuture.Unix() + int64(g.between(1, 5))*1000
}

// unixMillis is unixSeconds for arguments in milliseconds.
func (g *gen) unixMillis() int64 { return g.unixSeconds()*1000 + int64(g.IntN(3))*499 }
