package core

import (
	"context"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/core/config"
)

// Report is the state of a server at one instant.
type Report struct {
	Time time.Time
	// Config is the one in force. It must not be changed.
	Config *config.Config
	// Info has the fields of INFO's default sections.
	Info     map[string]string
	Exposure Exposure
}

// Exposure is what the strategy's files lack of the dataset.
type Exposure struct {
	// Volatile means that the strategy stores nothing.
	Volatile bool
	// SavesWanted means that save points or a policy take snapshots.
	SavesWanted bool
	// Unsaved changes were made after SavedAsOf. That is zero if the dataset came
	// from a log and has not been saved since.
	Unsaved   int64
	SavedAsOf time.Time

	// KeepsLog without WholeLog means that the log waits for a rewrite.
	KeepsLog, WholeLog bool
	// Fsync is appendfsync as it applies at this moment.
	Fsync string
	// Unsynced bytes of the log were acknowledged after SyncedAsOf.
	Unsynced   int64
	SyncedAsOf time.Time

	// Refusal is the failure of storage because of which writes are refused.
	Refusal error
}

// Report answers during a load too, but waits for a running command or script.
// A request stays queued after ctx has ended, so ask only once at a time.
func (s *Server) Report(ctx context.Context) (Report, error) {
	e := s.engine
	var report Report
	taken := make(chan string, 1)
	take := func() {
		report = Report{Time: time.Now(), Config: e.Config, Exposure: Exposure(s.persist.Exposure())}
		taken <- e.Info()
	}
	// A load runs the tasks of the loop, but not those of the engine.
	e.Loop.Post(func() {
		if e.Loading || e.BetweenCommands() {
			take()
		} else {
			e.Post(take)
		}
	})
	select {
	case text := <-taken:
		report.Info = map[string]string{}
		for line := range strings.SplitSeq(text, "\r\n") {
			if name, value, ok := strings.Cut(line, ":"); ok {
				report.Info[name] = value
			}
		}
		return report, nil
	case <-e.Done():
		return Report{}, ErrStopped
	case <-ctx.Done():
		return Report{}, ctx.Err()
	}
}
