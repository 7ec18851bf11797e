package sdktest

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	mathrand "math/rand/v2"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// StartTarget gives a fresh, unopened instance of a target. kill ends it without
// warning, and is called once for every instance. For a target in the test's own
// process, kill may do nothing: the crash cases then leave a Put frozen instead.
type StartTarget func(ctx context.Context) (target sdk.Target, kill func(), err error)

// TargetCases is the conformance suite for targets. settings name a store that
// works. Each case keeps to a random folder of its own there, and empties it.
func TargetCases(start StartTarget, settings sdk.TargetSettings) []Case {
	var cases []Case
	add := func(name string, check func(*targetTrial, context.Context) error) {
		cases = append(cases, Case{Name: name, Run: func(ctx context.Context) error {
			t := &targetTrial{start: start, settings: settings, folder: "holdfast-test-" + rand.Text()[:10] + "/"}
			if err := t.restart(ctx); err != nil {
				return err
			}
			defer t.end(ctx)
			return check(t, ctx)
		}})
	}
	add("claims the scheme of its URL", (*targetTrial).claimsScheme)
	add("refuses an unknown option", (*targetTrial).refusesUnknownOption)
	add("gives back what was put", (*targetTrial).roundTrips)
	add("replaces an object", (*targetTrial).replaces)
	add("keeps names as text", (*targetTrial).keepsNames)
	add("reports a missing object", (*targetTrial).reportsMissing)
	add("deletes only the named object", (*targetTrial).deletes)
	add("lists by prefix in order", (*targetTrial).listsByPrefix)
	add("lists more than 1000 objects", (*targetTrial).listsMany)
	add("serves concurrent calls", (*targetTrial).servesConcurrently)
	add("survives an abandoned download", (*targetTrial).survivesAbandonedGet)
	add("stores nothing of content that fails", (*targetTrial).refusesFailedContent)
	add("stores nothing of content of the wrong size", (*targetTrial).refusesWrongSize)
	add("stops a cancelled upload", (*targetTrial).stopsWhenCancelled)
	add("hides an unfinished upload", (*targetTrial).hidesUnfinished)
	add("cleans up no object", (*targetTrial).cleanupSparesObjects)
	add("cleans up no running upload", (*targetTrial).cleanupSparesUploads)
	add("keeps what it confirmed through a crash", (*targetTrial).survivesCrash)
	add("shows nothing of an upload cut by a crash", (*targetTrial).survivesCrashInPut)
	return cases
}

// targetTrial is the state of one case. Its helpers take names relative to folder.
type targetTrial struct {
	start    StartTarget
	settings sdk.TargetSettings
	folder   string
	target   sdk.Target
	kill     func()
}

// restart kills the running instance, if any, and opens another.
func (t *targetTrial) restart(ctx context.Context) error {
	if t.kill != nil {
		t.kill()
	}
	target, kill, err := t.start(ctx)
	if err != nil {
		return fmt.Errorf("start: %w", err)
	}
	t.target, t.kill = target, sync.OnceFunc(kill)
	if err := target.Open(ctx, t.settings); err != nil {
		t.kill()
		return fmt.Errorf("open: %w", err)
	}
	return nil
}

// end tidies the store as far as the target allows.
func (t *targetTrial) end(ctx context.Context) {
	defer t.kill()
	_ = t.target.Cleanup(ctx, t.folder, 0)
	objects, _ := t.target.List(ctx, t.folder)
	_ = inParallel(len(objects), func(i int) error {
		// A faulty List must not cost the user's own objects.
		if !strings.HasPrefix(objects[i].Name, t.folder) {
			return nil
		}
		return t.target.Delete(ctx, objects[i].Name)
	})
}

func inParallel(n int, work func(i int) error) error {
	var group errgroup.Group
	group.SetLimit(4)
	for i := range n {
		group.Go(func() error { return work(i) })
	}
	return group.Wait()
}

// noise returns bytes that depend only on seed.
func noise(seed string, size int) []byte {
	data := make([]byte, size)
	_, _ = mathrand.NewChaCha8(sha256.Sum256([]byte(seed))).Read(data)
	return data
}

