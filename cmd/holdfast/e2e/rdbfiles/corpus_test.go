package rdbfiles

import (
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/e2e/internal/dataset"
	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
	"github.com/holdfast-kv/holdfast/core/resp"
)

// described is a key or function library in one of the corpus's JSON files.
type described struct {
	DB                             int
	Key, Type, Value, FunctionsLua string
	Expiration                     time.Time
	Values, Members                []string
	Hash                           map[string]string
	Expire                         map[string]int64
	Entries                        []struct {
		Member string
		Score  float64
		Msgs   []struct {
			ID      string
			Fields  map[string]string
			Deleted bool
		}
	}
	describedStream
}

// needs names a command that a server has if it can hold this type.
var needs = map[string]string{"stream": "xrange", "functions": "function|list"}

func TestCorpusLoadsAndSurvivesASave(t *testing.T) {
	paths, err := filepath.Glob(filepath.Join(harness.Shared(t, "rdb-corpus"), "*.rdb"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no corpus files: %v", err)
	}
	commands := dataset.Commands(t, harness.Start(t).Client().Do)
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			content := harness.ReadFile(t, path)
			server := harness.New(t)
			harness.WriteFile(t, server.Dir, "dump.rdb", content)
			want, known := readDescription(t, path)
			for _, d := range want {
				if command := needs[d.Type]; command != "" && commands[command] == nil {
					expectRefusal(t, server, d, content)
					return
				}
			}
			c := server.Start().Client()
			if known {
				compare(t, c, want)
			} else if c.Must("DBSIZE").Int == 0 {
				t.Error("no key was loaded")
			}
			loaded := dataset.Read(t, c.Do)
			c.Must("SAVE")
			server.Restart()
			if diff := dataset.Read(t, server.Client().Do).Diff(loaded); diff != "" {
				t.Errorf("after a save and a restart:\n%s", diff)
			}
		})
	}
}

func expectRefusal(t *testing.T, server *harness.Server, d described, content string) {
	output := server.StartFails()
	if !strings.Contains(output, strings.TrimSuffix(d.Type, "s")) || d.Type == "stream" && !strings.Contains(output, d.Key) {
		t.Errorf("the refusal does not name the %s %q:\n%s", d.Type, d.Key, output)
	}
	if harness.ReadFile(t, server.Path("dump.rdb")) != content {
		t.Error("the refused file was changed")
	}
}

// readDescription leaves out the file's own facts, and keys that have expired.
func readDescription(t *testing.T, path string) (all []described, known bool) {
	text, err := os.ReadFile(strings.TrimSuffix(path, ".rdb") + ".json")
	if errors.Is(err, fs.ErrNotExist) {
		return nil, false
	}
	if err := errors.Join(err, json.Unmarshal(text, &all)); err != nil {
		t.Fatal(err)
	}
	return slices.DeleteFunc(all, func(d described) bool {
		return d.Type == "aux" || !d.Expiration.IsZero() && d.Expiration.Before(time.Now())
	}), true
}

// mangled replaces each byte that is not UTF-8, as the JSON files do.
func mangled(s string) string { return string([]rune(s)) }

func texts(reply resp.Value) []string {
	all := harness.Texts(reply)
	for i, s := range all {
		all[i] = mangled(s)
	}
	return all
}

func pairs(reply resp.Value) map[string]string {
	all := map[string]string{}
	for pair := range slices.Chunk(texts(reply), 2) {
		all[pair[0]] = pair[1]
	}
	return all
}

func compare(t *testing.T, c *harness.Client, want []described) {
	for db := range 16 {
		c.Must("SELECT", strconv.Itoa(db))
		unmatched := map[string]string{}
		for _, key := range harness.Texts(c.Must("KEYS", "*")) {
			unmatched[mangled(key)] = key
		}
		for _, d := range want {
			key, found := unmatched[d.Key]
			switch {
			case d.DB != db:
				continue
			case d.Type == "functions":
				if libraries := harness.Text(c.Must("FUNCTION", "LIST", "WITHCODE")); !strings.Contains(libraries, d.FunctionsLua) {
					t.Errorf("the libraries are %s", libraries)
				}
			case !found:
				t.Errorf("database %d lacks key %q", db, d.Key)
			default:
				compareKey(t, c, key, d)
			}
			delete(unmatched, d.Key)
		}
		if len(unmatched) > 0 {
			t.Errorf("database %d also has %q", db, unmatched)
		}
	}
}

func compareKey(t *testing.T, c *harness.Client, key string, d described) {
	same := func(got, want any) {
		if !reflect.DeepEqual(got, want) {
			t.Errorf("%s %q: got %v, want %v", d.Type, key, got, want)
		}
	}
	same(c.Must("TYPE", key).Text, d.Type)
	if expireAt := c.Must("PEXPIRETIME", key).Int; expireAt != -1 || !d.Expiration.IsZero() {
		same(expireAt, d.Expiration.UnixMilli())
	}
	switch d.Type {
	case "string":
		same(mangled(c.Must("GET", key).Text), d.Value)
	case "list":
		same(texts(c.Must("LRANGE", key, "0", "-1")), d.Values)
	case "set":
		same(slices.Sorted(slices.Values(texts(c.Must("SMEMBERS", key)))), slices.Sorted(slices.Values(d.Members)))
	case "zset":
		scores := pairs(c.Must("ZRANGE", key, "0", "-1", "WITHSCORES"))
		same(len(scores), len(d.Entries))
		for _, e := range d.Entries {
			score, err := strconv.ParseFloat(scores[e.Member], 64)
			same([]any{score, err}, []any{e.Score, nil})
		}
	case "hash":
		same(pairs(c.Must("HGETALL", key)), d.Hash)
		for field, expireAt := range d.Expire {
			same(max(c.Must("HPEXPIRETIME", key, "FIELDS", "1", field).Elements[0].Int, 0), expireAt)
		}
	case "stream":
		compareStream(c, key, d, same)
	}
}
