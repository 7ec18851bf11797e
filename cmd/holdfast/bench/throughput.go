package main

import (
	"encoding/csv"
	"fmt"
	"strconv"
	"strings"
)

// load is a run of redis-benchmark with 64-byte values on a million keys.
type load struct {
	test                        string
	clients, pipeline, requests int
}

func (s *server) rate(l load, note string) figure {
	return figure{
		fmt.Sprintf("%s, %d × pipeline %d, %s", strings.ToUpper(l.test), l.clients, l.pipeline, note),
		s.benchmark(l.clients, l.pipeline, l.requests, "-d", "64", "-t", l.test), thousandsPerSecond,
	}
}

func (s *server) benchmark(clients, pipeline, requests int, args ...string) (rate float64) {
	b := s.bench
	return lastRate(b.output("redis-benchmark", append([]string{
		"-h", "127.0.0.1", "-p", s.port, "--csv", "-r", strconv.Itoa(b.scaled(1_000_000)),
		"-c", strconv.Itoa(clients), "-P", strconv.Itoa(pipeline), "-n", strconv.Itoa(b.scaled(requests)),
	}, args...)...))
}

// lastRate reads redis-benchmark's last row, since some tests first run another to prepare.
func lastRate(output string) float64 {
	row := must(csv.NewReader(strings.NewReader(output[strings.LastIndexByte(output, '\n')+1:])).Read())
	if len(row) < 2 {
		check(fmt.Errorf("redis-benchmark printed no rate:\n%s", output))
	}
	return must(strconv.ParseFloat(row[1], 64)) / 1000
}

// logging starts a server whose rewrites do not fall into a measurement by chance.
func (b *bench) logging(program, fsync string, args ...string) *server {
	return b.start(program, nil, append([]string{"--appendonly", "yes", "--appendfsync", fsync, "--auto-aof-rewrite-percentage", "0"}, args...)...)
}

func (s *server) rates(note string, loads ...load) (figures []figure) {
	for _, l := range loads {
		figures = append(figures, s.rate(l, note))
	}
	return figures
}

func measureSetAndGet(b *bench, program string) []figure {
	s := b.logging(program, "everysec")
	defer s.stop()
	return s.rates("everysec",
		load{"set", 50, 16, 2_000_000}, load{"get", 50, 16, 2_000_000},
		load{"set", 50, 1, 200_000}, load{"get", 50, 1, 200_000}, load{"set", 1, 1, 50_000}, load{"get", 1, 1, 50_000})
}

func measureAlways(b *bench, program string) []figure {
	s := b.logging(program, "always")
	defer s.stop()
	return s.rates("always", load{"set", 50, 16, 1_000_000}, load{"set", 50, 1, 100_000}, load{"set", 1, 1, 5000})
}

func measureTypes(b *bench, program string) []figure {
	s := b.logging(program, "everysec")
	defer s.stop()
	const requests = 1_000_000
	figures := s.rates("everysec",
		load{"incr", 50, 16, requests}, load{"lpush", 50, 16, requests}, load{"lpop", 50, 16, requests}, load{"sadd", 50, 16, requests},
		load{"hset", 50, 16, requests}, load{"zadd", 50, 16, requests}, load{"lrange_100", 50, 16, requests / 10})
	// The redis-benchmark of Redis 7.0 has no test of this name.
	return append(figures, s.commandRate("XADD, 50 × pipeline 16, everysec", requests, "XADD", "stream", "*", "field", strings.Repeat("x", 64)))
}

func measureEval(b *bench, program string) []figure {
	s := b.logging(program, "everysec")
	defer s.stop()
	return []figure{
		s.commandRate("EVAL of a GET and a SET, 50 × pipeline 16, everysec", 500_000,
			"EVAL", "return redis.call('SET', KEYS[1], (redis.call('GET', KEYS[1]) or 0) + 1)", "1", "key:__rand_int__"),
		s.commandRate("EVAL of a loop of 1,000 additions, 50 × pipeline 16", 50_000,
			"EVAL", "local sum = 0 for i = 1, 1000 do sum = sum + i end return sum", "0"),
	}
}

// commandRate is for a command that redis-benchmark has no test of.
func (s *server) commandRate(work string, requests int, command ...string) figure {
	return figure{work, s.benchmark(50, 16, requests, command...), thousandsPerSecond}
}
