package differential

import (
	"flag"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/e2e/internal/dataset"
	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

var (
	seed  = flag.Uint64("seed", 1, "the seed of the random commands")
	steps = flag.Int("steps", 2500, "the commands to send for each family and protocol")
)

// smallLimits let collections of a few elements leave their packed forms.
var smallLimits = []string{
	"--hash-max-listpack-entries", "8", "--set-max-intset-entries", "8", "--zset-max-listpack-entries", "8",
	"--list-max-listpack-size", "4", "--stream-node-max-entries", "4", "--save", "",
}

// commandName takes the variant off a key of a family's maps.
func commandName(key string) string {
	name, _, _ := strings.Cut(key, " ")
	return name
}

func TestEveryDataCommandHasAGeneratorOrAReason(t *testing.T) {
	covered := map[string]bool{}
	for _, f := range families {
		for _, key := range slices.Concat(slices.Collect(maps.Keys(f.commands)), slices.Collect(maps.Keys(f.scripts))) {
			covered[commandName(key)] = true
		}
		for name, reason := range f.exempt {
			covered[name] = covered[name] || reason != ""
		}
	}
	isData := func(trait string) bool { return trait == "write" || trait == "readonly" || trait == "@transaction" }
	for name, traits := range dataset.Commands(t, harness.Start(t).Client().Do) {
		parent, _, _ := strings.Cut(name, "|")
		if slices.ContainsFunc(traits, isData) && !covered[name] && !covered[parent] {
			t.Errorf("%s has no generator, and no family gives a reason", name)
		}
	}
}

func TestFamilies(t *testing.T) {
	for _, f := range families {
		t.Run(f.name, func(t *testing.T) {
			redis := harness.StartRedis(t, smallLimits...)
			holdfast := harness.Start(t, words(smallLimits, "--appendonly", "yes", "--appendfsync", "no", "--aof-use-rdb-preamble", "no")...)
			var data dataset.Dataset
			for _, protocol := range []int{2, 3} {
				s := &session{gen: newGen(*seed, uint64(protocol)), t: t, holdfast: holdfast.Client().Do, redis: redis.Client().Do}
				s.ours("HELLO", protocol)
				s.theirs("HELLO", protocol)
				data = s.run(f)
			}
			checkRestarts(t, holdfast, data)
		})
	}
}

// run sends a family's commands, and returns the data that Holdfast ends with.
func (s *session) run(f family) dataset.Dataset {
	actions := s.prepare(f)
	// A wrong write may be overwritten before any reply shows it.
	const stepsBetweenChecks = 250
	for step := 1; step <= *steps; step++ {
		if s.oneIn(25) {
			s.stir()
		}
		if actions[s.IntN(len(actions))](s); step%stepsBetweenChecks == 0 {
			s.compareData()
		}
	}
	return s.compareData()
}

// prepare gathers the generators of a run that the oracle can judge, in an order
// that depends on nothing but their names.
func (s *session) prepare(f family) (actions []func(*session)) {
	known := dataset.Commands(s.t, s.redis)
	sources := []family{f}
	if f.mixed {
		sources = families
	}
	var unjudged []string
	judged := func(key string) bool {
		if _, ok := known[commandName(key)]; ok {
			return true
		}
		unjudged = append(unjudged, key)
		return false
	}
	for _, source := range sources {
		for _, key := range slices.Sorted(maps.Keys(source.commands)) {
			if judged(key) {
				s.commands = append(s.commands, source.commands[key])
			}
		}
	}
	for _, key := range slices.Sorted(maps.Keys(f.scripts)) {
		if judged(key) {
			actions = append(actions, f.scripts[key])
		}
	}
	if len(unjudged) > 0 {
		s.t.Logf("this redis-server lacks %s", strings.Join(unjudged, ", "))
	}
	plain := len(s.commands)
	if f.mixed {
		plain = min(plain, 3*len(actions))
	}
	return append(actions, slices.Repeat([]func(*session){func(s *session) { s.send(s.anyCommand()) }}, plain)...)
}

// stir gives every family keys that are missing, of other types, or expiring.
func (s *session) stir() {
	switch s.IntN(9) {
	case 0:
		s.send(cmd("SET", s.key("string"), s.value()))
	case 1:
		s.send(cmd("RPUSH", s.key("list"), s.member()))
	case 2:
		s.send(cmd("SADD", s.key("set"), s.member()))
	case 3:
		s.send(cmd("ZADD", s.key("zset"), s.IntN(5), s.member()))
	case 4:
		s.send(cmd("HSET", s.key("hash"), s.member(), s.value()))
	case 5:
		s.send(cmd("PEXPIREAT", s.anyKey(), s.unixMillis()))
	default:
		s.send(cmd("DEL", s.anyKey(), s.anyKey()))
	}
}

func (s *session) compareData() dataset.Dataset {
	ours, theirs := dataset.Read(s.t, s.holdfast), dataset.Read(s.t, s.redis)
	if diff := ours.DiffFunc(theirs, sameMillis); diff != "" {
		s.fail("Holdfast's data is not Redis's:\n%s", diff)
	}
	return ours
}

func checkRestarts(t *testing.T, server *harness.Server, want dataset.Dataset) {
	startFrom := func(source string) *harness.Client {
		client := server.Start().Client()
		if diff := dataset.Read(t, client.Do).Diff(want); diff != "" {
			t.Fatalf("with -seed %d, after a start from %s:\n%s", *seed, source, diff)
		}
		return client
	}
	server.KillAll()
	client := startFrom("the log")

	client.Must("BGREWRITEAOF")
	client.WaitInfo("aof_rewrite_scheduled", "0")
	client.WaitInfo("aof_rewrite_in_progress", "0")
	client.WaitInfo("aof_last_bgrewrite_status", "ok")
	server.KillAll()
	client = startFrom("a log rewritten as commands")

	client.Must("SAVE")
	dump := harness.ReadFile(t, server.Path("dump.rdb"))
	server = harness.New(t, smallLimits...)
	harness.WriteFile(t, server.Dir, "dump.rdb", dump)
	startFrom("the dump")
}
