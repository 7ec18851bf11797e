package policies

import (
	"errors"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/core"
)

func TestStalledWorkerIsReportedOnce(t *testing.T) {
	r := newRig(t, "function should_save() return false end")
	alerts := make(chan string, 10)
	r.Start(func(event, message string) { alerts <- event + ": " + message })
	r.turn.Lock() // the worker gets no further than this
	release := sync.OnceFunc(func() {
		r.turn.Unlock()
		for deadline := time.Now().Add(time.Minute); r.Err() != nil && time.Now().Before(deadline); {
			time.Sleep(time.Millisecond)
		}
		r.Stop()
	})
	defer release()

	for range 4 {
		r.Decide(r.state)
		r.state.Now = r.state.Now.Add(2 * stallLimit)
	}
	select {
	case got := <-alerts:
		if want := "policy: The save policy is broken, so the save points apply: asking the script: no answer for 15s"; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	case <-time.After(time.Minute):
		t.Fatal("no alert")
	}
	if err := r.Err(); !errors.Is(err, errStalled) {
		t.Errorf("during the stall: %v", err)
	}
	release()
	if r.Err() != nil || r.heard("works again") != 1 || len(alerts) != 0 || r.health.errors != 1 {
		t.Errorf("afterwards: %v, said %q, %d more alerts, %d errors", r.Err(), r.said, len(alerts), r.health.errors)
	}
}

func TestSilentHookIsBrokenUntilItAnswers(t *testing.T) {
	t.Parallel()
	r := newRig(t, "function should_save() return false end function on_save() end")
	if err := syscall.Kill(r.pid, syscall.SIGSTOP); err != nil {
		t.Fatal(err)
	}
	r.after(time.Second)
	r.state.Now = r.state.Now.Add(time.Minute)
	r.Observe(core.JobResult{})
	if r.tellResults(); r.Err() == nil || r.heard("works again") != 0 {
		t.Errorf("a new process alone counted as a recovery: said %q", r.said)
	}
	if r.after(time.Second); r.Err() != nil {
		t.Errorf("after an answer: %v", r.Err())
	}
}
