package sdktest_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/sdktest"
)

// memoryStore outlives the instances of memoryTarget.
type memoryStore struct {
	sync.Mutex
	objects map[string][]byte
	uploads map[*string]bool
}

// memoryTarget keeps every rule but the one that its flaw names.
type memoryTarget struct {
	*memoryStore
	flaw string
}

func (m *memoryTarget) Schemes() []string {
	if m.flaw == "claims another scheme" {
		return []string{"other"}
	}
	return []string{"memory"}
}

func (m *memoryTarget) Open(_ context.Context, settings sdk.TargetSettings) error {
	switch m.flaw {
	case "takes any option":
		return nil
	case "forgets at a restart":
		m.change(func() { clear(m.objects) })
	case "adopts uploads at a restart":
		m.change(func() {
			for name := range m.uploads {
				m.objects[*name] = []byte("half")
			}
		})
	}
	return sdk.CheckOptions(settings.Options)
}

func (m *memoryTarget) change(f func()) {
	m.Lock()
	defer m.Unlock()
	f()
}

func (m *memoryTarget) Put(ctx context.Context, name string, size int64, content io.Reader) (err error) {
	upload := &name
	m.change(func() {
		m.uploads[upload] = true
		if m.flaw == "writes in place" {
			m.objects[name] = nil
		}
	})
	defer m.change(func() { delete(m.uploads, upload) })
	if m.flaw == "stops reading at the size" {
		content = io.LimitReader(content, size)
	}
	var data bytes.Buffer
	for chunk := make([]byte, 1<<20); err == nil; {
		var n int
		n, err = content.Read(chunk)
		data.Write(chunk[:n])
		if ctx.Err() != nil && m.flaw != "ignores its context" {
			return ctx.Err()
		}
	}
	if !errors.Is(err, io.EOF) && m.flaw != "ignores a read error" {
		return err
	}
	if int64(data.Len()) != size {
		return errors.New("wrong size")
	}
	m.Lock()
	defer m.Unlock()
	if !m.uploads[upload] {
		return errors.New("the upload was cleaned up")
	}
	switch old := m.objects[name]; {
	case m.flaw == "does not truncate" && len(old) > data.Len():
		data.Write(old[data.Len():])
	case m.flaw == "flips a bit of a big object" && size > 8<<20:
		data.Bytes()[8<<20] ^= 1
	case m.flaw == "decodes names":
		name = strings.ReplaceAll(name, "+", " ")
	case m.flaw == "mixes concurrent versions" && len(old) > 0:
		copy(data.Bytes()[len(old)%1000*100:], old[:100])
	}
	m.objects[name] = data.Bytes()
	return nil
}

func (m *memoryTarget) find(name string) ([]byte, error) {
	m.Lock()
	defer m.Unlock()
	data, ok := m.objects[name]
	if !ok && m.flaw == "has its own error for missing" {
		return nil, errors.New("no such thing")
	} else if !ok {
		return nil, sdk.ErrNotFound
	}
	return data, nil
}

type quietEnd struct {
	ctx context.Context
	io.Reader
}

func (q quietEnd) Read(p []byte) (int, error) {
	if q.ctx.Err() != nil {
		return 0, io.EOF
	}
	return q.Reader.Read(p)
}

func (m *memoryTarget) Get(ctx context.Context, name string) (io.ReadCloser, error) {
	data, err := m.find(name)
	if m.flaw == "ends a cancelled download cleanly" {
		return io.NopCloser(quietEnd{ctx, bytes.NewReader(data)}), err
	}
	return io.NopCloser(bytes.NewReader(data)), err
}

func (m *memoryTarget) Stat(_ context.Context, name string) (sdk.Object, error) {
	data, err := m.find(name)
	return sdk.Object{Name: name, Size: int64(len(data))}, err
}

func (m *memoryTarget) List(_ context.Context, prefix string) (objects []sdk.Object, _ error) {
	m.Lock()
	defer m.Unlock()
	names := slices.Collect(maps.Keys(m.objects))
	if m.flaw == "lists uploads" {
		for name := range m.uploads {
			names = append(names, *name+".tmp")
		}
	}
	slices.Sort(names)
	switch m.flaw {
	case "lists backwards":
		slices.Reverse(names)
	case "lists one page":
		names = names[:min(len(names), 1000)]
	case "lists whole folders":
		prefix = prefix[:strings.LastIndex(prefix, "/")+1]
	case "ignores the prefix":
		prefix = ""
	}
	for _, name := range names {
		if strings.HasPrefix(name, prefix) {
			objects = append(objects, sdk.Object{Name: name, Size: int64(len(m.objects[name]))})
		}
	}
	return objects, nil
}

