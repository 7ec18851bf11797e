package main

import (
	"os"
	"path/filepath"
)

// fivePatterns has one of each shape. The first matches every key that
// redis-benchmark writes. The durable one matches none, or the disk would set the pace.
const fivePatterns = `
holdfast.watch("key:*", "order:*", "*:session", "user:*:cart")
holdfast.durable("payment:*")
function should_save(state) return state.watched["order:*"] > 0 end
`

func comparePolicy(b *bench) {
	script := filepath.Join(b.dir, "five-patterns.lua")
	check(os.WriteFile(script, []byte(fivePatterns), 0o600))
	b.compareClosely("five-pattern policy", []string{"--save-policy", script}, "no policy", nil)
}

func compareSeals(b *bench) {
	b.compareClosely("aof-checksums yes", nil, "aof-checksums no", []string{"--aof-checksums", "no"})
}

// compareClosely looks for a difference of a few percent. Two filled servers take
// many short turns, so that a change in the machine's speed hits both alike.
func (b *bench) compareClosely(name string, args []string, otherName string, otherArgs []string) {
	const turns = 8
	work := load{"set", 50, 16, 1_000_000}
	printHeading(name, otherName)
	rounds := make([][][]figure, 2)
	for range b.rounds {
		servers := []*server{b.logging(b.holdfast, "everysec", args...), b.logging(b.holdfast, "everysec", otherArgs...)}
		means := make([]figure, len(servers))
		for i, s := range servers {
			means[i] = s.rate(work, "everysec")
			means[i].value = 0
		}
		for turn := range 2 * turns {
			i := (turn + 1) / 2 % 2 // A, B, B, A, ...
			means[i].value += servers[i].rate(work, "").value / turns
		}
		for i, s := range servers {
			s.stop()
			rounds[i] = append(rounds[i], means[i:i+1])
		}
	}
	printRows(rounds)
}

// compareStream sets the SQLite example, which takes the log as a stream, beside a
// built-in strategy, which lends the server a file.
func compareStream(b *bench) {
	plugins := filepath.Join(b.dir, "plugins")
	checkout := b.output("go", "list", "-m", "-f", "{{.Dir}}", module)
	b.output("go", "build", "-C", filepath.Join(checkout, "examples", "sqlite-strategy"), "-trimpath", "-o", filepath.Join(plugins, "holdfast-strategy-sqlite"))
	measure := func(strategy string) func() []figure {
		return func() []figure {
			s := b.logging(b.holdfast, "everysec", "--plugin-dir", plugins, "--persistence", strategy)
			defer s.stop()
			return s.rates("everysec", load{"set", 50, 16, 1_000_000}, load{"set", 50, 1, 100_000}, load{"set", 1, 1, 20_000})
		}
	}
	printHeading("sqlite (stream)", "hybrid (lease)")
	b.compare(measure("sqlite"), measure("hybrid"))
}
