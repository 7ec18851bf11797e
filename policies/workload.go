package policies

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
)

// Writes is a steady stream of writes during a part of each day.
type Writes struct {
	// Count writes are made in each period of Per.
	Count float64
	Per   time.Duration
	// From and To are times of day. If To is not the later, the part spans midnight.
	From, To time.Duration
	// Key is matched against the watched patterns.
	Key string
}

var ratePeriods = map[string]time.Duration{"s": time.Second, "m": time.Minute, "min": time.Minute, "h": time.Hour}

// ParseWrites reads "RATE [FROM-TO] [KEY]", such as "200/s 09:00-17:00 order:1".
func ParseWrites(text string) (w Writes, err error) {
	words := strings.Fields(text)
	if len(words) == 0 {
		return w, errors.New("expected RATE [FROM-TO] [KEY], such as 200/s 09:00-17:00 order:1")
	}
	count, unit, _ := strings.Cut(words[0], "/")
	w.Count, err = strconv.ParseFloat(count, 64)
	if w.Per = ratePeriods[unit]; err != nil || w.Per == 0 || !(w.Count >= 0 && w.Count <= 1e9) {
		return w, fmt.Errorf("%q is not a rate such as 200/s, 5/m or 1/h", words[0])
	}
	w.Key, words = "key", words[1:]
	if len(words) > 0 && strings.Trim(words[0], "0123456789:-–—") == "" {
		from, to, _ := strings.Cut(strings.NewReplacer("–", "-", "—", "-").Replace(words[0]), "-")
		var fromErr, toErr error
		w.From, fromErr = parseTimeOfDay(from)
		if w.To, toErr = parseTimeOfDay(to); fromErr != nil || toErr != nil {
			return w, fmt.Errorf("%q is not a part of the day such as 09:00-17:30", words[0])
		}
		words = words[1:]
	}
	if len(words) > 1 {
		return w, fmt.Errorf("%q has more than RATE [FROM-TO] [KEY]", text)
	} else if len(words) == 1 {
		w.Key = words[0]
	}
	return w, nil
}

func parseTimeOfDay(text string) (time.Duration, error) {
	if text == "24:00" {
		return 24 * time.Hour, nil
	}
	t, err := time.Parse("15:04", text)
	if err != nil {
		t, err = time.Parse(time.TimeOnly, text)
	}
	return timeOfDay(t), err
}

func timeOfDay(t time.Time) time.Duration {
	hour, minute, second := t.Clock()
	return time.Duration(hour*3600+minute*60+second) * time.Second
}

func (w Writes) activeAt(t time.Time) bool {
	at := timeOfDay(t)
	if w.From < w.To {
		return w.From <= at && at < w.To
	}
	return at >= w.From || at < w.To
}

// within is how many writes the stream makes in that many active seconds.
func (w Writes) within(seconds int64) int64 {
	return int64(w.Count * float64(seconds) / w.Per.Seconds())
}
