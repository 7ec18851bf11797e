package config

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// This file has the kinds of Redis's directives that have a syntax of their own.

// isNone recognises the single empty argument that clears a list.
func isNone(args []string) bool { return len(args) == 1 && args[0] == "" }

// oneLine spells a list as a line, and an empty list as "".
func oneLine(args []string) [][]string {
	if len(args) == 0 {
		return [][]string{{""}}
	}
	return [][]string{args}
}

// repeated makes a cumulative kind, where each line is one element.
func repeated[T any](syntax string, parse func(earlier []T, args []string, at Place) (T, error), line func(T) []string) kind {
	k := compound(syntax,
		func(old []T, args []string, at Place) ([]T, error) {
			element, err := parse(old, args, at)
			return append(slices.Clip(old), element), err
		},
		func(elements []T) (lines [][]string) {
			for _, element := range elements {
				lines = append(lines, line(element))
			}
			return lines
		})
	k.cumulative = true
	return k
}

var savePoints = func() kind {
	k := compound("SECONDS CHANGES ...", parseSavePoints, func(points []SavePoint) (lines [][]string) {
		if len(points) == 0 {
			return oneLine(nil)
		}
		for _, point := range points {
			lines = append(lines, []string{decimal(point.Seconds), decimal(point.Changes)})
		}
		return lines
	})
	k.cumulative, k.bare, k.clear = true, true, []string{""}
	return k
}()

func parseSavePoints(old []SavePoint, args []string, _ Place) ([]SavePoint, error) {
	if isNone(args) {
		return nil, nil
	}
	invalid := errors.New("Invalid save parameters")
	if len(args)%2 != 0 {
		return nil, invalid
	}
	points := slices.Clip(old)
	for pair := range slices.Chunk(args, 2) {
		seconds, secondsErr := strconv.ParseInt(pair[0], 10, 64)
		changes, changesErr := strconv.ParseInt(pair[1], 10, 64)
		if secondsErr != nil || changesErr != nil || seconds < 1 || changes < 0 {
			return nil, invalid
		}
		points = append(points, SavePoint{seconds, changes})
	}
	return points, nil
}

var addresses = compound("ADDRESS ...",
	func(_, args []string, _ Place) ([]string, error) {
		const most = 16
		switch {
		case isNone(args):
			return nil, nil
		case len(args) > most:
			return nil, errors.New("Too many bind addresses specified.")
		}
		for _, arg := range args {
			if !isHost(arg) {
				return nil, fmt.Errorf("%.60q is not an address; separate addresses with spaces", arg)
			}
		}
		return slices.Clone(args), nil
	}, oneLine)

func isHost(arg string) bool {
	return arg != "" && !strings.ContainsFunc(arg, func(r rune) bool { return !isAlphanumeric(r) && !strings.ContainsRune(".:-_*%", r) })
}

func isAlphanumeric(r rune) bool {
	return r >= 'a' && r <= 'z' || r >= 'A' && r <= 'Z' || r >= '0' && r <= '9'
}

var primary = func() kind {
	k := compound("HOST PORT", parsePrimary, func(a Address) [][]string {
		if a.Host == "" {
			return nil
		}
		return [][]string{{a.Host, strconv.Itoa(a.Port)}}
	})
	k.clear = []string{"no", "one"}
	return k
}()

// ParsePrimary reads the arguments of replicaof. "no one" gives the zero Address.
func ParsePrimary(host, port string) (Address, error) {
	return parsePrimary(Address{}, []string{host, port}, Place{})
}

func parsePrimary(_ Address, args []string, _ Place) (Address, error) {
	if len(args) != 2 {
		return Address{}, errArgumentCount
	}
	if strings.EqualFold(args[0], "no") && strings.EqualFold(args[1], "one") {
		return Address{}, nil
	}
	port, err := strconv.ParseUint(args[1], 10, 16)
	if err != nil {
		return Address{}, errors.New("Invalid master port")
	}
	if !isHost(args[0]) {
		return Address{}, fmt.Errorf("%.60q is not a host", args[0])
	}
	return Address{args[0], int(port)}, nil
}

var outputLimits = compound("CLASS HARD SOFT SECONDS ...", parseOutputLimits, func(limits OutputLimits) [][]string {
	line := func(class string, limit OutputLimit) []string {
		return []string{class, decimal(limit.Hard), decimal(limit.Soft), decimal(limit.SoftSeconds)}
	}
	return [][]string{line("normal", limits.Normal), line("slave", limits.Replica), line("pubsub", limits.PubSub)}
})

func parseOutputLimits(limits OutputLimits, args []string, _ Place) (OutputLimits, error) {
	if isNone(args) {
		return limits, nil
	}
	if len(args)%4 != 0 {
		return limits, errors.New("Wrong number of arguments in buffer limit configuration.")
	}
	classes := map[string]*OutputLimit{"normal": &limits.Normal, "replica": &limits.Replica, "slave": &limits.Replica, "pubsub": &limits.PubSub}
	for group := range slices.Chunk(args, 4) {
		limit := classes[strings.ToLower(group[0])]
		if limit == nil {
			return limits, errors.New("Invalid client class specified in buffer limit configuration.")
		}
		hard, hardErr := parseSize(group[1])
		soft, softErr := parseSize(group[2])
		seconds, secondsErr := strconv.ParseInt(group[3], 10, 32)
		if errors.Join(hardErr, softErr, secondsErr) != nil || seconds < 0 {
			return limits, errors.New("Error in hard, soft or soft_seconds setting in buffer limit configuration.")
		}
		*limit = OutputLimit{hard, soft, seconds}
	}
	return limits, nil
}

