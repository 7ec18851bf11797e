package main

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"time"
)

const (
	soakMinutes = 10
	soakKeys    = 1_000_000
)

// soakSizes are the longest values of each part of a minute. Every change leaves
// the pages of the last size half empty.
var soakSizes = []int{64, 1024, 200, 500}

// soak prints the memory of a server under churn, minute by minute.
func soak(b *bench) {
	s := b.start(b.holdfast, nil, "--appendonly", "yes",
		"--backup-target", "disk", "file://"+b.dir+"/backups", "--backup-schedule", "often", "@every 20s", "keep=2")
	defer s.stop()
	time.Sleep(settling)
	fmt.Printf("\n| minute | commands | peak memory | peak `used_memory` | rewrites so far | backups so far |\n|---|---|---|---|---|---|\n")
	fmt.Printf("| start | | %s MB | | | |\n", rounded(s.memory()))

	random := rand.New(rand.NewPCG(6, 6))
	text := randomText(random, 1<<20)
	part := time.Duration(float64(time.Minute)*b.scale) / time.Duration(len(soakSizes))
	for minute := 1; minute <= soakMinutes; minute++ {
		const round = 100_000
		var commands int
		var memory, used float64
		for _, longest := range soakSizes {
			for started := time.Now(); time.Since(started) < part; commands += round {
				s.feed(func(emit func(...string)) {
					for range round {
						churn(emit, random, benchmarkKey(random.IntN(b.scaled(soakKeys))), text[random.IntN(len(text)-longest):][:1+random.IntN(longest)])
					}
				})
				memory = max(memory, s.memory())
				used = max(used, must(strconv.ParseFloat(s.info("memory", "used_memory"), 64))/1e6)
			}
		}
		fmt.Printf("| %d | %.1fM | %s MB | %s MB | %s | %s |\n", minute, float64(commands)/1e6, rounded(memory), rounded(used),
			s.info("persistence", "aof_rewrites"), s.info("backup", "backup_successes"))
	}
	s.do("FLUSHALL")
	time.Sleep(10 * time.Second)
	fmt.Printf("| 10 s after FLUSHALL | | %s MB | | | |\n", rounded(s.memory()))
}

func churn(emit func(...string), random *rand.Rand, key, text string) {
	switch random.IntN(10) {
	case 0:
		emit("DEL", key)
	case 1, 2:
		emit("SET", key, text, "PX", strconv.Itoa(1+random.IntN(10_000)))
	case 3: // a hundred large hashes of a thousand fields
		emit("HSET", key[len(key)-2:], key[len(key)-5:], text)
	default:
		emit("SET", key, text)
	}
}
