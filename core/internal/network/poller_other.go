//go:build !linux

package network

import (
	"net"
	"time"
)

// poller only waits to be woken: every connection is pumped by goroutines.
type poller struct {
	wakeup chan struct{}
}

func (p *poller) open() error {
	p.wakeup = make(chan struct{}, 1)
	return nil
}

func (p *poller) close() {}

func (p *poller) wake() { signal(p.wakeup) }

func (p *poller) adopt(net.Conn) Conn { return nil }

func (p *poller) poll(timeout time.Duration, waited func()) (woken bool) {
	defer waited()
	timer := time.NewTimer(timeout)
	defer timer.Stop()
	select {
	case <-p.wakeup:
		return true
	case <-timer.C:
		return false
	}
}