func (m *memoryTarget) Delete(_ context.Context, name string) error {
	if _, err := m.find(name); m.flaw == "refuses a second delete" && err != nil {
		return err
	}
	m.change(func() {
		delete(m.objects, name)
		if m.flaw == "deletes folders" {
			maps.DeleteFunc(m.objects, func(other string, _ []byte) bool { return strings.HasPrefix(other, name+"/") })
		}
	})
	return nil
}

func (m *memoryTarget) Cleanup(_ context.Context, prefix string, olderThan time.Duration) error {
	m.Lock()
	defer m.Unlock()
	if m.flaw == "cleans up by suffix" {
		maps.DeleteFunc(m.objects, func(name string, _ []byte) bool { return strings.HasSuffix(name, ".tmp") })
	}
	maps.DeleteFunc(m.uploads, func(name *string, _ bool) bool {
		return (olderThan == 0 || m.flaw == "cleans up at any age") &&
			(strings.HasPrefix(*name, prefix) || m.flaw == "cleans up everywhere")
	})
	return nil
}

func memoryTargetCases(flaw string) (*memoryStore, []sdktest.Case) {
	store := &memoryStore{objects: map[string][]byte{"the user's own": {1}}, uploads: map[*string]bool{}}
	start := func(context.Context) (sdk.Target, func(), error) { return &memoryTarget{store, flaw}, func() {}, nil }
	return store, sdktest.TargetCases(start, sdk.TargetSettings{URL: "memory://"})
}

func TestSoundTargetPassesAndIsLeftAsFound(t *testing.T) {
	store, cases := memoryTargetCases("")
	sdktest.Run(t, cases)
	if len(store.objects) != 1 || store.objects["the user's own"] == nil {
		t.Errorf("the store holds %q", slices.Collect(maps.Keys(store.objects)))
	}
}

func TestBrokenTargetsFail(t *testing.T) {
	flaws := []struct{ flaw, caseName, complaint string }{
		{"claims another scheme", "claims the scheme of its URL", "without \"memory\""},
		{"takes any option", "refuses an unknown option", "succeeds"},
		{"flips a bit of a big object", "gives back what was put", "not the 12582913 that were put"},
		{"does not truncate", "replaces an object", "1000 bytes, want 10"},
		{"decodes names", "keeps names as text", "List"},
		{"has its own error for missing", "reports a missing object", "want ErrNotFound"},
		{"refuses a second delete", "deletes only the named object", "Delete of \"a/gone\""},
		{"deletes folders", "deletes only the named object", "not \"c/kept\""},
		{"lists backwards", "lists by prefix in order", "after"},
		{"lists whole folders", "lists by prefix in order", "does not belong"},
		{"ignores the prefix", "lists by prefix in order", "does not belong"},
		{"lists one page", "lists more than 1000 objects", "but not"},
		{"mixes concurrent versions", "serves concurrent calls", "mixture"},
		{"ends a cancelled download cleanly", "survives an abandoned download", "io.EOF after 1 of"},
		{"ignores a read error", "stores nothing of content that fails", "fails after 1000 of 1000 bytes succeeds"},
		{"writes in place", "stores nothing of content that fails", "after a Put"},
		{"stops reading at the size", "stores nothing of content of the wrong size", "1001 bytes instead of 1000 succeeds"},
		{"ignores its context", "stops a cancelled upload", "goes on after"},
		{"lists uploads", "hides an unfinished upload", "during a Put"},
		{"cleans up by suffix", "cleans up no object", "not \"dump.tmp\""},
		{"cleans up at any age", "cleans up no running upload", "paused Put"},
		{"cleans up everywhere", "cleans up no running upload", "paused Put"},
		{"forgets at a restart", "keeps what it confirmed through a crash", "shows 0 objects"},
		{"adopts uploads at a restart", "shows nothing of an upload cut by a crash", "after the crash"},
	}
	_, unproven := memoryTargetCases("")
	for _, f := range flaws {
		named := func(c sdktest.Case) bool { return c.Name == f.caseName }
		unproven = slices.DeleteFunc(unproven, named)
		t.Run(f.flaw, func(t *testing.T) {
			ctx := t.Context()
			if f.flaw == "ignores its context" {
				var cancel context.CancelFunc
				ctx, cancel = context.WithTimeout(ctx, time.Second)
				defer cancel()
			}
			store, cases := memoryTargetCases(f.flaw)
			if err := cases[slices.IndexFunc(cases, named)].Check(ctx); err == nil || !strings.Contains(err.Error(), f.complaint) {
				t.Errorf("the case gives %v, want a complaint with %q", err, f.complaint)
			}
			if store.objects["the user's own"] == nil && f.flaw != "forgets at a restart" {
				t.Error("the suite deleted an object that is not its own")
			}
		})
	}
	for _, c := range unproven {
		t.Errorf("no broken target fails %q", c.Name)
	}
}
