package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
)

// fivePatterns has one of each shape. The first matches every key that
// redis-benchmark writes. The durable one matches none, or the disk would set the pace.
const fivePatterns = `
holdfast.watch("key:*", "order:*", "*:session", "user:*:cart")
holdfast.durable("payment:*")
function should_save(state) return state.watched["order:*"] > 0 end
`

// comparePolicy prints a table of its own, since it compares Holdfast with itself.
func comparePolicy(b *bench, program string, rounds int) {
	script := filepath.Join(b.dir, "five-patterns.lua")
	check(os.WriteFile(script, []byte(fivePatterns), 0o600))
	measure := func(args ...string) []figure {
		s := b.start(program, nil, slices.Concat([]string{"--appendonly", "yes", "--auto-aof-rewrite-percentage", "0"}, args)...)
		defer s.stop()
		return s.rates("everysec", load{"set", 50, 16, 4_000_000})
	}
	var with, without [][]figure
	for range rounds {
		with, without = append(with, measure("--save-policy", script)), append(without, measure())
	}
	fmt.Println("\n| work | five-pattern policy | no policy | ratio |\n|---|---|---|---|")
	printRows(with, without)
}
