package persist

import (
	"context"
	"errors"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// maxInterruptions is how often in a row a job is redone without counting as
// failed, when its plugin dies under it.
const maxInterruptions = 3

// breathInterval is how long clients wait for an answer during a load.
const breathInterval = 5 * time.Millisecond

// job is a load, save or rewrite. Each is written once, as a goroutine that calls
// on the executor when it must. Its blocking form is the executor waiting for it.
type job struct {
	save, rewrite bool
	started       time.Time
	cancel        context.CancelFunc
	cancelled     bool
	// afterwards is run when the job is over.
	afterwards []func()

	done bool
	err  error
}

// startJob runs work on a goroutine, and then finish on the executor.
func (m *Manager) startJob(j *job, work func(ctx context.Context) error, finish func()) *job {
	ctx, cancel := context.WithCancel(context.Background())
	j.started, j.cancel, m.job = time.Now(), cancel, j
	go func() {
		err := work(ctx)
		m.post(func() {
			cancel()
			j.done, j.err, m.job = true, err, nil
			finish()
			for _, task := range j.afterwards {
				task()
			}
		})
	}()
	return j
}

// await blocks the executor until j is over. While the engine is Loading, clients
// are answered meanwhile.
func (m *Manager) await(j *job) error {
	ticker := time.NewTicker(breathInterval)
	defer ticker.Stop()
	ready := make(chan struct{})
	close(ready)
	for !j.done {
		more, room := m.pump()
		if more {
			room = ready
		}
		select {
		case task := <-m.mailbox:
			task()
		case <-room:
		case <-ticker.C:
			if m.engine.Loading {
				m.engine.Breathe(0)
			}
			if m.engine.Loading && m.engine.Stopped() {
				j.cancelled = true
				j.cancel()
			}
		}
	}
	return j.err
}

// pump moves snapshots along, except while the dataset is half loaded: a snapshot
// that started then would be of neither the old data nor the new.
func (m *Manager) pump() (more bool, room <-chan struct{}) {
	if m.loading.active || !m.engine.BetweenCommands() {
		return false, nil
	}
	return m.snapshots.Pump()
}

// cancelJob stops any running job and waits until it has.
func (m *Manager) cancelJob() {
	if j := m.job; j != nil {
		j.cancelled = true
		j.cancel()
		_ = m.await(j) // the error is the cancellation
	}
}

// awaitRedone runs a job to its end, again if its plugin died under it.
func (m *Manager) awaitRedone(start func() *job, h *history) error {
	for {
		if err := m.await(start()); err == nil || h.interruptions == 0 || m.engine.Stopped() {
			return err
		}
	}
}

// record notes how a save or rewrite ended, and tells the observers.
func (m *Manager) record(j *job, h *history, keys int64) {
	if j.cancelled && j.err != nil {
		h.interruptions = 0
		return
	}
	if errors.Is(j.err, sdk.ErrInterrupted) && h.interruptions < maxInterruptions {
		m.engine.Logger.Warn("The strategy plugin died while it was storing a snapshot; starting again", "error", j.err)
		h.interruptions++
		h.scheduled = true
		return
	}
	h.err, h.interruptions, h.finished, h.duration = j.err, 0, time.Now(), time.Since(j.started)
	h.ended++
	h.peakBacklog = m.snapshots.PeakBacklog()
	if h.failures++; j.err == nil {
		h.failures = 0
	}
	for _, observe := range m.OnResult {
		observe(Result{Rewrite: j.rewrite, Err: j.err, Started: j.started, Duration: h.duration, Keys: keys})
	}
}
