package sdktest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// bigObject is more than one part of a multipart upload.
const bigObject = 12<<20 + 1

func (t *targetTrial) claimsScheme(context.Context) error {
	scheme, _, _ := strings.Cut(strings.ToLower(t.settings.URL), ":")
	if schemes := t.target.Schemes(); !slices.Contains(schemes, scheme) {
		return fmt.Errorf("Schemes gives %q, without %q", schemes, scheme)
	}
	return nil
}

func (t *targetTrial) refusesUnknownOption(ctx context.Context) error {
	const option = "no-such-option"
	target, kill, err := t.start(ctx)
	if err != nil {
		return fmt.Errorf("start: %w", err)
	}
	defer kill()
	options := map[string]string{option: "1"}
	maps.Copy(options, t.settings.Options)
	if err := target.Open(ctx, sdk.TargetSettings{URL: t.settings.URL, Options: options}); err == nil || !strings.Contains(err.Error(), option) {
		return wrongResult("Open with "+option+"=1", err, "an error that names the option")
	}
	return nil
}

func (t *targetTrial) roundTrips(ctx context.Context) error {
	objects := objectSet{"text": []byte("a\r\nb\n\x00\x1a"), "deep/er/still/object": noise("deep", 10)}
	for _, size := range []int{0, 1, 32 << 10, 1<<20 + 1, bigObject} {
		objects[fmt.Sprint("size-", size)] = noise("sizes", size)
	}
	if err := t.putAll(ctx, objects); err != nil {
		return err
	}
	object, err := t.target.Stat(ctx, t.folder+"text")
	// A day allows for a store whose clock is in the wrong zone.
	if err == nil && !object.Modified.IsZero() && time.Since(object.Modified).Abs() > 24*time.Hour {
		return fmt.Errorf("Stat says that a new object dates from %v", object.Modified)
	}
	return t.expect(ctx, objects)
}

func (t *targetTrial) replaces(ctx context.Context) error {
	for i, size := range []int{1000, 10, 10, 0, 2000} {
		objects := objectSet{"object": noise(fmt.Sprint(i), size)}
		if err := t.putAll(ctx, objects); err != nil {
			return err
		}
		if err := t.expect(ctx, objects); err != nil {
			return err
		}
	}
	return nil
}

func (t *targetTrial) keepsNames(ctx context.Context) error {
	objects := smallObjects("two  words/it's \"quoted\"", "$(echo x) `echo y` $HOME;&|", "-rf", ".hidden", "*", "[a]?",
		"a+b", "a b", "a%20b", "100%", "a#b=c", "<x>&amp;", "grüße/备份", "2026-01-02T03:04:05Z.rdb", strings.Repeat("n", 200))
	if err := t.putAll(ctx, objects); err != nil {
		return err
	}
	if err := t.expectList(ctx, "*", objects); err != nil {
		return err
	}
	if err := t.target.Delete(ctx, t.folder+"*"); err != nil {
		return fmt.Errorf("Delete: %w", err)
	}
	delete(objects, "*")
	return t.expect(ctx, objects)
}

func (t *targetTrial) reportsMissing(ctx context.Context) error {
	if err := errors.Join(t.expect(ctx, nil), t.expectMissing(ctx, "object")); err != nil {
		return err
	}
	if err := t.putAll(ctx, smallObjects("folder/object")); err != nil {
		return err
	}
	return errors.Join(t.expectMissing(ctx, "folder"), t.expectMissing(ctx, "folder/obj"), t.expectMissing(ctx, "other/object"))
}

func (t *targetTrial) deletes(ctx context.Context) error {
	objects := smallObjects("a/gone", "a/gone.json", "b/gone", "c/kept")
	if err := t.putAll(ctx, objects); err != nil {
		return err
	}
	// The last three name no object: one that has gone, a folder, and nothing.
	for _, name := range []string{"a/gone", "b/gone", "a/gone", "c", "never/there"} {
		if err := t.target.Delete(ctx, t.folder+name); err != nil {
			return fmt.Errorf("Delete of %q: %w", name, err)
		}
		delete(objects, name)
	}
	return errors.Join(t.expectMissing(ctx, "a/gone"), t.expect(ctx, objects))
}

func (t *targetTrial) listsByPrefix(ctx context.Context) error {
	// In byte order "day-2" and "day.json" precede "day/1", unlike in a walk of folders.
	objects := smallObjects("day/2", "day/10", "day/1", "day/old/1", "day-2", "day.json", "days/1", "Zed", "hour/1")
	if err := t.putAll(ctx, objects); err != nil {
		return err
	}
	for _, prefix := range []string{"", "d", "day", "day/", "day/1", "day/o", "day/old/1", "night", "night/x/"} {
		if err := t.expectList(ctx, prefix, objects); err != nil {
			return err
		}
	}
	return nil
}

func (t *targetTrial) listsMany(ctx context.Context) error {
	names := make([]string, 1010)
	for i := range names {
		names[i] = fmt.Sprint("many/", i)
	}
	objects := smallObjects(names...)
	if err := inParallel(len(names), func(i int) error { return t.put(ctx, names[i], objects[names[i]]) }); err != nil {
		return err
	}
	return t.expectList(ctx, "many/", objects)
}

func (t *targetTrial) servesConcurrently(ctx context.Context) error {
	versions := make([][]byte, 8)
	objects := objectSet{}
	for i := range versions {
		versions[i] = noise(fmt.Sprint(i), 200_000+i)
		objects[fmt.Sprint("new/folder/", i)] = versions[i]
	}
	// Each worker races the others to make one folder and to replace one object.
	err := inParallel(len(versions), func(i int) error {
		if err := errors.Join(t.put(ctx, fmt.Sprint("new/folder/", i), versions[i]), t.put(ctx, "shared", versions[i])); err != nil {
			return err
		}
		_, err := t.target.List(ctx, t.folder+"new/")
		return err
	})
	if err != nil {
		return err
	}
	shared, err := t.get(ctx, "shared")
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(versions, func(v []byte) bool { return bytes.Equal(v, shared) }) {
		return errors.New("Get gives a mixture of the versions that were put at the same time")
	}
	objects["shared"] = shared
	return t.expect(ctx, objects)
}

func (t *targetTrial) survivesAbandonedGet(ctx context.Context) error {
	objects := objectSet{"object": noise("abandoned", bigObject)}
	if err := t.putAll(ctx, objects); err != nil {
		return err
	}
	for _, cancelFirst := range []bool{false, true} {
		if err := t.abandonGet(ctx, objects["object"], cancelFirst); err != nil {
			return err
		}
	}
	return t.expect(ctx, objects)
}

func (t *targetTrial) abandonGet(ctx context.Context, data []byte, cancelFirst bool) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	content, err := t.target.Get(ctx, t.folder+"object")
	if err != nil {
		return fmt.Errorf("Get: %w", err)
	}
	defer content.Close()
	if _, err := io.ReadFull(content, make([]byte, 1)); err != nil {
		return fmt.Errorf("reading: %w", err)
	}
	if cancelFirst {
		cancel()
		if rest, err := io.ReadAll(content); err == nil && !bytes.Equal(rest, data[1:]) {
			return fmt.Errorf("a cancelled download ends with io.EOF after %d of %d bytes", 1+len(rest), len(data))
		}
	}
	return nil
}
