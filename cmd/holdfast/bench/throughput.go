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
	b := s.bench
	output := b.output("redis-benchmark", "-h", "127.0.0.1", "-p", s.port, "--csv", "-d", "64", "-r", strconv.Itoa(b.scaled(1_000_000)),
		"-c", strconv.Itoa(l.clients), "-P", strconv.Itoa(l.pipeline), "-n", strconv.Itoa(b.scaled(l.requests)), "-t", l.test)
	return figure{
		fmt.Sprintf("%s, %d × pipeline %d, %s", strings.ToUpper(l.test), l.clients, l.pipeline, note),
		lastRate(output), thousandsPerSecond,
	}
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
func (b *bench) logging(program, fsync string) *server {
	return b.start(program, nil, "--appendonly", "yes", "--appendfsync", fsync, "--auto-aof-rewrite-percentage", "0")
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

// measureSeals shows the cost of aof-checksums. The two settings take turns on one
// filled server, so that a change in the machine's speed hits both alike. A peer
// has no such directive, and its two figures show the noise.
func measureSeals(b *bench, program string) []figure {
	const turns = 4
	s := b.logging(program, "everysec")
	defer s.stop()
	work := load{"set", 50, 16, 1_000_000}
	s.rate(work, "")
	figures := make([]figure, 2)
	for turn := range 2 * turns {
		i := (turn + 1) / 2 % 2 // on, off, off, on, ...
		setting := []string{"yes", "no"}[i]
		if program != b.peer {
			s.do("CONFIG", "SET", "aof-checksums", setting)
		}
		next := s.rate(work, "everysec, aof-checksums "+setting)
		next.value = figures[i].value + next.value/turns
		figures[i] = next
	}
	return append(figures, figure{"SET with aof-checksums, as a share of SET without", 100 * figures[0].value / figures[1].value, percent})
}

func measureTypes(b *bench, program string) []figure {
	s := b.logging(program, "everysec")
	defer s.stop()
	const requests = 1_000_000
	figures := s.rates("everysec",
		load{"incr", 50, 16, requests}, load{"lpush", 50, 16, requests}, load{"lpop", 50, 16, requests}, load{"sadd", 50, 16, requests},
		load{"hset", 50, 16, requests}, load{"zadd", 50, 16, requests}, load{"lrange_100", 50, 16, requests / 10})
	// The redis-benchmark of Redis 7.0 has no test of this name.
	output := b.output("redis-benchmark", "-h", "127.0.0.1", "-p", s.port, "--csv", "-c", "50", "-P", "16", "-n", strconv.Itoa(b.scaled(requests)),
		"XADD", "stream", "*", "field", strings.Repeat("x", 64))
	return append(figures, figure{"XADD, 50 × pipeline 16, everysec", lastRate(output), thousandsPerSecond})
}