var shutdownWords = []string{"default", "save", "nosave", "now", "force"}

// flags returns the field for each of shutdownWords after the first.
func (s *Shutdown) flags() []*bool { return []*bool{&s.Save, &s.NoSave, &s.Now, &s.Force} }

var shutdownFlags = compound("default|save|nosave|now|force ...",
	func(_ Shutdown, args []string, _ Place) (s Shutdown, err error) {
		for _, arg := range args {
			switch i := slices.Index(shutdownWords, strings.ToLower(arg)); {
			case i < 0:
				return s, errNotAmong(shutdownWords)
			case i > 0:
				*s.flags()[i-1] = true
			}
		}
		if s.Save && s.NoSave {
			err = errors.New("shutdown options SAVE and NOSAVE can't be used simultaneously")
		}
		return s, err
	},
	func(s Shutdown) [][]string {
		var words []string
		for i, set := range s.flags() {
			if *set {
				words = append(words, shutdownWords[i+1])
			}
		}
		if words == nil {
			words = []string{"default"}
		}
		return oneLine(words)
	})

const eventsOfA = "g$lshzxetd"

var keyspaceEvents = single("LETTERS",
	func(arg string) (events KeyspaceEvents, err error) {
		for _, letter := range strings.ReplaceAll(arg, "A", eventsOfA) {
			bit := strings.IndexRune(eventLetters, letter)
			if bit < 0 {
				return 0, errors.New("Invalid event class character. Use 'Ag$lshzxeKEtmdn'.")
			}
			events |= 1 << bit
		}
		return events, nil
	},
	func(events KeyspaceEvents) string {
		letters := slices.DeleteFunc([]byte(eventLetters), func(letter byte) bool { return !events.Has(letter) })
		return strings.Replace(string(letters), eventsOfA, "A", 1)
	})

var percentiles = compound("PERCENTILE ...",
	func(_ []float64, args []string, _ Place) (values []float64, err error) {
		if isNone(args) {
			return nil, nil
		}
		for _, arg := range args {
			value, err := strconv.ParseFloat(arg, 64)
			if err != nil {
				return nil, errors.New("Invalid latency-tracking-info-percentiles parameters")
			}
			if inRange := value >= 0 && value <= 100; !inRange {
				return nil, errors.New("latency-tracking-info-percentiles parameters should sit between [0.0,100.0]")
			}
			values = append(values, value)
		}
		return values, nil
	},
	func(values []float64) [][]string {
		var args []string
		for _, value := range values {
			args = append(args, strconv.FormatFloat(value, 'f', -1, 64))
		}
		return oneLine(args)
	})

var oomScores = compound("NUMBER NUMBER NUMBER",
	func(_, args []string, _ Place) ([]string, error) {
		if len(args) != 3 {
			return nil, errArgumentCount
		}
		for _, arg := range args {
			if n, err := strconv.Atoi(arg); err != nil || n < -2000 || n > 2000 {
				return nil, errors.New("Invalid oom-score-adj-values, elements must be between -2000 and 2000.")
			}
		}
		return slices.Clone(args), nil
	}, oneLine)

// anyWords takes whatever a refused directive is given.
var anyWords = repeated("...",
	func(_ [][]string, args []string, _ Place) ([]string, error) { return args, nil },
	func(args []string) []string { return args })

var users = repeated("NAME RULE ...",
	func(earlier []User, args []string, at Place) (User, error) {
		name, rules := args[0], args[1:]
		if name == "" || strings.ContainsAny(name, " \t\r\n\v\f\x00") {
			return User{}, errors.New("Usernames can't contain spaces or null characters")
		}
		if i := slices.IndexFunc(earlier, func(u User) bool { return u.Name == name }); i >= 0 {
			return User{}, fmt.Errorf("Duplicate user %q, first declared at %s", name, earlier[i].Place)
		}
		if slices.ContainsFunc(rules, startsComment) {
			return User{}, errors.New("a password hash is # and 64 hexadecimal digits")
		}
		return User{name, slices.Clone(rules), at}, nil
	},
	func(u User) []string { return append([]string{u.Name}, u.Rules...) })

// startsComment tells a remark from a password hash. A mistyped hash counts as a
// hash, so that it is reported instead of hiding the rules after it.
func startsComment(rule string) bool {
	const shortestHash = 16
	rest, ok := strings.CutPrefix(rule, "#")
	return ok && (len(rest) < shortestHash || strings.ContainsFunc(rest[:shortestHash], func(r rune) bool { return !isAlphanumeric(r) }))
}

var renames = repeated("COMMAND NEW-NAME",
	func(_ []Rename, args []string, at Place) (Rename, error) {
		if len(args) != 2 {
			return Rename{}, errArgumentCount
		}
		return Rename{args[0], args[1], at}, nil
	},
	func(r Rename) []string { return []string{r.From, r.To} })
