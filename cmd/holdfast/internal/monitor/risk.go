package monitor

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/dustin/go-humanize"
)

// level is how much attention something needs. It is also a class of the page's style sheet.
type level string

const (
	good    level = "good"
	warn    level = "warn"
	bad     level = "bad"
	unknown level = "unknown"
)

// loss is the answer for one kind of disaster. It counts the writes that clients
// were told had succeeded, and errs towards too much.
type loss struct {
	// Event labels the metric, and Title the card.
	Event, Title string
	Level        level
	Answer       string
	Reasons      []string
	// seconds is how far back the lost writes reach: +Inf if without bound, and NaN if not known.
	seconds float64
}

func nothing(reason string) loss {
	return loss{Level: good, Answer: "Nothing", Reasons: []string{reason}}
}

func everything(reason string) loss {
	return loss{Level: bad, Answer: "Everything", Reasons: []string{reason}, seconds: math.Inf(1)}
}

func notKnown(reason string) loss {
	return loss{Level: unknown, Answer: "Not known", Reasons: []string{reason}, seconds: math.NaN()}
}

func lastWrites(age time.Duration, level level, reason string) loss {
	age = max(age, time.Millisecond)
	return loss{Level: level, Answer: "Up to " + spanUp(age) + " of writes", Reasons: []string{reason}, seconds: age.Seconds()}
}

func (l loss) and(format string, args ...any) loss {
	l.Reasons = append(slices.Clip(l.Reasons), fmt.Sprintf(format, args...))
	return l
}

// caution adds a reason that keeps the answer from looking safe.
func (l loss) caution(format string, args ...any) loss {
	if l.Level == good {
		l.Level = warn
	}
	return l.and(format, args...)
}

// losses answers for a crash, a power cut and a lost disk.
func (s state) losses() []loss {
	crash, power := s.localLosses()
	disk := s.diskLoss()
	crash.Event, crash.Title = "crash", "If the process crashes"
	power.Event, power.Title = "power_cut", "If the power fails"
	disk.Event, disk.Title = "disk_loss", "If the disk is lost"
	return []loss{crash, power, disk}
}

func (s state) localLosses() (crash, power loss) {
	x := s.Exposure
	switch {
	case s.Config == nil:
		crash = notKnown("The server is starting.")
		return crash, crash
	case s.stopped:
		crash = notKnown("The server is shutting down.")
		return crash, crash
	case s.silence > 0:
		crash = notKnown(fmt.Sprintf("The server has not answered for %s.", span(s.silence)))
		return crash, crash
	case x.Volatile:
		crash = everything("The persistence strategy stores nothing.")
		if s.Config.RestoreIfEmpty != "" {
			crash = crash.and("The next start fetches the newest backup from %s.", s.Config.RestoreIfEmpty)
		}
		return crash, crash
	case s.loading():
		crash = notKnown("The data is being loaded. No writes are taken meanwhile.")
		return crash, crash
	case x.WholeLog:
		crash, power = nothing("Each write is in the log before its reply leaves."), s.unsyncedLoss()
	default:
		crash = s.snapshotLoss()
		power = crash
	}
	if s.dirInMemory && s.usesDataFolder() {
		power = everything("The data folder is on a file system that lives in memory.")
	} else if !s.usesDataFolder() {
		power = power.and("This relies on what the strategy %s reports as durable.", s.Info["persistence_strategy"])
	}
	if s.storeChanged() {
		const reason = "CONFIG SET has changed which files hold the data. Unless the configuration says the same, a restart loads the older files."
		crash, power = crash.caution(reason), power.caution(reason)
	}
	return crash, power
}

// usesDataFolder is false for a plugin's strategy, which may store anywhere.
func (s state) usesDataFolder() bool {
	return slices.Contains([]string{"rdb", "aof", "hybrid", "none"}, s.Info["persistence_strategy"])
}

func (s state) storeChanged() bool {
	now, then := s.Config, s.started
	return now.Dir != then.Dir || now.AppendOnly != then.AppendOnly || !s.Exposure.KeepsLog && now.DBFilename != then.DBFilename
}

// slowSync is the age beyond which everysec is not keeping its promise.
const slowSync = 3 * time.Second

func (s state) unsyncedLoss() loss {
	x := s.Exposure
	rule := map[string]string{
		"always":   "Each write is synced before its reply leaves.",
		"everysec": "The log is synced once a second.",
		"no":       "With appendfsync no, the system syncs the log when it likes, and does not say when it has.",
	}[x.Fsync]
	if x.Fsync != s.Config.AppendFsync {
		rule = "Syncing rests during this save or rewrite, as no-appendfsync-on-rewrite asks."
	}
	l := nothing("All of the log is on disk. " + rule)
	if x.Unsynced > 0 {
		age, level := s.Time.Sub(x.SyncedAsOf), good
		if x.Fsync == "no" || age > slowSync {
			level = warn
		}
		l = lastWrites(age, level, fmt.Sprintf("Not yet synced: %s of the log. %s", size(x.Unsynced), rule))
	}
	if len(s.numbered("policy_durable")) > 0 && x.Fsync != "always" && !s.replica() {
		l = l.and("Writes to the save policy's durable keys are synced before their reply.")
	}
	return l
}

// snapshotLoss is for a server whose log, if it has one, cannot be loaded.
func (s state) snapshotLoss() loss {
	x := s.Exposure
	var l loss
	switch {
	case x.SavedAsOf.IsZero():
		l = everything("There has been no snapshot since the data was loaded from the log, so a start may find only older data, or none.")
		l.Answer = "Up to everything"
	case x.Unsaved == 0:
		l = nothing("Nothing has changed since the data was last saved or loaded.")
	default:
		age := max(s.Time.Sub(x.SavedAsOf), time.Millisecond)
		l = loss{Level: warn, Answer: count(x.Unsaved, "change"), seconds: age.Seconds()}
		l = l.and("Made in the last %s, and in no snapshot yet.", spanUp(age))
	}
	switch {
	case x.KeepsLog:
		return l.caution("The log protects nothing until its rewrite has ended.")
	case s.Info["rdb_last_bgsave_status"] == "err":
		l = l.caution("The last save failed.")
	case !x.SavesWanted:
		l = l.caution("There are no save points, so only SAVE or BGSAVE stores changes. A plain shutdown loses them too.")
	default:
		return l
	}
	if l.seconds > 0 {
		l.Level = bad
	}
	return l
}

func size(bytes int64) string { return humanize.IBytes(uint64(max(bytes, 0))) }

func count(n int64, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return humanize.Comma(n) + " " + noun
}

// unitOf is the largest unit of which d is at least two.
func unitOf(d time.Duration) (time.Duration, string) {
	switch {
	case d >= 48*time.Hour:
		return 24 * time.Hour, "days"
	case d >= 2*time.Hour:
		return time.Hour, "h"
	case d >= 2*time.Minute:
		return time.Minute, "min"
	}
	return time.Second, "s"
}

// span rounds to the nearest unit, and spanUp never understates.
func span(d time.Duration) string {
	unit, name := unitOf(d)
	return fmt.Sprintf("%d %s", d.Round(unit)/unit, name)
}

func spanUp(d time.Duration) string {
	unit, name := unitOf(d)
	return fmt.Sprintf("%d %s", (d+unit-1)/unit, name)
}
