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

var closeLook = closely(builtIn("set", 50, 16, 250_000))

func comparePolicy(b *bench) {
	script := filepath.Join(b.dir, "five-patterns.lua")
	check(os.WriteFile(script, []byte(fivePatterns), 0o600))
	printHeading("five-pattern policy", "no policy")
	b.race("everysec", []contender{{b.holdfast, "--save-policy", script}, {b.holdfast}}, closeLook)
}

func compareSeals(b *bench) {
	printHeading("aof-checksums yes", "aof-checksums no")
	b.race("everysec", []contender{{b.holdfast}, {b.holdfast, "--aof-checksums", "no"}}, closeLook)
}

// compareStream sets the SQLite example, which takes the log as a stream, beside a
// built-in strategy, which lends the server a file.
func compareStream(b *bench) {
	plugins := filepath.Join(b.dir, "plugins")
	checkout := b.output("go", "list", "-m", "-f", "{{.Dir}}", module)
	b.output("go", "build", "-C", filepath.Join(checkout, "examples", "sqlite-strategy"), "-trimpath", "-o", filepath.Join(plugins, "holdfast-strategy-sqlite"))
	printHeading("sqlite (stream)", "hybrid (lease)")
	b.race("everysec", []contender{{b.holdfast, "--plugin-dir", plugins, "--persistence", "sqlite"}, {b.holdfast}},
		builtIn("set", 50, 16, 100_000), builtIn("set", 50, 1, 15_000), builtIn("set", 1, 1, 2000))
}
