// Package retry wraps a target with time-outs, and with retries that back off.
// The time-out is on silence rather than on the whole call, so one value suits
// a record and a snapshot of many gigabytes.
package retry

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

const maxPause = 30 * time.Second

// Policy says how patient to be.
type Policy struct {
	// Timeout ends an attempt that has moved no byte for this long.
	Timeout time.Duration
	// Retries is the number of attempts after the first.
	Retries int
	// Pause comes before the first retry, and doubles with each.
	Pause time.Duration
}

// Wrap returns target with the policy applied. Put can be retried only if its
// content is an io.ReaderAt.
func Wrap(target sdk.Target, policy Policy) sdk.Target { return patient{target, policy} }

type patient struct {
	sdk.Target
	policy Policy
}

// attempt is a context that ends when its timer is left to run out.
type attempt struct {
	ctx     context.Context
	cancel  context.CancelCauseFunc
	timer   *time.Timer
	timeout time.Duration
}

func (p Policy) begin(ctx context.Context) *attempt {
	a := &attempt{timeout: p.Timeout}
	a.ctx, a.cancel = context.WithCancelCause(ctx)
	a.timer = time.AfterFunc(p.Timeout, func() { a.cancel(fmt.Errorf("timed out: no progress for %v", p.Timeout)) })
	return a
}

func (a *attempt) progress() { a.timer.Reset(a.timeout) }

// end puts the reason for a cancellation in place of its symptom.
func (a *attempt) end(err error) error {
	if err != nil && a.ctx.Err() != nil {
		err = context.Cause(a.ctx)
	}
	a.timer.Stop()
	a.cancel(nil)
	return err
}

// again waits out the pause after a failed attempt, if another is worth making.
func (p Policy) again(ctx context.Context, failures int, err error) bool {
	if err == nil || failures > p.Retries || errors.Is(err, sdk.ErrNotFound) || sdk.IsPermanent(err) {
		return false
	}
	select {
	case <-time.After(min(p.Pause<<min(failures-1, 16), maxPause)):
		return true
	case <-ctx.Done():
		return false
	}
}

func (p Policy) do(ctx context.Context, call func(*attempt) error) error {
	for n := 1; ; n++ {
		a := p.begin(ctx)
		if err := a.end(call(a)); !p.again(ctx, n, err) {
			return err
		}
	}
}

func (t patient) Put(ctx context.Context, name string, size int64, content io.Reader) error {
	policy := t.policy
	rewindable, ok := content.(io.ReaderAt)
	if !ok {
		policy.Retries = 0
	}
	return policy.do(ctx, func(a *attempt) error {
		if ok {
			content = io.NewSectionReader(rewindable, 0, size)
		}
		return t.Target.Put(a.ctx, name, size, progressReader{content, a})
	})
}

type progressReader struct {
	io.Reader
	attempt *attempt
}

func (r progressReader) Read(p []byte) (int, error) {
	r.attempt.progress()
	return r.Reader.Read(p)
}

func (t patient) Stat(ctx context.Context, name string) (object sdk.Object, err error) {
	err = t.policy.do(ctx, func(a *attempt) error {
		object, err = t.Target.Stat(a.ctx, name)
		return err
	})
	return object, err
}

func (t patient) List(ctx context.Context, prefix string) (objects []sdk.Object, err error) {
	err = t.policy.do(ctx, func(a *attempt) error {
		objects, err = t.Target.List(a.ctx, prefix)
		return err
	})
	return objects, err
}

func (t patient) Delete(ctx context.Context, name string) error {
	return t.policy.do(ctx, func(a *attempt) error { return t.Target.Delete(a.ctx, name) })
}

func (t patient) Cleanup(ctx context.Context, prefix string, olderThan time.Duration) error {
	return t.policy.do(ctx, func(a *attempt) error { return t.Target.Cleanup(a.ctx, prefix, olderThan) })
}

// Get reports every failure, a missing object included, from Read.
func (t patient) Get(ctx context.Context, name string) (io.ReadCloser, error) {
	return &download{patient: t, ctx: ctx, name: name}, nil
}

// download carries on after a broken connection by asking again and dropping
// the bytes that it has already passed on.
type download struct {
	patient
	ctx  context.Context
	name string

	attempt             *attempt
	body                io.ReadCloser
	received, delivered int64
	failures            int
	err                 error
}

func (d *download) Read(p []byte) (n int, err error) {
	for n == 0 && len(p) > 0 && d.err == nil {
		n, err = d.read(p)
		switch {
		case errors.Is(err, io.EOF) && d.body != nil && errors.Unwrap(err) == nil:
			d.err = io.EOF
		case err != nil:
			err = d.hangUp(err)
			if d.failures++; !d.policy.again(d.ctx, d.failures, err) {
				d.err = err
			}
		}
	}
	d.delivered += int64(n)
	return n, d.err
}

func (d *download) read(p []byte) (int, error) {
	if d.attempt == nil {
		d.attempt, d.received = d.policy.begin(d.ctx), 0
		body, err := d.Target.Get(d.attempt.ctx, d.name)
		if err != nil {
			return 0, err
		}
		d.body = body
	}
	repeated := d.delivered - d.received
	if repeated > 0 {
		p = p[:min(int64(len(p)), repeated)]
	}
	// The time that the caller spends between reads is not the target's.
	d.attempt.progress()
	n, err := d.body.Read(p)
	d.attempt.timer.Stop()
	d.received += int64(n)
	if repeated > 0 {
		n = 0
	}
	return n, err
}

func (d *download) hangUp(err error) error {
	if d.attempt != nil {
		err = d.attempt.end(err)
	}
	if d.body != nil {
		_ = d.body.Close()
	}
	d.attempt, d.body = nil, nil
	return err
}

func (d *download) Close() error { return d.hangUp(nil) }
