package keyspace

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/core/internal/value"
	"github.com/holdfast-kv/holdfast/core/internal/value/hash"
)

// content is a key as the model has it. A hash has the fields "0", "1", ... and
// is described by how many.
type content struct {
	text     string
	fields   int
	expireAt int64
}

type model []map[string]content

func (m model) clone() model {
	clone := make(model, len(m))
	for i := range m {
		clone[i] = maps.Clone(m[i])
	}
	return clone
}

func contentOf(v Value, expireAt int64) content {
	if v.Type == value.String {
		return content{text: string(v.String), expireAt: expireAt}
	}
	if v.Collection == nil {
		v.Collection = new(hash.Hash)
		v.Collection.Reset(value.DefaultLimits(), v.Packed)
	}
	return content{fields: v.Collection.Len(), expireAt: expireAt}
}

// workload changes a keyspace and its model alike.
type workload struct {
	*rand.Rand
	ks    *Keyspace
	model model
	// keys is the number of names in use, and deleting the share of deletes in ten.
	keys, deleting int
}

func newWorkload(t *testing.T, seed uint64) *workload {
	w := &workload{Rand: rand.New(rand.NewPCG(seed, 0)), ks: New(2), model: model{{}, {}}, keys: 6000, deleting: 1}
	w.ks.Limits.HashMaxListpackEntries = 6
	t.Cleanup(w.ks.Close)
	return w
}

func (w *workload) key() string {
	if n := w.IntN(w.keys); n > 0 {
		return strconv.Itoa(n)
	}
	return strings.Repeat("k", maxShortKey+5)
}

func (w *workload) size() int {
	if w.IntN(300) == 0 {
		return maxPayload - 2 + w.IntN(5)
	}
	return w.IntN(60)
}

func (w *workload) step() {
	defer w.ks.Settle()
	index, name := w.IntN(2), w.key()
	db, keys, key := w.ks.DB(index), w.model[index], []byte(name)
	old, exists := keys[name]
	switch choice := w.IntN(6); {
	case w.IntN(10) < w.deleting:
		db.Delete(key)
		delete(keys, name)
	case choice == 0 && exists:
		old.expireAt = w.Int64N(3)
		db.SetExpiry(key, old.expireAt)
		keys[name] = old
	case choice == 1 && old.fields == 0:
		text := db.EditString(key, w.size()+1)
		text[0] = byte(w.Uint32())
		old.text = string(text[:1]) + (old.text + string(make([]byte, len(text))))[1:len(text)]
		keys[name] = old
	case choice == 2 && (!exists || old.fields > 0):
		h := Edit[hash.Hash](db, key)
		for range 1 + w.IntN(4) {
			h.Set([]byte(strconv.Itoa(old.fields)), []byte("v"))
			old.fields++
		}
		keys[name] = old
	case choice == 3 && exists:
		newName := w.key()
		db.Move(key, w.ks.DB(1-index), []byte(newName))
		delete(keys, name)
		w.model[1-index][newName] = old
	default:
		fresh := content{text: strings.Repeat(string(rune('a'+w.IntN(26))), w.size()), expireAt: w.Int64N(3)}
		db.Put(key, StringValue([]byte(fresh.text)), fresh.expireAt)
		keys[name] = fresh
	}
}

func (w *workload) check(t *testing.T) {
	t.Helper()
	for index, want := range w.model {
		db, got, volatile := w.ks.DB(index), map[string]content{}, 0
		for entry := range db.All() {
			if got[string(entry.Key())] = contentOf(entry.Value(), entry.ExpireAt()); db.Find(entry.Key()) != entry {
				t.Fatalf("key %.20q is there but is not found", entry.Key())
			}
			volatile += int(min(entry.ExpireAt(), 1))
		}
		if !maps.Equal(got, want) || db.Len() != len(want) || db.Count(Volatile) != volatile {
			t.Fatalf("database %d has %d keys, %d indexed as volatile of %d; the model has %d", index, len(got), db.Count(Volatile), volatile, len(want))
		}
		if entry := db.Random(Volatile); entry.Exists() != (volatile > 0) || entry.Exists() && entry.ExpireAt() == NoExpiry {
			t.Fatal("a random volatile key is not volatile")
		}
	}
}

