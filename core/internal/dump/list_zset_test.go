package dump

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/core/internal/value"
	"github.com/holdfast-kv/holdfast/core/internal/value/list"
	"github.com/holdfast-kv/holdfast/core/internal/value/zset"
	"github.com/holdfast-kv/holdfast/core/rdb"
)

var orderedForms = []struct {
	elements int
	limits   *value.Limits
	packed   bool
}{
	{5, value.DefaultLimits(), true},
	{5, &value.Limits{ListMaxListpackSize: 4, ZSetMaxListpackEntries: 4, ZSetMaxListpackValue: 64}, false},
	{3000, value.DefaultLimits(), false},
}

func TestListSurvivesAndTakesTheFormOfItsNewLimits(t *testing.T) {
	contents := func(l *list.List) (all []string) {
		for element := range l.Walk(list.Head, 0, l.Len()) {
			all = append(all, string(element))
		}
		return all
	}
	for _, form := range orderedForms {
		l := list.New(value.DefaultLimits())
		for i := range form.elements {
			l.Push(list.End(i%2 == 0), []byte(strings.Repeat("x", i%50)+strconv.Itoa(i)))
		}
		got := throughPayload(t, l, new(list.List), form.limits)
		if _, packed := got.Packed(); packed != form.packed || !slices.Equal(contents(got), contents(l)) {
			t.Errorf("%+v came back as a different %s of %d", form, got.Encoding(), got.Len())
		}
	}
}

func TestSortedSetSurvivesAndTakesTheFormOfItsNewLimits(t *testing.T) {
	contents := func(z *zset.ZSet) (all []string) {
		for member, score := range z.All() {
			all = append(all, fmt.Sprintf("%s %v", member, score))
		}
		return all
	}
	for _, form := range orderedForms {
		z := zset.New(value.DefaultLimits())
		for i := range form.elements {
			z.Add([]byte(strings.Repeat("x", i%50)+strconv.Itoa(i)), 1/float64(i%7))
		}
		got := throughPayload(t, z, new(zset.ZSet), form.limits)
		if _, packed := got.Packed(); packed != form.packed || !slices.Equal(contents(got), contents(z)) {
			t.Errorf("%+v came back as a different %s of %d", form, got.Encoding(), got.Len())
		}
	}
}

func TestRepeatedSortedSetMemberIsRefused(t *testing.T) {
	for _, members := range []int{2, 300} {
		w := rdb.NewPayloadWriter(false)
		w.BeginZSet(members)
		for i := range members {
			w.ZSetMember([]byte(strconv.Itoa(i%(members-1))), float64(i))
		}
		payload, err := w.Payload()
		if err != nil {
			t.Fatal(err)
		}
		if _, err := ReadPayload(payload, value.DefaultLimits()); err == nil || !strings.Contains(err.Error(), "twice") {
			t.Errorf("%d members: %v", members, err)
		}
	}
}
