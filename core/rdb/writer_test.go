package rdb

import (
	"bytes"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
)

func TestRoundTrip(t *testing.T) {
	noise := make([]byte, 5*bufferSize)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	want := append(sample(),
		item{Key: "noise", Value: string(noise)},
		item{Key: strings.Repeat("k", 3*bufferSize), Value: strings.Repeat("v", 3*bufferSize)})
	for _, options := range []Options{{}, {Compress: true}, {NoChecksum: true}, {FieldExpiry: true}} {
		data := writeFile(t, want, options)
		got, err := readFile(bytes.NewReader(data))
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%+v: the contents differ (error: %v)", options, err)
		}
		if bytes.HasPrefix(data, []byte("REDIS0010")) == options.FieldExpiry ||
			bytes.HasSuffix(data, make([]byte, 8)) != options.NoChecksum ||
			(len(data) < 6*bufferSize) != options.Compress {
			t.Errorf("%+v: %d bytes from %q to %x", options, len(data), data[:headerSize], data[len(data)-8:])
		}
	}
}

func TestPackedValuesKeepTheirFormWhereTheVersionHasIt(t *testing.T) {
	lp := pack("a", "1", "b", "2")
	for _, options := range []Options{{}, {FieldExpiry: true}} {
		for _, typ := range []Type{List, Set, ZSet, Hash} {
			var data bytes.Buffer
			w := NewWriter(&data, options)
			w.Key([]byte("k"), 0)
			w.Listpack(typ, lp)
			if err := w.Close(); err != nil {
				t.Fatal(err)
			}
			r, _ := NewReader(&data)
			rec, err := r.Next()
			if err != nil || rec.Type != typ || bytes.Equal(rec.Value, lp) != (typ != Set || options.FieldExpiry) {
				t.Errorf("%s, %+v: %+v, %v", typ, options, rec, err)
			}
		}
	}
}

func TestWriterRefusesToMakeAnUnsoundFile(t *testing.T) {
	a := []byte("a")
	for name, misuse := range map[string]func(w *Writer){
		"no value":           func(*Writer) {},
		"two values":         func(w *Writer) { w.String(a); w.String(a) },
		"too few members":    func(w *Writer) { w.BeginSet(2); w.SetMember(a) },
		"too many members":   func(w *Writer) { w.BeginSet(1); w.SetMember(a); w.SetMember(a) },
		"wrong kind of part": func(w *Writer) { w.BeginSet(1); w.ZSetMember(a, 1) },
		"empty collection":   func(w *Writer) { w.Listpack(Hash, nil) },
		"NaN":                func(w *Writer) { w.BeginZSet(1); w.ZSetMember(a, math.NaN()) },
		"expiry in v10":      func(w *Writer) { w.BeginHash(1, 5); w.HashField(a, a, 5) },
		"unannounced expiry": func(w *Writer) { w.BeginHash(1, 0); w.HashField(a, a, 5) },
		"unfinished stream":  func(w *Writer) { w.BeginStream(0) },
	} {
		var data bytes.Buffer
		w := NewWriter(&data, Options{})
		w.Key(a, 0)
		misuse(w)
		if err := w.Close(); err == nil {
			t.Errorf("%s: no error", name)
		}
		if _, err := Verify(&data, 0); err == nil {
			t.Errorf("%s: the output passes for a whole file", name)
		}
	}
}

func TestWriterReportsItsDestinationsError(t *testing.T) {
	out, in := io.Pipe()
	full := errors.New("disk full")
	out.CloseWithError(full)
	if err := NewWriter(in, Options{}).Close(); !errors.Is(err, full) {
		t.Fatal(err)
	}
}

func TestPayloads(t *testing.T) {
	expiring := item{Type: Hash, Elements: []element{{Member: "f", ExpireAt: 99}, {Member: "g", ExpireAt: 9}, {Member: "h"}}}
	for _, want := range append(sample(), expiring) {
		want.Key, want.DB, want.ExpireAt = "", 0, 0
		w := NewPayloadWriter(true)
		if want.Kind == KindFunction {
			w.Function([]byte(want.Value))
		} else {
			want.writeValue(w)
		}
		payload, err := w.Payload()
		if err != nil {
			t.Fatal(err)
		}
		r, err := NewPayloadReader(payload)
		if err != nil || (r.Version() == fieldExpiryVersion) != (want.firstExpiry() != 0) {
			t.Fatalf("%q: %v", payload, err)
		}
		if got, err := readItems(r); err != nil || !reflect.DeepEqual(got, []item{want}) {
			t.Errorf("got %+v, %v; want %+v", got, err, want)
		}
		payload[0]++
		if _, err := NewPayloadReader(payload); !errors.Is(err, ErrPayload) {
			t.Errorf("a damaged payload gave %v", err)
		}
	}
}

func BenchmarkWriteStrings(b *testing.B) {
	noise := make([]byte, 100*100_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	b.SetBytes(int64(len(noise)))
	for b.Loop() {
		w := NewWriter(io.Discard, Options{Compress: true})
		for rest := noise; len(rest) > 0; rest = rest[100:] {
			w.Key(rest[:16], 0)
			w.String(rest[16:100])
		}
		_ = w.Close()
	}
}
