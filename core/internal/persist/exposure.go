package persist

import "time"

// Exposure is what the stored data lacks of the dataset.
type Exposure struct {
	// Volatile means that the strategy stores nothing.
	Volatile bool
	// SavesWanted means that save points or a policy take snapshots.
	SavesWanted bool
	// Unsaved changes were made after SavedAsOf. That is zero if the dataset came
	// from a log and has not been saved since, so that the dump may be of any age.
	Unsaved   int64
	SavedAsOf time.Time

	// KeepsLog without WholeLog means that the log waits for a rewrite, and that
	// no start would load what is written meanwhile.
	KeepsLog, WholeLog bool
	// Fsync is appendfsync as it applies at this moment.
	Fsync string
	// Unsynced bytes of the log were acknowledged after SyncedAsOf.
	Unsynced   int64
	SyncedAsOf time.Time

	// Refusal is why writes are refused, if they are.
	Refusal error
}

// Exposure reports the present state. It may be called during a load.
func (m *Manager) Exposure() Exposure {
	x := Exposure{
		Volatile: m.store != nil && m.store.traits.Volatile, SavesWanted: m.savesWanted(),
		Unsaved: m.engine.Changes - m.savedChanges, SavedAsOf: m.savedAsOf,
		KeepsLog: m.journal != nil, Fsync: m.fsyncMode(), Refusal: m.engine.LogError(),
	}
	if x.Refusal == nil && m.writesStopped() {
		x.Refusal = m.saves.err
	}
	if x.WholeLog = x.KeepsLog && !m.journal.needsBase(); x.WholeLog {
		m.timeSyncs()
		// Replies still wait for the backlog, so nobody has been promised it.
		backlog, _ := m.guard.Backlog()
		x.Unsynced, x.SyncedAsOf = max(m.journal.undurable()-backlog, 0), m.syncs.asOf
	}
	return x
}

// syncClock turns the offset up to which the log is durable into a time.
type syncClock struct {
	// asOf is a moment before which all writes are durable.
	asOf time.Time
	// marks are later moments, each with the effect offset that had been reached.
	marks []syncMark
}

type syncMark struct {
	at     time.Time
	offset int64
}

// maxSyncMarks bounds a log that is never synced. Without a mark, asOf errs on the early side.
const maxSyncMarks = 64

func (c *syncClock) advance(now time.Time, delivered, durable int64) {
	if last := len(c.marks) - 1; last >= 0 && c.marks[last].offset == delivered {
		c.marks[last].at = now
	} else if len(c.marks) < maxSyncMarks {
		c.marks = append(c.marks, syncMark{now, delivered})
	}
	for len(c.marks) > 0 && c.marks[0].offset <= durable {
		c.asOf, c.marks = c.marks[0].at, c.marks[1:]
	}
}

func (m *Manager) timeSyncs() {
	m.syncs.advance(time.Now(), m.engine.DeliveredOffset(), m.DurableOffset())
}
