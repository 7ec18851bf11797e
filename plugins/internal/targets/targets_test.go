package targets

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/iotest"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/builtin"
	"github.com/holdfast-kv/holdfast/plugins/host"
	"github.com/holdfast-kv/holdfast/plugins/internal/targets/local"
	"github.com/holdfast-kv/holdfast/plugins/internal/targets/s3"
	"github.com/holdfast-kv/holdfast/plugins/internal/targets/scp"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/sdktest"
	"github.com/holdfast-kv/holdfast/plugins/teststore"
)

func TestMain(m *testing.M) {
	builtin.ServeIfAsked()
	os.Exit(m.Run())
}

// kind is a target with one kind of store.
type kind struct {
	name, plugin string
	target       func() sdk.Target
	store        func(testing.TB) teststore.Store
}

var (
	localKind   = kind{"local", "local", local.New, localStore}
	sftpKind    = kind{"sftp", "scp", scp.New, teststore.SFTP}
	classicKind = kind{"classic", "scp", scp.New, teststore.SCP}
	s3Kind      = kind{"s3", "s3", s3.New, teststore.S3}

	allKinds    = []kind{localKind, sftpKind, classicKind, s3Kind}
	folderKinds = []kind{localKind, sftpKind, classicKind}
	remoteKinds = []kind{sftpKind, classicKind, s3Kind}
)

func localStore(t testing.TB) teststore.Store {
	dir := filepath.Join(t.TempDir(), "backups")
	must(t, os.Mkdir(dir, 0o700))
	return teststore.Store{URL: (&url.URL{Scheme: "file", Path: dir}).String(), Dir: dir}
}

func forEach(t *testing.T, kinds []kind, test func(*testing.T, kind, teststore.Store)) {
	for _, k := range kinds {
		t.Run(k.name, func(t *testing.T) {
			t.Parallel()
			test(t, k, k.store(t))
		})
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (k kind) open(t *testing.T, store teststore.Store) sdk.Target {
	t.Helper()
	target := k.target()
	must(t, target.Open(t.Context(), sdk.TargetSettings{URL: store.URL, Options: store.Options}))
	return target
}

func put(ctx context.Context, target sdk.Target, name, content string) error {
	return target.Put(ctx, name, int64(len(content)), strings.NewReader(content))
}

func get(ctx context.Context, target sdk.Target, name string) (string, error) {
	content, err := target.Get(ctx, name)
	if err != nil {
		return "", err
	}
	defer content.Close()
	data, err := io.ReadAll(content)
	return string(data), err
}

func expectNames(t *testing.T, target sdk.Target, want ...string) {
	t.Helper()
	objects, err := target.List(t.Context(), "")
	must(t, err)
	var got []string
	for _, object := range objects {
		got = append(got, object.Name)
	}
	if want = slices.Sorted(slices.Values(want)); !slices.Equal(got, want) {
		t.Fatalf("List gives %q, want %q", got, want)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("still waiting until %s", what)
		}
	}
}

// filesOnServer includes the uploads that the S3 gateway keeps beside the root, but not its locks.
func filesOnServer(store teststore.Store) (files []string) {
	_ = filepath.WalkDir(filepath.Dir(store.Dir), func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() && !strings.Contains(strings.TrimPrefix(path, filepath.Dir(store.Dir)), "lock") {
			files = append(files, path)
		}
		return nil
	})
	return files
}

var many = flag.Bool("many", false, "also put 1000 objects through the local and scp targets")

func TestConformance(t *testing.T) {
	forEach(t, allKinds, func(t *testing.T, k kind, store teststore.Store) {
		start := sdktest.TargetProcess(host.Options{Builtins: builtin.Programs()}, host.Program{Kind: host.KindTarget, Name: k.plugin})
		cases := sdktest.TargetCases(start, sdk.TargetSettings{URL: store.URL, Options: store.Options})
		// This case takes thousands of processes or fsyncs, and perhaps more than the
		// suite's time limit. Folders have no pages: TestListsALargeFolder covers them.
		if i := slices.IndexFunc(cases, func(c sdktest.Case) bool { return c.Name == "lists more than 1000 objects" }); k.name != "s3" {
			if slow := cases[i]; *many {
				t.Run(slow.Name, func(t *testing.T) { must(t, slow.Run(t.Context())) })
			}
			cases = slices.Delete(cases, i, i+1)
		}
		sdktest.Run(t, cases)
		expectNames(t, k.open(t, store))
	})
}

