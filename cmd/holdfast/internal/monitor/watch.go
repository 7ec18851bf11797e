package monitor

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/core"
)

// answerWait is how long a request waits for a fresh reading. Probes often give up after a second.
const answerWait = 500 * time.Millisecond

// watch asks the server for reports, one at a time.
type watch struct {
	wanted chan struct{}

	mu   sync.Mutex
	last reading
	// askedAt is when the unanswered question was put, if there is one.
	askedAt time.Time
	// next is closed by the answer to the next question.
	next chan struct{}
}

// reading is the last report, which has no Config before the first.
type reading struct {
	core.Report
	// silence is how long the server has kept a question waiting, or 0 if the report is current.
	silence time.Duration
	stopped bool
	// dirInMemory means that the data folder does not outlast the machine's power.
	dirInMemory bool
}

func newWatch() *watch {
	return &watch{wanted: make(chan struct{}, 1), next: make(chan struct{}), askedAt: time.Now()}
}

// run also asks unprompted, so that there is a recent report when the server falls silent.
func (w *watch) run(ctx context.Context, ask func(context.Context) (core.Report, error)) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	var dir string
	var inMemory bool
	for {
		w.mu.Lock()
		answered := w.next
		w.askedAt, w.next = time.Now(), make(chan struct{})
		w.mu.Unlock()

		report, err := ask(ctx)
		if err == nil && report.Config.Dir != dir {
			dir, inMemory = report.Config.Dir, isInMemory(report.Config.Dir)
		}

		w.mu.Lock()
		if w.askedAt, w.last.stopped = (time.Time{}), err != nil; err == nil {
			w.last = reading{Report: report, dirInMemory: inMemory}
		}
		w.mu.Unlock()
		close(answered)

		select {
		case <-w.wanted:
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}

// read returns a report from after the call, or else the last one with its silence.
func (w *watch) read() reading {
	called := time.Now()
	w.mu.Lock()
	answered := w.next
	w.mu.Unlock()
	select {
	case w.wanted <- struct{}{}:
	default:
	}
	late := false
	select {
	case <-answered:
	case <-time.After(answerWait):
		late = true
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	r := w.last
	if late && r.Time.Before(called) {
		if r.silence = time.Since(called); !w.askedAt.IsZero() {
			r.silence = max(r.silence, time.Since(w.askedAt))
		}
	}
	return r
}

func (r reading) current() bool { return r.Config != nil && r.silence == 0 && !r.stopped }
func (r reading) loading() bool { return r.Info["loading"] == "1" }
func (r reading) replica() bool { return r.Info["role"] == "slave" }

// number returns a field of INFO, or 0 if there is none.
func (r reading) number(field string) int64 { return toInt(r.Info[field]) }

func toInt(text string) int64 {
	n, _ := strconv.ParseInt(text, 10, 64)
	return n
}

// parts splits a field of INFO such as "keys=1,expires=0".
func parts(value string) map[string]string {
	found := map[string]string{}
	for part := range strings.SplitSeq(value, ",") {
		name, text, _ := strings.Cut(part, "=")
		found[name] = text
	}
	return found
}

// numbered returns the fields prefix0, prefix1 and so on.
func (r reading) numbered(prefix string) (rows []map[string]string) {
	for i := 0; r.Info[prefix+strconv.Itoa(i)] != ""; i++ {
		rows = append(rows, parts(r.Info[prefix+strconv.Itoa(i)]))
	}
	return rows
}

// keys counts them by database.
func (r reading) keys() map[string]int64 {
	counts := map[string]int64{}
	for name, value := range r.Info {
		if db, ok := strings.CutPrefix(name, "db"); ok && strings.HasPrefix(value, "keys=") {
			counts[db] = toInt(parts(value)["keys"])
		}
	}
	return counts
}

type replica struct {
	Address, State string
	// Behind counts the bytes that it has not confirmed.
	Behind int64
}

func (r reading) replicas() (all []replica) {
	for _, row := range r.numbered("slave") {
		all = append(all, replica{row["ip"] + ":" + row["port"], row["state"], max(r.number("master_repl_offset")-toInt(row["offset"]), 0)})
	}
	return all
}

// unhealthy is the fault that /healthz reports, or "".
func (r reading) unhealthy() string {
	if r.silence >= stuckAfter {
		return fmt.Sprintf("stuck: no answer for %s", span(r.silence))
	}
	return ""
}

// unready is why clients should go elsewhere, or "".
func (r reading) unready() string {
	linkDown := r.replica() && r.Info["master_link_status"] != "up"
	switch {
	case r.stopped:
		return "stopping"
	case r.Config == nil:
		return "starting"
	case r.silence > 0:
		return fmt.Sprintf("busy: no answer for %s", span(r.silence))
	case r.loading():
		return "loading"
	case r.Exposure.Refusal != nil:
		return "refusing writes: the data cannot be stored"
	case linkDown && r.number("master_link_down_since_seconds") < 0:
		return "syncing: this replica has not yet had its primary's data"
	case linkDown && !r.Config.ReplicaServeStaleData:
		return "stale: the link to the primary is down"
	}
	return ""
}
