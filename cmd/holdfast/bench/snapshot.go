package main

import (
	"context"
	"math/rand/v2"
	"os/exec"
	"strconv"
	"strings"
	"time"
)

// job is a command that starts background work, and the INFO field that shows it.
type job struct{ command, running string }

var (
	save    = job{"BGSAVE", "rdb_bgsave_in_progress"}
	rewrite = job{"BGREWRITEAOF", "aof_rewrite_in_progress"}
)

func measureSnapshot(b *bench, program string) []figure {
	s := b.start(program, b.asBase(b.dump("strings", b.strings)), "--appendonly", "yes")
	defer s.stop()
	text, random := strings.Repeat("x", stringValueLen), rand.New(rand.NewPCG(4, 4))
	write := func() []string { return []string{"SET", benchmarkKey(random.IntN(b.scaled(stringKeys))), text} }
	inRewrite := s.worstStall(rewrite, write)
	s.do("CONFIG", "SET", "appendonly", "no")
	return []figure{
		{"worst stall in a rewrite of 10M strings, everysec", inRewrite, milliseconds},
		{"worst stall in a BGSAVE of 10M strings", s.worstStall(save, write), milliseconds},
		{"extra memory in that BGSAVE under full write load", s.extraMemory(), percent},
	}
}

func measureCollectionStall(b *bench, program string) []figure {
	s := b.start(program, b.dump("set", func(emit func(...string)) {
		b.strings(emit)
		b.largeSet(emit)
	}))
	defer s.stop()
	random := rand.New(rand.NewPCG(5, 5))
	stall := s.worstStall(save, func() []string { return []string{"SADD", "large", strconv.Itoa(random.Int())} })
	return []figure{{"worst stall in a BGSAVE of 10M strings and a 5M-member set, writing to the set", stall, milliseconds}}
}

func (s *server) runs(j job) bool { return s.info("persistence", j.running) == "1" }

// worstStall is the longest that one client waits for a reply, from the command
// that starts a job to the job's end.
func (s *server) worstStall(j job, write func() []string) float64 {
	time.Sleep(settling)
	var worst time.Duration
	timed := func(ask func()) {
		started := time.Now()
		ask()
		worst = max(worst, time.Since(started))
	}
	timed(func() { s.do(j.command) })
	for running := true; running; timed(func() { running = s.runs(j) }) {
		for range 100 {
			timed(func() { s.do(write()...) })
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
	for s.do(save.command); s.runs(save); time.Sleep(100 * time.Millisecond) {
		peak = max(peak, s.memory())
	}
	return 100 * (peak - before) / before
}