// objectSet is the content of objects by name.
type objectSet map[string][]byte

// smallObjects returns objects that all differ.
func smallObjects(names ...string) objectSet {
	objects := objectSet{}
	for i, name := range names {
		objects[name] = noise(name, 10+i)
	}
	return objects
}

func (t *targetTrial) put(ctx context.Context, name string, data []byte) error {
	// The wrapper hides Seek and Len, which content from the server does not have.
	if err := t.target.Put(ctx, t.folder+name, int64(len(data)), struct{ io.Reader }{bytes.NewReader(data)}); err != nil {
		return fmt.Errorf("Put of %q: %w", name, err)
	}
	return nil
}

func (t *targetTrial) putAll(ctx context.Context, objects objectSet) error {
	for name, data := range objects {
		if err := t.put(ctx, name, data); err != nil {
			return err
		}
	}
	return nil
}

func (t *targetTrial) get(ctx context.Context, name string) ([]byte, error) {
	content, err := t.target.Get(ctx, t.folder+name)
	if err != nil {
		return nil, fmt.Errorf("Get of %q: %w", name, err)
	}
	defer content.Close()
	data, err := io.ReadAll(content)
	if err != nil {
		return nil, fmt.Errorf("reading %q: %w", name, err)
	}
	return data, nil
}

// expect checks that List, Stat and Get show exactly these objects.
func (t *targetTrial) expect(ctx context.Context, want objectSet) error {
	if err := t.expectList(ctx, "", want); err != nil {
		return err
	}
	for name, data := range want {
		object, err := t.target.Stat(ctx, t.folder+name)
		if err != nil {
			return fmt.Errorf("Stat of %q: %w", name, err)
		}
		if object.Name != t.folder+name || object.Size != int64(len(data)) {
			return fmt.Errorf("Stat gives %q with %d bytes, want %q with %d", object.Name, object.Size, t.folder+name, len(data))
		}
		if got, err := t.get(ctx, name); err != nil {
			return err
		} else if !bytes.Equal(got, data) {
			return fmt.Errorf("Get of %q gives %d bytes that are not the %d that were put", name, len(got), len(data))
		}
	}
	return nil
}

// expectList checks that List shows those of stored that start with prefix.
func (t *targetTrial) expectList(ctx context.Context, prefix string, stored objectSet) error {
	objects, err := t.target.List(ctx, t.folder+prefix)
	if err != nil {
		return fmt.Errorf("List of %q: %w", prefix, err)
	}
	var names []string
	for _, object := range objects {
		name, inside := strings.CutPrefix(object.Name, t.folder)
		data, known := stored[name]
		switch {
		case !inside || !known || !strings.HasPrefix(name, prefix):
			return fmt.Errorf("List of %q shows %q, which does not belong there", t.folder+prefix, object.Name)
		case object.Size != int64(len(data)):
			return fmt.Errorf("List shows %q with %d bytes, want %d", name, object.Size, len(data))
		case len(names) > 0 && name <= names[len(names)-1]:
			return fmt.Errorf("List shows %q after %q", name, names[len(names)-1])
		}
		names = append(names, name)
	}
	for name := range stored {
		if _, found := slices.BinarySearch(names, name); !found && strings.HasPrefix(name, prefix) {
			return fmt.Errorf("List of %q shows %d objects, but not %q", prefix, len(names), name)
		}
	}
	return nil
}

func (t *targetTrial) expectMissing(ctx context.Context, name string) error {
	if _, err := t.target.Stat(ctx, t.folder+name); !errors.Is(err, sdk.ErrNotFound) {
		return wrongResult(fmt.Sprintf("Stat of %q, which is no object,", name), err, "ErrNotFound")
	}
	if _, err := t.get(ctx, name); !errors.Is(err, sdk.ErrNotFound) {
		return wrongResult(fmt.Sprintf("Get of %q, which is no object,", name), err, "ErrNotFound")
	}
	return nil
}

func wrongResult(call string, err error, want string) error {
	if err == nil {
		return fmt.Errorf("%s succeeds, want %s", call, want)
	}
	return fmt.Errorf("%s gives %q, want %s", call, err.Error(), want)
}
