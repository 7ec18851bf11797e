package policies

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/policies/internal/sandbox"
)

// theProcess is the part that fails when no hook is to blame. As a hook's name,
// it asks only whether the child lives.
const theProcess = ""

// theWorker is the part that fails when a round of questions does not end.
const theWorker = "asking the script"

const recoveredMessage = "The save policy works again"

func brokenMessage(fault error) string {
	return "The save policy is broken, so the save points apply: " + fault.Error()
}

const (
	// A part that ends the process rests for health.firstPause, doubled up to this often.
	maxDoublings = 6
	// errorPause gives the save points time to act, if a question fails only now and then.
	errorPause = time.Second
	// A fault that has not been seen for this long is news again.
	forgetAfter = time.Hour
	// maxReported bounds the reports of a script whose errors all differ.
	maxReported = 20
)

// health knows which parts of a script are failing. A part is a hook,
// theProcess or theWorker, and fails until it next succeeds.
type health struct {
	firstPause time.Duration

	failing map[string]failure
	// reported has when each kind of fault was last seen.
	reported map[string]time.Time
	// announced means that a fault has been reported, and its end has not.
	announced bool

	last             string
	errors, restarts int64
}

type failure struct {
	err     error
	inARow  int
	retryAt time.Time
}

func (h *health) reset() {
	h.failing, h.reported, h.announced = map[string]failure{}, map[string]time.Time{}, false
}

func (h *health) err() error {
	if len(h.failing) == 0 {
		return nil
	}
	return h.failing[slices.Min(slices.Collect(maps.Keys(h.failing)))].err
}

// resting returns the failure because of which a hook is not to be tried yet.
func (h *health) resting(hook string, now time.Time) error {
	for _, part := range []string{theProcess, hook} {
		if f, ok := h.failing[part]; ok && now.Before(f.retryAt) {
			return f.err
		}
	}
	return nil
}

// faultPlace finds the line of a Lua error, whose text may differ each time.
var faultPlace = regexp.MustCompile(`^.*?:\d+:`)

// fail returns the fault if it has yet to be reported.
func (h *health) fail(part string, err error, endedProcess bool, now time.Time) (news error) {
	kind := part + faultPlace.FindString(err.Error())
	if errors.Is(err, sandbox.ErrTime) || errors.Is(err, sandbox.ErrSilent) || errors.Is(err, sandbox.ErrMemory) {
		kind = part + "runaway" // which limit ends a loop depends on the machine's load
	} else if endedProcess {
		kind = part + err.Error()
	}
	if part != theProcess {
		err = fmt.Errorf("%s: %w", part, err)
	}
	f := failure{err: err, inARow: h.failing[part].inARow + 1}
	if endedProcess {
		f.retryAt = now.Add(h.firstPause << min(f.inARow-1, maxDoublings))
	} else if part == sandbox.ShouldSave || part == sandbox.ShouldRewrite {
		f.retryAt = now.Add(errorPause)
	}
	h.failing[part], h.last = f, err.Error()
	h.errors++

	// A hook that has failed ever since is not news, however rarely it is called.
	_, seen := h.reported[kind]
	if f.inARow == 1 {
		maps.DeleteFunc(h.reported, func(_ string, at time.Time) bool { return now.Sub(at) > forgetAfter })
		_, seen = h.reported[kind]
	}
	if !seen && len(h.reported) >= maxReported {
		return nil
	}
	if h.reported[kind] = now; seen {
		return nil
	}
	h.announced = true
	return err
}

// succeed reports whether that has ended a fault which was reported.
func (h *health) succeed(part string) (recovered bool) {
	delete(h.failing, part)
	if recovered = h.announced && len(h.failing) == 0; recovered {
		h.announced = false
	}
	return recovered
}
