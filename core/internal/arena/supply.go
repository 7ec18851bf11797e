package arena

import (
	"os"
	"runtime"
)

// supply maps regions and touches their pages on a goroutine of its own. The first
// touch of a page has the kernel find and clear it, which takes longer than
// filling it with keys.
type supply struct {
	ready chan *region
	stop  chan struct{}
}

// ExpectGrowth keeps one region ready ahead of need, until done is called. It
// costs nothing while the first region lasts.
func (p *Pool) ExpectGrowth() (done func()) {
	p.growing++
	return func() {
		if p.growing--; p.growing == 0 {
			p.stopSupply()
		}
	}
}

// takeSupplied adds a ready region to the free pages, and reports whether there was one.
func (p *Pool) takeSupplied() bool {
	if p.growing == 0 || len(p.regions) == 0 {
		return false
	}
	if p.supply == nil {
		p.supply = &supply{ready: make(chan *region), stop: make(chan struct{})}
		go p.supply.run()
	}
	r, ok := <-p.supply.ready
	if ok {
		p.regions, p.dirty = append(p.regions, r), r.appendFrames(p.dirty)
	}
	return ok
}

func (p *Pool) stopSupply() {
	if p.supply != nil {
		close(p.supply.stop)
		p.supply = nil
	}
}

func (s *supply) run() {
	defer close(s.ready)
	for {
		r, err := mapRegion()
		if err != nil {
			return // the pool reports it, if it comes to need the memory
		}
		r.huge = true
		adviseHugePages(r.memory, true)
		for at := 0; at < regionSize; at += os.Getpagesize() {
			if r.memory[at] = 0; at%hugePageSize == 0 {
				runtime.Gosched() // with few cores, those who feed the pool need their turn
			}
		}
		select {
		case s.ready <- r:
		case <-s.stop:
			r.unmap()
			return
		}
	}
}
