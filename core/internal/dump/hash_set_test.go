package dump

import (
	"fmt"
	"maps"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/core/internal/value"
	"github.com/holdfast-kv/holdfast/core/internal/value/hash"
	"github.com/holdfast-kv/holdfast/core/internal/value/set"
	"github.com/holdfast-kv/holdfast/core/rdb"
)

// throughPayload dumps c and restores it under limits. empty receives packed data.
func throughPayload[C value.Collection](t *testing.T, c, empty C, limits *value.Limits) C {
	t.Helper()
	payload, err := Payload(Value{Type: c.Type(), Collection: c}, true)
	if err != nil {
		t.Fatal(err)
	}
	v, err := ReadPayload(payload, limits)
	if err != nil {
		t.Fatal(err)
	}
	if v.Collection != nil {
		return v.Collection.(C)
	}
	empty.Reset(limits, v.Packed)
	return empty
}

func TestSetSurvivesAndTakesTheFormOfItsNewLimits(t *testing.T) {
	tight := &value.Limits{SetMaxIntsetEntries: 4, SetMaxListpackEntries: 4, SetMaxListpackValue: 64}
	for _, c := range []struct {
		prefix  string
		members int
		limits  *value.Limits
		want    string
	}{
		{"", 5, value.DefaultLimits(), "intset"},
		{"", 5, tight, "hashtable"},
		{"m", 5, value.DefaultLimits(), "listpack"},
		{"m", 5, tight, "hashtable"},
		{"m", 3000, value.DefaultLimits(), "hashtable"},
	} {
		s := set.New(value.DefaultLimits())
		for i := range c.members {
			s.Add([]byte(c.prefix + strconv.Itoa(i)))
		}
		got := throughPayload(t, s, new(set.Set), c.limits)
		if got.Encoding() != c.want || got.Len() != c.members || set.Difference(c.limits, s, []*set.Set{got}).Len() != 0 {
			t.Errorf("%+v came back as a %s of %d", c, got.Encoding(), got.Len())
		}
	}
}

func TestHashSurvivesWithItsExpiryTimes(t *testing.T) {
	contents := func(h *hash.Hash) map[string]string {
		fields := map[string]string{}
		for field, val := range h.All() {
			fields[string(field)] = fmt.Sprint(string(val), " until ", h.Expiry(field))
		}
		return fields
	}
	for _, fields := range []int{5, 3000} {
		for _, expiring := range []bool{false, true} {
			h := hash.New(value.DefaultLimits())
			for i := range fields {
				field := []byte(strconv.Itoa(i))
				if h.Set(field, []byte(strconv.Itoa(-i))); expiring && i%2 == 0 {
					h.SetExpiry(field, 1+int64(i)*1e9)
				}
			}
			got := throughPayload(t, h, new(hash.Hash), value.DefaultLimits())
			if got.Encoding() != h.Encoding() || !maps.Equal(contents(got), contents(h)) {
				t.Errorf("a %s of %d came back as a different %s of %d", h.Encoding(), fields, got.Encoding(), got.Len())
			}
		}
	}
}

func TestRepeatedMemberOrFieldIsRefused(t *testing.T) {
	same := []byte("same")
	for name, write := range map[string]func(*rdb.Writer){
		"set":  func(w *rdb.Writer) { w.BeginSet(2); w.SetMember(same); w.SetMember(same) },
		"hash": func(w *rdb.Writer) { w.BeginHash(2, 0); w.HashField(same, nil, 0); w.HashField(same, same, 0) },
	} {
		w := rdb.NewPayloadWriter(false)
		write(w)
		payload, err := w.Payload()
		if err != nil {
			t.Fatal(err)
		}
		if _, err := ReadPayload(payload, value.DefaultLimits()); err == nil || !strings.Contains(err.Error(), "twice") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
