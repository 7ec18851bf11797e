package main

import "time"

// settling lets a server finish what it does after a start.
const settling = time.Second

func (b *bench) loadAndSave(program, what string, dump map[string]string) []figure {
	s := b.start(program, dump)
	defer s.stop()
	time.Sleep(settling)
	memory, started := s.memory(), time.Now()
	s.do("SAVE")
	return []figure{
		{"start on " + what, s.startup.Seconds(), seconds},
		{"SAVE of " + what, time.Since(started).Seconds(), seconds},
		{"memory for " + what, memory, megabytes},
	}
}

func measureStrings(b *bench, program string) []figure {
	return b.loadAndSave(program, "10M strings", b.dump("strings", b.strings))
}

func measureMix(b *bench, program string) []figure {
	return b.loadAndSave(program, "the mix", b.dump("mix", b.mix))
}

func measureReplay(b *bench, program string) []figure {
	s := b.start(program, b.log(), "--appendonly", "yes")
	defer s.stop()
	return []figure{{"replay of 10M commands", s.startup.Seconds(), seconds}}
}

func measureIdle(b *bench, program string) []figure {
	const watch = 5 * time.Second
	s := b.logging(program, "everysec")
	defer s.stop()
	time.Sleep(settling)
	before := s.cpuTime()
	time.Sleep(watch)
	return []figure{
		{"idle: share of a core", 100 * (s.cpuTime() - before).Seconds() / watch.Seconds(), percent},
		{"idle: memory", s.memory(), megabytes},
	}
}
