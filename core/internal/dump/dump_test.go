package dump

import (
	"bytes"
	"errors"
	"strconv"
	"testing"

	"github.com/holdfast-kv/holdfast/core/internal/listpack"
	"github.com/holdfast-kv/holdfast/core/internal/value"
	"github.com/holdfast-kv/holdfast/core/rdb"
)

func numberedListpack(elements int) []byte {
	var lp []byte
	for i := range elements {
		lp = listpack.Append(lp, []byte(strconv.Itoa(i)))
	}
	return lp
}

func TestPackedDataStaysPackedUpToItsLimit(t *testing.T) {
	limits := value.DefaultLimits()
	limits.HashMaxListpackEntries = 10
	for _, c := range []struct {
		typ      value.Type
		elements int
		packed   bool
	}{
		{value.Hash, 2 * 10, true}, {value.Hash, 2 * 11, false},
		{value.ZSet, 2 * 128, true}, {value.ZSet, 2 * 129, false},
		{value.List, 2771, true}, {value.List, 2772, false}, // 8192 bytes, and 8195
	} {
		lp := numberedListpack(c.elements)
		payload, err := Payload(Value{Type: c.typ, Packed: value.Packed{Data: lp}}, true)
		if err != nil {
			t.Fatal(err)
		}
		v, err := ReadPayload(payload, limits)
		if err != nil || v.Type != c.typ || bytes.Equal(v.Packed.Data, lp) != c.packed || (v.Collection == nil) != c.packed {
			t.Errorf("%+v, in %d bytes: collection %v, error %v", c, len(lp), v.Collection != nil, err)
		}
	}
}

func TestEmptyCollectionsAreReportedAndReadingGoesOn(t *testing.T) {
	empty := "\x07" + string(listpack.New(nil))
	file := "REDIS0004" + "\x02\x01a\x00" + "\x10\x01b" + empty + "\x04\x01c\x00" + "\x00\x01d\x01v" + "\xff"
	r, err := rdb.NewReader(bytes.NewReader([]byte(file)))
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []error{ErrEmpty, ErrEmpty, ErrEmpty, nil} {
		rec, err := r.Next()
		if err != nil {
			t.Fatal(err)
		}
		if _, err := Read(r, rec, value.DefaultLimits()); !errors.Is(err, want) {
			t.Errorf("key %s: got %v, want %v", rec.Key, err, want)
		}
	}
}

func TestPayloadWithoutAValueIsRefused(t *testing.T) {
	for _, libraries := range []int{0, 1} {
		w := rdb.NewPayloadWriter(false)
		for range libraries {
			w.Function([]byte("source"))
		}
		payload, _ := w.Payload()
		if _, err := ReadPayload(payload, value.DefaultLimits()); err == nil {
			t.Errorf("a payload of %d libraries passed for a value", libraries)
		}
	}
}
