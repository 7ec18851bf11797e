package main

import (
	"context"
	"io"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// unusableTarget stands in for one that could not be started, as for want of its
// key on a replacement machine, so that the other targets can still be read.
type unusableTarget struct{ err error }

func (t unusableTarget) Schemes() []string                              { return nil }
func (t unusableTarget) Open(context.Context, sdk.TargetSettings) error { return t.err }
func (t unusableTarget) Delete(context.Context, string) error           { return t.err }

func (t unusableTarget) Put(context.Context, string, int64, io.Reader) error  { return t.err }
func (t unusableTarget) Cleanup(context.Context, string, time.Duration) error { return t.err }
func (t unusableTarget) Get(context.Context, string) (io.ReadCloser, error)   { return nil, t.err }
func (t unusableTarget) List(context.Context, string) ([]sdk.Object, error)   { return nil, t.err }

func (t unusableTarget) Stat(context.Context, string) (sdk.Object, error) {
	return sdk.Object{}, t.err
}
