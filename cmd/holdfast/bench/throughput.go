package main

import (
	"encoding/csv"
	"fmt"
	"strconv"
	"strings"
)

const (
	loadKeys     = 1_000_000
	loadValueLen = 64
)

// load is a run of redis-benchmark.
type load struct {
	name                        string
	clients, pipeline, requests int
	args                        []string
	// closely gives it turns enough to tell a difference of a few percent from noise.
	closely bool
}

// builtIn is one of redis-benchmark's own tests.
func builtIn(test string, clients, pipeline, requests int) load {
	args := []string{"-d", strconv.Itoa(loadValueLen), "-t", test}
	return load{name: strings.ToUpper(test), clients: clients, pipeline: pipeline, requests: requests, args: args}
}

// command is for what redis-benchmark has no test of.
func command(name string, requests int, args ...string) load {
	return load{name: name, clients: 50, pipeline: 16, requests: requests, args: args}
}

func closely(l load) load {
	l.closely = true
	return l
}

func raceSetAndGet(b *bench) {
	b.race("everysec", b.everyone(),
		builtIn("set", 50, 16, 400_000), builtIn("get", 50, 16, 400_000),
		// It costs a server next to nothing, and so shows what redis-benchmark can send.
		builtIn("ping_mbulk", 50, 16, 200_000),
		builtIn("set", 50, 1, 25_000), builtIn("get", 50, 1, 25_000), builtIn("set", 1, 1, 8000), builtIn("get", 1, 1, 8000))
}

func raceAlways(b *bench) {
	b.race("always", b.everyone(), builtIn("set", 50, 16, 200_000), builtIn("set", 50, 1, 20_000), closely(builtIn("set", 1, 1, 500)))
}

func raceTypes(b *bench) {
	const requests = 250_000
	var loads []load
	for _, test := range []string{"incr", "lpush", "lpop", "sadd", "hset", "zadd"} {
		loads = append(loads, builtIn(test, 50, 16, requests))
	}
	b.race("everysec", b.everyone(), append(loads,
		command("XADD", requests, "XADD", "stream", "*", "field", strings.Repeat("x", loadValueLen)),
		builtIn("lrange_100", 50, 16, requests/6))...)
}

func raceScripts(b *bench) {
	b.race("everysec", b.everyone(),
		command("EVAL of a GET and a SET", 60_000,
			"EVAL", "return redis.call('SET', KEYS[1], (redis.call('GET', KEYS[1]) or 0) + 1)", "1", "counter:__rand_int__"),
		command("EVAL of 1,000 additions", 10_000, "EVAL", "local sum = 0 for i = 1, 1000 do sum = sum + i end return sum", "0"))
}

// contender is a program and its arguments.
type contender []string

func (b *bench) everyone() []contender {
	all := []contender{{b.holdfast}}
	for _, peer := range b.peers {
		all = append(all, contender{peer})
	}
	return all
}

// race prints the rate of each load. In a round all servers are up, with a million
// keys, and take short turns, so that a change in the machine's speed hits them alike.
func (b *bench) race(fsync string, contenders []contender, loads ...load) {
	rounds := make([][][]figure, len(contenders))
	for range b.rounds {
		servers, figures := make([]*server, len(contenders)), make([][]figure, len(contenders))
		for i, c := range contenders {
			servers[i] = b.logging(c[0], fsync, c[1:]...)
			servers[i].feed(func(emit func(...string)) { someStrings(b.scaled(loadKeys), loadValueLen, emit) })
		}
		for _, l := range loads {
			pace := make([]float64, len(servers))
			turns := 4
			if l.closely {
				turns = 24
			}
			for turn := range turns {
				for n := range servers {
					i := []int{n, len(servers) - 1 - n}[turn%2] // A, B, B, A, ...
					pace[i] += 1 / servers[i].rate(l) / float64(turns)
				}
			}
			for i := range servers {
				work := fmt.Sprintf("%s, %d × pipeline %d, %s", l.name, l.clients, l.pipeline, fsync)
				figures[i] = append(figures[i], figure{work, 1 / pace[i] / 1000, thousandsPerSecond})
			}
		}
		for i, s := range servers {
			s.stop()
			rounds[i] = append(rounds[i], figures[i])
		}
	}
	printRows(rounds)
}

// logging starts a server whose rewrites do not fall into a measurement by chance.
func (b *bench) logging(program, fsync string, args ...string) *server {
	return b.start(program, nil, append([]string{"--appendonly", "yes", "--appendfsync", fsync, "--auto-aof-rewrite-percentage", "0"}, args...)...)
}

// rate is in requests a second.
func (s *server) rate(l load) float64 {
	b := s.bench
	output := b.output("redis-benchmark", append([]string{
		"-h", "127.0.0.1", "-p", s.port, "--csv", "-r", strconv.Itoa(b.scaled(loadKeys)),
		"-c", strconv.Itoa(l.clients), "-P", strconv.Itoa(l.pipeline), "-n", strconv.Itoa(b.scaled(l.requests)),
	}, l.args...)...)
	// The last row counts, since some tests first run another to prepare.
	row := must(csv.NewReader(strings.NewReader(output[strings.LastIndexByte(output, '\n')+1:])).Read())
	if len(row) < 2 {
		check(fmt.Errorf("redis-benchmark printed no rate:\n%s", output))
	}
	return must(strconv.ParseFloat(row[1], 64))
}