func TestNamesCannotLeaveTheRoot(t *testing.T) {
	forEach(t, allKinds, func(t *testing.T, k kind, store teststore.Store) {
		target, ctx := k.open(t, store), t.Context()
		outside := filepath.Join(filepath.Dir(store.Dir), "outside")
		must(t, os.WriteFile(outside, []byte("kept"), 0o600))
		for _, name := range []string{"../outside", "a/../../outside", outside, "a//b", "./a", "a\x00b", "\xff"} {
			_, getErr := get(ctx, target, name)
			_, statErr := target.Stat(ctx, name)
			_, listErr := target.List(ctx, name)
			for i, err := range []error{put(ctx, target, name, "x"), getErr, statErr, listErr, target.Delete(ctx, name), target.Cleanup(ctx, name, 0)} {
				if !sdk.IsPermanent(err) || !strings.Contains(err.Error(), "not a valid") {
					t.Errorf("call %d with %q gives %v", i, name, err)
				}
			}
		}
		if data, _ := os.ReadFile(outside); string(data) != "kept" || len(filesOnServer(store)) != 1 {
			t.Errorf("the store changed: %q, %q", data, filesOnServer(store))
		}
	})
}

func TestOddRootAndNamesStayText(t *testing.T) {
	forEach(t, allKinds, func(t *testing.T, k kind, store teststore.Store) {
		const root = `/my "back ups"/it's $(echo x); ü*`
		store.URL += root + "%3F%25/"
		target, ctx := k.open(t, store), t.Context()
		names := []string{"-n", "--/-t", `back\slash\`, "'; echo x; '", "~", "a ./b", " edges ", "!x", "..a", strings.Repeat("é", 127)}
		if k.name != "s3" {
			names = append(names, "two\nlines\n", "EOF\nEOF\n}\n/tab\t")
		}
		for _, name := range names {
			must(t, put(ctx, target, name, "is "+name))
		}
		expectNames(t, target, names...)
		for _, name := range names {
			stored, err := os.ReadFile(store.Dir + root + "?%/" + name)
			must(t, err)
			got, err := get(ctx, target, name)
			must(t, err)
			if got != "is "+name || string(stored) != got {
				t.Errorf("%q holds %q, and on the server %q", name, got, stored)
			}
			must(t, target.Delete(ctx, name))
		}
		expectNames(t, target)
	})
}

// bigSize is such that its half is more than a part of an S3 upload, or than SSH
// keeps in flight.
func (k kind) bigSize() int64 {
	if k.name == "s3" {
		return 17 << 20
	}
	return 5 << 20
}

func zeros(n int64) io.Reader {
	return io.LimitReader(readerFunc(func(p []byte) (int, error) { clear(p); return len(p), nil }), n)
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// midway returns bigSize bytes, and calls act in the middle of them.
func (k kind) midway(act func()) io.Reader {
	return io.MultiReader(zeros(k.bigSize()/2), readerFunc(func([]byte) (int, error) { act(); return 0, io.EOF }), zeros(k.bigSize()/2))
}

func TestFailedUploadLeavesNothing(t *testing.T) {
	forEach(t, allKinds, func(t *testing.T, k kind, store teststore.Store) {
		target := k.open(t, store)
		// Libraries tend to take this for the end of the content.
		broken := iotest.ErrReader(fmt.Errorf("wrapped: %w", io.EOF))
		for _, c := range []struct {
			size    int64
			content io.Reader
		}{{k.bigSize(), io.MultiReader(zeros(k.bigSize()/2), broken)}, {10, io.MultiReader(zeros(10), broken)}, {10, zeros(9)}, {10, zeros(11)}, {0, zeros(1)}} {
			if err := target.Put(t.Context(), "a/b", c.size, c.content); !strings.Contains(fmt.Sprint(err), "the content ") || sdk.IsPermanent(err) {
				t.Errorf("bad content of %d bytes gives %v", c.size, err)
			}
		}
		ctx, cancel := context.WithCancel(t.Context())
		if err := target.Put(ctx, "a/b", k.bigSize(), k.midway(cancel)); !errors.Is(err, context.Canceled) {
			t.Errorf("a cancelled Put gives %v", err)
		}
		eventually(t, "the uploads are gone", func() bool { return len(filesOnServer(store)) == 0 })
	})
}

func TestCleanupRemovesWhatACrashLeft(t *testing.T) {
	forEach(t, allKinds, func(t *testing.T, k kind, store teststore.Store) {
		frozen, thaw := make(chan struct{}), make(chan struct{})
		var crashed sync.WaitGroup
		defer crashed.Wait()
		defer close(thaw)
		old := k.open(t, store)
		crashed.Go(func() {
			if old.Put(t.Context(), "daily/dump", k.bigSize(), k.midway(func() { close(frozen); <-thaw })) == nil {
				t.Error("a Put succeeds although its upload was removed")
			}
		})
		<-frozen
		eventually(t, "the upload is on the server", func() bool { return len(filesOnServer(store)) > 0 })

		target := k.open(t, store)
		must(t, target.Cleanup(t.Context(), "daily/d", time.Hour))
		must(t, target.Cleanup(t.Context(), "daily/e", 0))
		if len(filesOnServer(store)) == 0 {
			t.Fatal("Cleanup removed a young upload, or one outside its prefix")
		}
		eventually(t, "the upload is old enough to go", func() bool {
			must(t, target.Cleanup(t.Context(), "daily/d", time.Millisecond))
			return len(filesOnServer(store)) == 0
		})
	})
}

func TestUnknownOptionNamesTheNearest(t *testing.T) {
	typos := map[string][2]string{
		"local": {"mode", "no options"}, "sftp": {"known_hosts", `"known-hosts"`},
		"classic": {"IdentityFile", `"identity"`}, "s3": {"regoin", `"region"`},
	}
	urls := map[string]string{"local": "file:///backups", "sftp": "sftp://u@127.0.0.1/b", "classic": "scp://u@127.0.0.1/b", "s3": "s3://bucket"}
	for _, k := range allKinds {
		typo, want := typos[k.name][0], typos[k.name][1]
		err := k.target().Open(t.Context(), sdk.TargetSettings{URL: urls[k.name], Options: map[string]string{typo: "hunter2"}})
		if text := fmt.Sprint(err); !sdk.IsPermanent(err) || !strings.Contains(text, typo) || !strings.Contains(text, want) || strings.Contains(text, "hunter2") {
			t.Errorf("%s: %s gives %v, want %s", k.name, typo, err, want)
		}
	}
}

func TestBadURLsAreRefusedWithoutBeingShown(t *testing.T) {
	for _, c := range []struct {
		kind      kind
		url, want string
	}{
		{localKind, "file://var/backups", "three slashes"},
		{localKind, "file:backups", "must look like"},
		{localKind, "file://", "three slashes"},
		{localKind, "file:///100%", "%25"},
		{localKind, "file:///a#b", "%23"},
		{localKind, "file:///a%00", "NUL"},
		{sftpKind, "scp://me:hunter2@127.0.0.1/a", "password"},
		{sftpKind, "scp://me:hunter2/x@127.0.0.1/a", "must look like"},
		{sftpKind, "scp://me@127.0.0.1:backups", "must look like"},
		{sftpKind, "scp://me@127.0.0.1", "a host and a path"},
		{sftpKind, "scp://me@127.0.0.1:70000/a", "out of range"},
		{s3Kind, "s3://key:hunter2@bucket", "password"},
		{s3Kind, "s3://127.0.0.1:9000/bucket", "go in options"},
		{s3Kind, "s3://bucket/a?secret-key=hunter2", "key=value"},
		{s3Kind, "s3://bucket/a/../b", "prefix"},
		{s3Kind, "s3:///a", "bucket"},
	} {
		err := c.kind.target().Open(t.Context(), sdk.TargetSettings{URL: c.url})
		if text := fmt.Sprint(err); !sdk.IsPermanent(err) || !strings.Contains(text, c.want) || strings.Contains(text, "hunter2") {
			t.Errorf("%s gives %v, want %q", c.url, err, c.want)
		}
	}
}
