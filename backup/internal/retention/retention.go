// Package retention decides which backups stay. It does no I/O and reads no
// clock: a decision follows from a list, a policy and a time.
package retention

import (
	"fmt"
	"time"
)

// Policy keeps a backup that either rule keeps. With neither, it keeps all.
type Policy struct {
	Keep    int
	KeepFor time.Duration
}

// Backup is what retention knows of one backup.
type Backup struct {
	Time time.Time
	// Damage, if set, says why it cannot be restored.
	Damage string
	// Hold, if set, says why it stays whatever the policy.
	Hold string
}

// Decision is the fate of one backup.
type Decision struct {
	Keep   bool
	Reason string
}

// Decide takes the backups of one instance, schedule and target, oldest first,
// and returns a decision for each.
func Decide(backups []Backup, policy Policy, now time.Time) []Decision {
	decisions := make([]Decision, len(backups))
	var newest time.Time
	good := 0 // newer than the one in hand
	for i := len(backups) - 1; i >= 0; i-- {
		b := backups[i]
		if b.Time.After(now) {
			// It must not take the place of backups made after the clock was put right.
			decisions[i] = Decision{true, "dated in the future"}
			continue
		}
		if good == 0 {
			newest = b.Time
		}
		decisions[i] = decide(b, policy, good, newest.Sub(b.Time))
		if b.Damage == "" {
			good++
		}
	}
	return decisions
}

// decide takes the age from the newest good backup, so that nothing expires
// while no new backups arrive.
func decide(b Backup, policy Policy, newer int, age time.Duration) Decision {
	switch {
	case b.Hold != "":
		return Decision{true, "held: " + b.Hold}
	case policy == Policy{}:
		return Decision{true, "the schedule has no keep or keep-for"}
	case b.Damage != "" && (newer == 0 || newer < policy.Keep || age < policy.KeepFor):
		return Decision{true, "damaged, so not counted: " + b.Damage}
	case newer == 0:
		return Decision{true, "the newest good backup"}
	case newer < policy.Keep:
		return Decision{true, fmt.Sprintf("number %d of keep=%d", newer+1, policy.Keep)}
	case age < policy.KeepFor:
		return Decision{true, "within keep-for=" + format(policy.KeepFor)}
	case policy.KeepFor == 0:
		return Decision{false, fmt.Sprintf("beyond keep=%d", policy.Keep)}
	case policy.Keep == 0:
		return Decision{false, "older than keep-for=" + format(policy.KeepFor)}
	}
	return Decision{false, fmt.Sprintf("beyond keep=%d and older than keep-for=%s", policy.Keep, format(policy.KeepFor))}
}

func format(d time.Duration) string {
	const day = 24 * time.Hour
	if d%day == 0 {
		return fmt.Sprintf("%dd", d/day)
	}
	return d.String()
}

// noise is the most keys that can go without it being a collapse, unless they
// were the last ones.
const noise = 9

// Collapsed reports whether the key count fell by more than percent.
func Collapsed(before, after int64, percent int) bool {
	lost := before - after
	return float64(lost)*100 > float64(before)*float64(percent) && (lost > noise || after == 0)
}

// DecideBases takes the bases of one stream, oldest first. A base goes only when
// a later good one already serves the oldest second that is kept.
func DecideBases(bases []Backup, keepFor time.Duration, now time.Time) []Decision {
	decisions := make([]Decision, len(bases))
	superseded := false
	for i := len(bases) - 1; i >= 0; i-- {
		switch b := bases[i]; {
		case b.Hold != "":
			decisions[i] = Decision{true, "held: " + b.Hold}
		case superseded:
			decisions[i] = Decision{false, "a later base covers all of keep-for=" + format(keepFor)}
		default:
			decisions[i] = Decision{true, "needed for keep-for=" + format(keepFor)}
		}
		superseded = superseded || bases[i].Damage == "" && !bases[i].Time.After(now.Add(-keepFor))
	}
	return decisions
}