func TestSnapshotIsTheDatasetAtItsFirstInstant(t *testing.T) {
	w := newWorkload(t, 1)
	for round := range 40 {
		// The tables grow in some rounds and shrink in others.
		w.deleting = []int{0, 1, 10, 9}[round/2%4]
		for range 3000 {
			w.step()
		}
		want, got := w.model.clone(), model{{}, {}}
		var batches []*Batch
		snapshot := w.ks.BeginSnapshot(func(b *Batch) { batches = append(batches, b) })
		abandoned := round%7 == 3
		for advances := 0; !snapshot.Advance(); advances++ {
			for range 600 {
				w.step()
			}
			switch {
			case advances == 1 && abandoned:
				snapshot.Abandon()
			case advances == 2 && round%5 == 0:
				w.ks.Flush(round / 5 % 2)
				clear(w.model[round/5%2])
			case advances == 1 && round%3 == 0:
				w.ks.Swap(0, 1)
				w.model[0], w.model[1] = w.model[1], w.model[0]
			default:
				w.ks.DB(0).compactSegment(w.Uint64())
			}
		}
		// Read only now, to show that later writes have not reached into the batches.
		for _, batch := range batches {
			for item := range batch.Items() {
				if _, twice := got[item.DB][string(item.Key)]; twice {
					t.Fatalf("round %d: key %.20q is in the snapshot twice", round, item.Key)
				}
				got[item.DB][string(item.Key)] = contentOf(item.Value, item.ExpireAt)
			}
			batch.Release()
		}
		if !abandoned && (!maps.Equal(got[0], want[0]) || !maps.Equal(got[1], want[1])) {
			t.Fatalf("round %d: the snapshot has %d+%d keys, and differs from the %d+%d at its start", round, len(got[0]), len(got[1]), len(want[0]), len(want[1]))
		}
		w.check(t)
	}
	w.ks.Flush(0)
	w.ks.Flush(1)
	if w.ks.Settle(); w.ks.Used() != 0 {
		t.Errorf("%d bytes are still counted", w.ks.Used())
	}
}

func TestScanFindsEveryLastingKeyWhileTheTableChangesSize(t *testing.T) {
	ks := New(1)
	defer ks.Close()
	db, missing := ks.DB(0), map[string]bool{}
	for i := range 500 {
		missing[fmt.Sprint("lasting", i)] = true
		db.Put(fmt.Append(nil, "lasting", i), StringValue(nil), NoExpiry)
	}
	for cursor, calls := uint64(0), 0; cursor != 0 || calls == 0; calls++ {
		var found []Entry
		cursor, found = db.Scan(AllKeys, cursor, 40, nil)
		for _, entry := range found {
			delete(missing, string(entry.Key()))
		}
		for i := range 3000 {
			if key := fmt.Append(nil, "passing", i); calls%4 == 0 {
				db.Put(key, StringValue(nil), NoExpiry)
			} else if calls%4 == 2 {
				db.Delete(key)
			}
		}
		ks.Settle()
	}
	if len(missing) > 0 {
		t.Errorf("%d keys were never found", len(missing))
	}
}

func TestTidyReturnsThePagesThatDeletesLeftSparse(t *testing.T) {
	ks := New(1)
	defer ks.Close()
	const keys = 100_000
	db, text := ks.DB(0), bytes.Repeat([]byte("v"), 400)
	for i := range keys {
		db.Put(fmt.Append(nil, i), StringValue(text), int64(i%2))
	}
	for i := range keys {
		if i%9 != 0 {
			db.Delete(fmt.Append(nil, i))
		}
	}
	ks.Settle()
	for ks.Tidy() {
		continue
	}
	if memory := ks.Memory(); memory.Active > memory.Arena+toleratedWaste {
		t.Errorf("%d bytes lie in pages of %d", memory.Arena, memory.Active)
	}
	for i := 0; i < keys; i += 9 {
		if entry := db.Find(fmt.Append(nil, i)); !entry.Exists() || !bytes.Equal(entry.Text(), text) || entry.ExpireAt() != int64(i%2) {
			t.Fatalf("key %d did not survive", i)
		}
	}
}

func TestTidyReturnsWhatWasFreedBehindAPass(t *testing.T) {
	ks := New(2)
	defer ks.Close()
	const keys = 10_000
	text := bytes.Repeat([]byte("v"), 4000)
	fillSparsely := func(db *DB) {
		for i := range keys {
			db.Put(fmt.Append(nil, i), StringValue(text), NoExpiry)
		}
		for i := range keys {
			if i%4 != 0 {
				db.Delete(fmt.Append(nil, i))
			}
		}
		ks.Settle()
	}
	fillSparsely(ks.DB(1))
	for ks.compaction.db == 0 {
		if !ks.Tidy() {
			t.Fatal("no pass began")
		}
	}
	fillSparsely(ks.DB(0))
	for ks.Tidy() {
		continue
	}
	if memory := ks.Memory(); memory.Active > memory.Arena+toleratedWaste {
		t.Errorf("%d bytes lie in pages of %d", memory.Arena, memory.Active)
	}
}

func TestSetAsideCanBringTheOldDataBack(t *testing.T) {
	w := newWorkload(t, 2)
	for range 500 {
		w.step()
	}
	used, finish := w.ks.Used(), w.ks.SetAside()
	w.ks.DB(0).Put([]byte("half loaded"), StringValue(nil), NoExpiry)
	finish(true)
	if w.check(t); w.ks.Used() != used {
		t.Errorf("memory went from %d to %d", used, w.ks.Used())
	}
}
