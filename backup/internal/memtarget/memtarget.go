// Package memtarget is a target in memory, in which tests can plant faults.
package memtarget

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// Fault runs before each call. An error from it fails the call.
type Fault func(ctx context.Context, op, name string) error

// Target is an [sdk.Target]. The zero value is empty and healthy.
type Target struct {
	mu      sync.Mutex
	objects map[string][]byte
	fault   Fault
	calls   map[string]int
}

// SetFault replaces the fault, which may be nil.
func (t *Target) SetFault(fault Fault) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.fault = fault
}

// Calls counts the calls of one method, by its name in lower case.
func (t *Target) Calls(op string) int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.calls[op]
}

// Names returns the sorted names that contain part.
func (t *Target) Names(part string) []string {
	t.mu.Lock()
	defer t.mu.Unlock()
	names := slices.DeleteFunc(slices.Collect(maps.Keys(t.objects)), func(name string) bool { return !strings.Contains(name, part) })
	slices.Sort(names)
	return names
}

// Bytes returns a copy of an object, or nil.
func (t *Target) Bytes(name string) []byte {
	t.mu.Lock()
	defer t.mu.Unlock()
	return bytes.Clone(t.objects[name])
}

// Set stores an object, or with nil removes it.
func (t *Target) Set(name string, content []byte) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.objects == nil {
		t.objects = map[string][]byte{}
	}
	if t.objects[name] = content; content == nil {
		delete(t.objects, name)
	}
}

func (t *Target) enter(ctx context.Context, op, name string) error {
	t.mu.Lock()
	if t.calls == nil {
		t.calls = map[string]int{}
	}
	t.calls[op]++
	fault := t.fault
	t.mu.Unlock()
	if fault == nil || ctx.Err() != nil {
		return ctx.Err()
	}
	return fault(ctx, op, name)
}

// Schemes implements [sdk.Target].
func (*Target) Schemes() []string { return []string{"mem"} }

// Open implements [sdk.Target].
func (*Target) Open(context.Context, sdk.TargetSettings) error { return nil }

// Put implements [sdk.Target].
func (t *Target) Put(ctx context.Context, name string, size int64, content io.Reader) error {
	data, err := io.ReadAll(content)
	if err == nil && int64(len(data)) != size {
		err = fmt.Errorf("got %d bytes of %d", len(data), size)
	}
	if err == nil {
		err = t.enter(ctx, "put", name)
	}
	if err == nil {
		t.Set(name, data)
	}
	return err
}

func (t *Target) find(ctx context.Context, op, name string) ([]byte, error) {
	if err := t.enter(ctx, op, name); err != nil {
		return nil, err
	}
	if data := t.Bytes(name); data != nil {
		return data, nil
	}
	return nil, sdk.ErrNotFound
}

// Get implements [sdk.Target].
func (t *Target) Get(ctx context.Context, name string) (io.ReadCloser, error) {
	data, err := t.find(ctx, "get", name)
	return io.NopCloser(bytes.NewReader(data)), err
}

// Stat implements [sdk.Target].
func (t *Target) Stat(ctx context.Context, name string) (sdk.Object, error) {
	data, err := t.find(ctx, "stat", name)
	return sdk.Object{Name: name, Size: int64(len(data))}, err
}

// List implements [sdk.Target].
func (t *Target) List(ctx context.Context, prefix string) ([]sdk.Object, error) {
	if err := t.enter(ctx, "list", prefix); err != nil {
		return nil, err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	var objects []sdk.Object
	for name, data := range t.objects {
		if strings.HasPrefix(name, prefix) {
			objects = append(objects, sdk.Object{Name: name, Size: int64(len(data))})
		}
	}
	slices.SortFunc(objects, func(a, b sdk.Object) int { return strings.Compare(a.Name, b.Name) })
	return objects, nil
}

// Delete implements [sdk.Target].
func (t *Target) Delete(ctx context.Context, name string) error {
	err := t.enter(ctx, "delete", name)
	if err == nil {
		t.Set(name, nil)
	}
	return err
}

// Cleanup implements [sdk.Target].
func (t *Target) Cleanup(ctx context.Context, prefix string, _ time.Duration) error {
	return t.enter(ctx, "cleanup", prefix)
}
