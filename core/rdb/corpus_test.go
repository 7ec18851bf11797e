package rdb

import (
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"
)

const corpusPattern = "../../../shared/rdb-corpus/*.rdb"

func eachCorpusFile(t *testing.T, test func(t *testing.T, path string, items []item)) {
	paths, _ := filepath.Glob(corpusPattern)
	if len(paths) == 0 {
		missing(t, corpusPattern)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			file, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			if sum, err := Verify(bytes.NewReader(file), 0); err != nil || sum.Bytes != int64(len(file)) {
				t.Fatalf("Verify read %d of %d bytes: %v", sum.Bytes, len(file), err)
			}
			// Small reads move the buffer under every slice that is wrongly borrowed.
			items, err := readFile(iotest.OneByteReader(bytes.NewReader(file)))
			if err != nil {
				t.Fatal(err)
			}
			test(t, path, items)
		})
	}
}

// corpusKey is a key as the corpus's JSON files describe it.
type corpusKey struct {
	DB                             int
	Key, Type, Value, FunctionsLua string
	Expiration                     time.Time
	Values, Members                []string
	Hash                           map[string]string
	Expire                         map[string]int64
	Entries                        []corpusEntry
	LastID                         string
	Groups                         []corpusGroup
}

type corpusEntry struct {
	Member string
	Score  float64
	Msgs   []corpusMessage
}

type corpusMessage struct {
	ID      string
	Fields  map[string]string
	Deleted bool
}

type corpusGroup struct {
	Name, LastID string
	Pending      []corpusPending
	Consumers    []corpusConsumer
}

type corpusPending struct {
	ID            string
	DeliveryTime  int64
	DeliveryCount uint64
}

type corpusConsumer struct {
	Name                 string
	SeenTime, ActiveTime int64
	Pending              []string
}

// mangled replaces each byte that is not UTF-8, as the JSON files do.
func mangled(s string) string { return string([]rune(s)) }

func describe(it item) corpusKey {
	if it.Kind == KindFunction {
		return corpusKey{Key: "functions", Type: "functions", FunctionsLua: it.Value}
	}
	k := corpusKey{DB: it.DB, Key: mangled(it.Key), Type: it.Type.String(), Value: mangled(it.Value)}
	if it.ExpireAt != 0 {
		k.Expiration = time.UnixMilli(it.ExpireAt).UTC()
	}
	if it.Type == Hash {
		k.Hash = map[string]string{}
	}
	if it.firstExpiry() != 0 {
		k.Expire = map[string]int64{}
	}
	for _, e := range it.Elements {
		switch member := mangled(e.Member); it.Type {
		case List:
			k.Values = append(k.Values, member)
		case Set:
			k.Members = append(k.Members, member)
		case ZSet:
			k.Entries = append(k.Entries, corpusEntry{Member: member, Score: e.Score})
		default:
			if k.Hash[member] = mangled(e.Value); k.Expire != nil {
				k.Expire[member] = e.ExpireAt
			}
		}
	}
	if it.Type == Stream {
		describeStream(&k, it)
	}
	return k
}

func describeStream(k *corpusKey, it item) {
	k.LastID, k.Entries = it.Info.LastID.String(), make([]corpusEntry, 1)
	for _, e := range it.Entries {
		m := corpusMessage{ID: e.ID.String(), Fields: map[string]string{}}
		for pair := range slices.Chunk(e.Pairs, 2) {
			m.Fields[mangled(pair[0])] = mangled(pair[1])
		}
		k.Entries[0].Msgs = append(k.Entries[0].Msgs, m)
	}
	for _, g := range it.Info.Groups {
		group := corpusGroup{Name: g.Name, LastID: g.LastID.String()}
		for _, c := range g.Consumers {
			group.Consumers = append(group.Consumers, corpusConsumer{Name: c.Name, SeenTime: c.SeenTime, ActiveTime: c.ActiveTime})
		}
		for _, p := range g.Pending {
			group.Pending = append(group.Pending, corpusPending{p.ID.String(), p.DeliveryTime, p.DeliveryCount})
			owner := &group.Consumers[p.Consumer]
			owner.Pending = append(owner.Pending, p.ID.String())
		}
		k.Groups = append(k.Groups, group)
	}
}

func TestCorpusMatchesItsJSON(t *testing.T) {
	eachCorpusFile(t, func(t *testing.T, path string, items []item) {
		text, err := os.ReadFile(strings.TrimSuffix(path, ".rdb") + ".json")
		if errors.Is(err, fs.ErrNotExist) {
			return // the file was read and verified, and no more is known of it
		}
		var want []corpusKey
		if err := errors.Join(err, json.Unmarshal(text, &want)); err != nil {
			t.Fatal(err)
		}
		want = slices.DeleteFunc(want, func(k corpusKey) bool { return k.Type == "aux" })
		if len(items) != len(want) {
			t.Fatalf("%d keys, want %d", len(items), len(want))
		}
		for i, k := range want {
			if k.Expiration = k.Expiration.UTC(); k.Type == "stream" {
				var live []corpusMessage
				for _, node := range k.Entries {
					live = append(live, slices.DeleteFunc(node.Msgs, func(m corpusMessage) bool { return m.Deleted })...)
				}
				k.Entries = []corpusEntry{{Msgs: live}}
			}
			if got := describe(items[i]); !reflect.DeepEqual(got, k) {
				t.Errorf("got  %+v\nwant %+v", got, k)
			}
		}
	})
}

func TestCorpusSurvivesRewriting(t *testing.T) {
	eachCorpusFile(t, func(t *testing.T, _ string, items []item) {
		again, err := readFile(bytes.NewReader(writeFile(t, items, Options{Compress: true, FieldExpiry: true})))
		if err != nil || !reflect.DeepEqual(again, items) {
			t.Fatalf("the rewritten file differs (error: %v)", err)
		}
	})
}

func TestRedisAcceptsOurFiles(t *testing.T) {
	checker, err := exec.LookPath("redis-check-rdb")
	if err != nil {
		missing(t, "redis-check-rdb")
	}
	all := sample()
	eachCorpusFile(t, func(_ *testing.T, path string, items []item) {
		for _, it := range items {
			if it.Kind == KindKey && it.firstExpiry() == 0 {
				it.Key += path
				all = append(all, it)
			}
		}
	})
	path := filepath.Join(t.TempDir(), "dump.rdb")
	if err := os.WriteFile(path, writeFile(t, all[1:], Options{Compress: true}), 0o600); err != nil {
		t.Fatal(err)
	}
	if out, err := exec.Command(checker, path).CombinedOutput(); err != nil || !bytes.Contains(out, []byte("Checksum OK")) {
		t.Fatalf("%v\n%s", err, out)
	}
}
