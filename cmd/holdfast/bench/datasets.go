package main

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"

	"github.com/holdfast-kv/holdfast/core/resp"
)

const (
	stringKeys     = 10_000_000
	stringValueLen = 84
)

// script calls emit with each command of a dataset.
type script func(emit func(args ...string))

// benchmarkKey has the 16 bytes of the keys that redis-benchmark makes up.
func benchmarkKey(n int) string { return fmt.Sprintf("key:%012d", n) }

func randomText(random *rand.Rand, length int) string {
	text := make([]byte, length)
	for i := range text {
		text[i] = '0' + byte(random.Uint32()&63)
	}
	return string(text)
}

func (b *bench) strings(emit func(...string)) {
	someStrings(b.scaled(stringKeys), stringValueLen, emit)
}

func someStrings(keys, valueLen int, emit func(...string)) {
	random := rand.New(rand.NewPCG(1, 1))
	for n := range keys {
		emit("SET", benchmarkKey(n), randomText(random, valueLen))
	}
}

// mix has, of each type, 100,000 collections of 10 elements, 500 of 1,000 and
// one of 500,000: eight million elements in all.
func (b *bench) mix(emit func(...string)) {
	random := rand.New(rand.NewPCG(2, 2))
	shapes := []struct{ keys, elements int }{{b.scaled(100_000), 10}, {max(b.scaled(500_000)/1000, 1), 1000}, {1, b.scaled(500_000)}}
	for size, shape := range shapes {
		for n := range shape.keys {
			for _, command := range []string{"HSET", "RPUSH", "SADD", "ZADD"} {
				for left := shape.elements; left > 0; left -= 100 {
					args := []string{command, fmt.Sprintf("%s:%d:%d", command, size, n)}
					for range min(left, 100) {
						switch command {
						case "HSET":
							args = append(args, randomText(random, 12))
						case "ZADD":
							args = append(args, strconv.Itoa(random.IntN(1e9)))
						}
						args = append(args, randomText(random, 20))
					}
					emit(args...)
				}
			}
		}
	}
}

func (b *bench) largeSet(emit func(...string)) {
	const perCommand = 100
	for first := 0; first < b.scaled(5_000_000); first += perCommand {
		args := []string{"SADD", "large"}
		for n := range perCommand {
			args = append(args, benchmarkKey(first+n))
		}
		emit(args...)
	}
}

// dump returns a dump.rdb that the first peer has written from a script, once.
func (b *bench) dump(name string, commands script) map[string]string {
	path := filepath.Join(b.dir, name+".rdb")
	if _, err := os.Stat(path); err != nil {
		s := b.start(b.peers[0], nil)
		defer s.stop()
		s.feed(commands)
		s.do("SAVE")
		check(os.Rename(filepath.Join(s.dir, "dump.rdb"), path))
	}
	return map[string]string{"dump.rdb": path}
}

// asBase turns a dump into a multi-part AOF.
func (b *bench) asBase(dump map[string]string) map[string]string {
	return b.logOf("appendonly.aof.1.base.rdb", "b", dump["dump.rdb"])
}

// logOf returns a multi-part AOF of one file.
func (b *bench) logOf(name, kind, source string) map[string]string {
	manifest := filepath.Join(b.dir, "manifest")
	check(os.WriteFile(manifest, fmt.Appendf(nil, "file %s seq 1 type %s\n", name, kind), 0o600))
	return map[string]string{"appendonlydir/" + name: source, "appendonlydir/appendonly.aof.manifest": manifest}
}

func (c *client) feed(commands script) {
	var batch []byte
	count := 0
	flush := func() {
		must(c.conn.Write(batch))
		for batch = batch[:0]; count > 0; count-- {
			c.receive()
		}
	}
	commands(func(args ...string) {
		if batch, count = resp.AppendCommand(batch, args...), count+1; len(batch) > 256<<10 {
			flush()
		}
	})
	flush()
}

// log returns a multi-part AOF of ten million SETs on a million keys. It is made
// anew each time, because a server appends to it.
func (b *bench) log() map[string]string {
	commands := filepath.Join(b.dir, "commands.aof")
	file := must(os.Create(commands))
	out, random := bufio.NewWriterSize(file, 1<<20), rand.New(rand.NewPCG(3, 3))
	text := randomText(random, 64)
	for range b.scaled(10_000_000) {
		must(out.Write(resp.AppendCommand(out.AvailableBuffer(), "SET", benchmarkKey(random.IntN(b.scaled(1_000_000))), text)))
	}
	check(out.Flush())
	check(file.Close())
	return b.logOf("appendonly.aof.1.incr.aof", "i", commands)
}
