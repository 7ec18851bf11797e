package main

import (
	"context"
	"math/rand/v2"
	"os/exec"
	"strconv"
	"strings"
	"time"
)

func measureSnapshot(b *bench, program string) []figure {
	s := b.start(program, b.dump("strings", b.strings))
	defer s.stop()
	text, random := strings.Repeat("x", stringValueLen), rand.New(rand.NewPCG(4, 4))
	stall := s.worstStall(func() []string { return []string{"SET", benchmarkKey(random.IntN(b.scaled(stringKeys))), text} })
	return []figure{
		{"worst stall in a BGSAVE of 10M strings", stall, milliseconds},
		{"extra memory in that BGSAVE under full write load", s.extraMemory(), percent},
	}
}

func measureCollectionStall(b *bench, program string) []figure {
	s := b.start(program, b.dump("set", b.largeSet))
	defer s.stop()
	random := rand.New(rand.NewPCG(5, 5))
	stall := s.worstStall(func() []string { return []string{"SADD", "large", strconv.Itoa(random.Int())} })
	return []figure{{"worst stall in a BGSAVE, writing to a 5M-member set", stall, milliseconds}}
}

// worstStall is the longest that one client waits for a reply, from BGSAVE itself
// to the end of the save.
func (s *server) worstStall(write func() []string) float64 {
	time.Sleep(settling)
	var worst time.Duration
	timed := func(args ...string) {
		started := time.Now()
		s.do(args...)
		worst = max(worst, time.Since(started))
	}
	for timed("BGSAVE"); s.info("rdb_bgsave_in_progress") == "1"; {
		for range 100 {
			timed(write()...)
			time.Sleep(100 * time.Microsecond)
		}
	}
	return worst.Seconds() * 1000
}

// extraMemory overwrites keys with values of the same size as fast as the server
// takes them, and returns how far memory peaks above its level before the BGSAVE.
func (s *server) extraMemory() float64 {
	ctx, stop := context.WithCancel(s.bench.ctx)
	writers := exec.CommandContext(ctx, "redis-benchmark", "-h", "127.0.0.1", "-p", s.port, "-q", "-t", "set", "-P", "16",
		"-d", strconv.Itoa(stringValueLen), "-r", strconv.Itoa(s.bench.scaled(stringKeys)), "-n", "500000000")
	check(writers.Start())
	defer func() {
		stop()
		_ = writers.Wait() // it ends by being killed
	}()
	time.Sleep(settling)
	before := s.memory()
	peak := before
	for s.do("BGSAVE"); s.info("rdb_bgsave_in_progress") == "1"; time.Sleep(100 * time.Millisecond) {
		peak = max(peak, s.memory())
	}
	return 100 * (peak - before) / before
}
