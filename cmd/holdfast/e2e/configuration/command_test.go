package configuration

import (
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
	"github.com/holdfast-kv/holdfast/core/resp"
)

// commandTable has the reply of COMMAND for each command and subcommand.
func commandTable(client *harness.Client) map[string][]resp.Value {
	table := map[string][]resp.Value{}
	for _, top := range client.Must("COMMAND").Elements {
		for _, command := range append(top.Elements[9].Elements, top) {
			table[command.Elements[0].Text] = command.Elements
		}
	}
	return table
}

func field(pairs resp.Value, name string) resp.Value {
	for pair := range slices.Chunk(pairs.Elements, 2) {
		if pair[0].Text == name {
			return pair[1]
		}
	}
	return resp.Value{}
}

// facts spells what clients and ACLs rely on.
func facts(command []resp.Value) map[string]string {
	var specs []string
	for _, spec := range command[8].Elements {
		specs = append(specs, harness.Text(field(spec, "flags")), harness.Text(field(spec, "begin_search")), harness.Text(field(spec, "find_keys")))
	}
	return map[string]string{
		"arity": command[1].Text, "flags": harness.Text(command[2]), "categories": harness.Text(command[6]),
		"keys": command[3].Text + " " + command[4].Text + " " + command[5].Text, "specs": strings.Join(specs, " "),
	}
}

// sinceOracle has the facts that changed between Redis 7.0, which this test runs, and 7.4.
var sinceOracle = map[string]string{
	"blmove flags": "[write denyoom blocking]", "brpoplpush flags": "[write denyoom blocking]",
	"blpop flags": "[write blocking]", "brpop flags": "[write blocking]",
	"bzpopmin flags": "[write blocking fast]", "bzpopmax flags": "[write blocking fast]",
	"wait flags":          "[]",
	"cluster|slots flags": "[loading stale]", "cluster|shards flags": "[loading stale]",
	"zrank arity": "-3", "zrevrank arity": "-3", "command|getkeys arity": "-3", "command|getkeysandflags arity": "-3",
	"sinterstore specs": "[OW update] [type index spec [index 1]] [type range spec [lastkey 0 keystep 1 limit 0]] " +
		"[RO access] [type index spec [index 2]] [type range spec [lastkey -1 keystep 1 limit 0]]",
}

func TestCommandTableIsRedis(t *testing.T) {
	redis, client := harness.StartRedis(t).Client(), harness.Start(t).Client()
	theirs := commandTable(redis)
	for name, command := range commandTable(client) {
		docs := client.Must("COMMAND", "DOCS", name).Elements[1]
		since := field(docs, "since").Text
		if field(docs, "summary").Text == "" {
			t.Errorf("%s has no summary", name)
		}
		if theirs[name] == nil {
			if since < "7.2" && !strings.HasPrefix(name, "holdfast") {
				t.Errorf("Redis has no %s, which is said to be from version %q", name, since)
			}
			continue
		}
		want := facts(theirs[name])
		for fact, got := range facts(command) {
			if newer, changed := sinceOracle[name+" "+fact]; changed {
				want[fact] = newer
			}
			if got != want[fact] {
				t.Errorf("%s %s\n got %s\nwant %s", name, fact, got, want[fact])
			}
		}
	}
}

func TestCommandRepliesAsRedis(t *testing.T) {
	theirs, ours := harness.StartRedis(t).Client(), harness.Start(t).Client()
	for _, protocol := range []string{"2", "3"} {
		theirs.Must("HELLO", protocol)
		ours.Must("HELLO", protocol)
		for _, line := range []string{
			"INFO get nothing config|get get|x config|get|x", "INFO lmove zunionstore", "DOCS nothing",
			"GETKEYS mset a 1 b 2", "GETKEYS zunionstore d 2 a b", "GETKEYS zunion 3 a", "GETKEYS object encoding k",
			"GETKEYS get a b", "GETKEYS ping a", "GETKEYS nothing a", "GETKEYS sort a store b",
			"GETKEYSANDFLAGS set k v", "GETKEYSANDFLAGS set k v get", "GETKEYSANDFLAGS lmove a b left left",
			"LIST FILTERBY PATTERN CONFIG|g*", "LIST FILTERBY ACLCAT nothing", "LIST FILTERBY MODULE x", "LIST FILTERBY x y", "LIST x",
		} {
			args := strings.Fields("COMMAND " + line)
			if got, want := ours.Do(args...).String(), theirs.Do(args...).String(); got != want {
				t.Errorf("%s in RESP%s\n got %s\nwant %s", line, protocol, got, want)
			}
		}
	}
	if count, all := ours.Must("COMMAND", "COUNT").Int, ours.Must("COMMAND").Elements; int(count) != len(all) {
		t.Errorf("COUNT is %d of %d", count, len(all))
	}
}
