package policies

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/core"
	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
	"github.com/holdfast-kv/holdfast/policies/internal/sandbox"
)

const (
	askInterval = 190 * time.Millisecond
	// stallLimit covers what the child's limits do not, such as a disk that does
	// not say how full it is.
	stallLimit = 15 * time.Second
	// maxResults bounds those that wait for a script which is stuck.
	maxResults = 64
)

var (
	defaultSavePoints = config.Default().Save
	errStalled        = errors.New("no answer for " + stallLimit.String())
)

// dialogue is between the executor, which never waits, and the worker, which
// runs the script. The executor acts on the last answer while that still holds.
type dialogue struct {
	latest core.PolicyState
	rate   rateMeter
	// asked is when the worker was last woken, and pending whether it has yet to answer.
	asked   time.Time
	pending bool
	results []core.JobResult

	save, rewrite answer
	freeDisk      int64
}

// answer is what should_save or should_rewrite said.
type answer struct {
	// valid is false if the job in question was running at the time.
	valid bool
	// ended is how many such jobs had ended. After one more, the answer is stale.
	ended   int64
	verdict sandbox.Verdict
	reason  string
}

// Decide implements core.Policy. It acts on the script's answer to an earlier state.
func (s *Script) Decide(state core.PolicyState) core.Decision {
	s.mu.Lock()
	defer s.mu.Unlock()
	d := &s.dialogue
	if d.latest.Config == nil {
		close(s.observed)
	}
	d.latest = state
	d.rate.add(state.Now, state.TotalChanges)
	if !d.pending && state.Now.Sub(d.asked) >= askInterval {
		d.asked, d.pending = state.Now, true
		s.wakeWorker()
	}
	s.noticeStall()

	broken, points := s.health.err() != nil, state.Config.Save
	if broken && len(points) == 0 {
		points = defaultSavePoints
	}
	follow := func(hook string, a answer, ended int64, rule string) string {
		fresh := a.valid && a.ended == ended
		switch {
		// A broken script may still ask for more than the rules do, but never for less.
		case fresh && a.verdict == sandbox.Yes:
			return cmp.Or(a.reason, "The policy's "+hook+" returned true")
		case broken, fresh && a.verdict == sandbox.Abstain, !slices.Contains(s.hooks, hook):
			return rule
		}
		return ""
	}
	return core.Decision{
		Save:    follow(sandbox.ShouldSave, d.save, state.Saves, savePointReached(state, points)),
		Rewrite: follow(sandbox.ShouldRewrite, d.rewrite, state.Rewrites, logOutgrown(state)),
	}
}

// noticeStall leaves the report to another goroutine, since the worker is stuck
// and the executor must not wait for the log.
func (s *Script) noticeStall() {
	d := &s.dialogue
	if _, known := s.health.failing[theWorker]; known || !d.pending || d.latest.Now.Sub(d.asked) <= stallLimit {
		return
	}
	if news := s.health.fail(theWorker, errStalled, false, d.latest.Now); news != nil {
		select {
		case s.stalls <- news:
		default:
		}
	}
}

// Observe implements core.ScriptedPolicy.
func (s *Script) Observe(result core.JobResult) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if d := &s.dialogue; len(d.results) < maxResults {
		d.results = append(d.results, result)
	}
	s.wakeWorker()
}

func (s *Script) wakeWorker() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *Script) converse() {
	s.mu.Lock()
	pending, cfg := s.dialogue.pending, s.dialogue.latest.Config
	s.mu.Unlock()
	if !pending {
		s.tellResults()
		return
	}
	if free, err := disk.FreeSpace(cfg.Dir); err == nil {
		s.mu.Lock()
		s.dialogue.freeDisk = free
		s.mu.Unlock()
	}
	s.ask()
}

// ask puts the latest state to the script.
func (s *Script) ask() {
	// The state is taken first, so the script has heard of each job that it counts.
	latest, state := s.state()
	s.tellResults()

	s.turn.Lock()
	defer s.turn.Unlock()
	put := func(hook string, running bool, ended int64, into *answer) {
		reply, err := s.callInTurn(sandbox.Call{Hook: hook, State: state})
		s.mu.Lock()
		*into = answer{valid: err == nil && !running, ended: ended, verdict: reply.Verdict, reason: reply.Reason}
		s.mu.Unlock()
	}
	put(sandbox.ShouldSave, latest.Saving, latest.Saves, &s.dialogue.save)
	put(sandbox.ShouldRewrite, latest.Rewriting, latest.Rewrites, &s.dialogue.rewrite)
	// Only Reload changes the hooks, and it waits for its turn.
	if !slices.Contains(s.hooks, sandbox.ShouldSave) && !slices.Contains(s.hooks, sandbox.ShouldRewrite) {
		_, _ = s.callInTurn(sandbox.Call{Hook: theProcess}) // a failure is recorded
	}
	s.mu.Lock()
	s.dialogue.pending = false
	recovered := s.health.succeed(theWorker)
	s.mu.Unlock()
	if recovered {
		s.voice.log.Info(recoveredMessage)
	}
}

func (s *Script) tellResults() {
	s.mu.Lock()
	results := s.dialogue.results
	s.dialogue.results = nil
	s.mu.Unlock()
	for _, result := range results {
		hook := sandbox.OnSave
		if result.Rewrite {
			hook = sandbox.OnRewrite
		}
		table := map[string]any{"time": result.Started.Unix(), "keys": result.Keys}
		_, _ = s.call(sandbox.Call{Hook: hook, Table: withOutcome(table, result.Duration, result.Err)}) // a failure is recorded
	}
}

func withOutcome(table map[string]any, took time.Duration, err error) map[string]any {
	if table["ok"], table["duration"] = err == nil, took.Seconds(); err != nil {
		table["error"] = err.Error()
	}
	return table
}

// state returns the server's latest state, and the same as a script sees it.
func (s *Script) state() (core.PolicyState, *sandbox.State) {
	s.mu.Lock()
	defer s.mu.Unlock()
	latest := s.dialogue.latest
	state := &sandbox.State{
		Changes: latest.Changes, Keys: latest.Keys, UsedMemory: latest.UsedMemory, LogSize: latest.LogSize, BaseSize: latest.BaseSize,
		FreeDisk: s.dialogue.freeDisk, WritesPerSecond: s.dialogue.rate.perSecond(), Watched: latest.Watched,
		SinceSave: latest.Now.Sub(latest.LastSave).Truncate(time.Second).Seconds(), LastSaveDuration: latest.LastSaveDuration.Seconds(),
		Replica: latest.Replica, KeepsLog: latest.KeepsLog, Saving: latest.Saving, Rewriting: latest.Rewriting,
	}
	if latest.LastSaveErr != nil {
		state.LastSaveError = latest.LastSaveErr.Error()
	}
	return latest, state
}

// rateMeter measures how fast a total has grown over the last second.
type rateMeter struct{ samples []sample }

type sample struct {
	at    time.Time
	total int64
}

func (m *rateMeter) add(now time.Time, total int64) {
	m.samples = append(m.samples, sample{now, total})
	for len(m.samples) > 2 && now.Sub(m.samples[1].at) >= time.Second {
		m.samples = m.samples[1:]
	}
}

func (m *rateMeter) perSecond() float64 {
	if len(m.samples) == 0 {
		return 0
	}
	first, last := m.samples[0], m.samples[len(m.samples)-1]
	return float64(last.total-first.total) / max(last.at.Sub(first.at).Seconds(), 1)
}
