package main

import (
	"fmt"
	"time"
)

// compareKeyCounts gives figures for each key, which stay level if cost grows
// only as the work does.
func compareKeyCounts(b *bench) {
	measure := func(keys int) func() []figure {
		return func() []figure {
			s := b.start(b.holdfast, nil)
			defer s.stop()
			time.Sleep(settling)
			empty, idle := s.memory(), s.cpuTime()
			s.feed(func(emit func(...string)) { someStrings(keys, stringValueLen, emit) })
			filling := s.cpuTime() - idle
			time.Sleep(settling)
			memory, started := s.memory()-empty, time.Now()
			s.do("SAVE")
			saving := time.Since(started)

			restarted := b.start(b.holdfast, map[string]string{"dump.rdb": s.dir + "/dump.rdb"})
			defer restarted.stop()
			perKey := func(d time.Duration) float64 { return float64(d) / float64(keys) }
			return []figure{
				{"processor time to add a key", perKey(filling), nanoseconds},
				{"memory for a key", memory * 1e6 / float64(keys), byteCount},
				{"SAVE, for each key", perKey(saving), nanoseconds},
				{"start, for each key", perKey(restarted.startup), nanoseconds},
			}
		}
	}
	printHeading("10M keys", "1M keys")
	b.compare(measure(b.scaled(stringKeys)), measure(b.scaled(stringKeys/10)))
}

func compareClientCounts(b *bench) {
	measure := func(clients int) func() []figure {
		return func() []figure {
			s := b.logging(b.holdfast, "everysec")
			defer s.stop()
			time.Sleep(settling)
			return append([]figure{s.connectedMemory(clients)}, s.costOfSet(clients, 16, 2_000_000), s.costOfSet(clients, 1, 200_000))
		}
	}
	printHeading("5,000 connections", "50 connections")
	b.compare(measure(5000), measure(50))
}

// connectedMemory is that of an empty server whose clients have each run a command.
func (s *server) connectedMemory(clients int) figure {
	connected := make([]*client, clients)
	for i := range connected {
		connected[i] = must(dial(s.port))
		connected[i].do("GET", "missing")
	}
	memory := s.memory()
	for _, c := range connected {
		check(c.conn.Close())
	}
	return figure{"memory of an empty server", memory, megabytes}
}

// costOfSet counts the server's own time, since redis-benchmark slows down with
// more connections too.
func (s *server) costOfSet(clients, pipeline, requests int) figure {
	before := s.cpuTime()
	s.rate(builtIn("set", clients, pipeline, requests))
	used := s.cpuTime() - before
	return figure{fmt.Sprintf("processor time for a SET, pipeline %d", pipeline), float64(used) / float64(s.bench.scaled(requests)), nanoseconds}
}
