package differential

import (
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/core/resp"
)

// clockSlack is how far apart the two servers may run one command.
const clockSlack = 2 * time.Minute

// farFuture divides expiry times that came from a time to live, which differ by
// up to clockSlack, from the absolute ones beyond it, which must match exactly.
var farFuture = time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)

// comparer reports whether Holdfast's reply is as good as Redis's.
type comparer func(ours, theirs resp.Value) bool

func identical(ours, theirs resp.Value) bool {
	return leaves(func(a, b resp.Value) bool { return reflect.DeepEqual(a, b) })(ours, theirs)
}

// leaves wants the same structure, and leaves all that is not an aggregate to same.
func leaves(same comparer) comparer {
	return func(ours, theirs resp.Value) bool {
		if len(ours.Elements)+len(theirs.Elements) == 0 {
			ours.Elements, theirs.Elements = nil, nil
			return ours.Kind == theirs.Kind && same(ours, theirs)
		}
		return ours.Kind == theirs.Kind && slices.EqualFunc(ours.Elements, theirs.Elements, leaves(same))
	}
}

// sameShape is for random replies: only kinds and lengths count.
var sameShape = leaves(func(_, _ resp.Value) bool { return true })

// sameFloats is for scores. Redis 7.0 prints 17 digits where 7.2 prints the
// fewest that read back the same.
var sameFloats = leaves(func(ours, theirs resp.Value) bool {
	a, errA := strconv.ParseFloat(ours.Text, 64)
	b, errB := strconv.ParseFloat(theirs.Text, 64)
	return identical(ours, theirs) || ours.Kind != resp.Integer && errA == nil && errB == nil && a == b
})

// sameTime is for times to live and expiry times, counted in this unit.
func sameTime(unit time.Duration) comparer {
	return leaves(func(ours, theirs resp.Value) bool {
		if theirs.Kind != resp.Integer || min(ours.Int, theirs.Int) < 0 || theirs.Int > farFuture.UnixMilli() {
			return identical(ours, theirs)
		}
		return sameMillis(ours.Int*unit.Milliseconds(), theirs.Int*unit.Milliseconds())
	})
}

func sameMillis(ours, theirs int64) bool {
	if theirs < 0 || theirs >= farFuture.UnixMilli() {
		return ours == theirs
	}
	return max(ours-theirs, theirs-ours) <= clockSlack.Milliseconds()
}

// anyOrder is for the members of a set and the like.
func anyOrder(ours, theirs resp.Value) bool { return identical(sorted(ours, 1), sorted(theirs, 1)) }

// anyPairOrder is for a map, or a flat array of fields and values.
func anyPairOrder(ours, theirs resp.Value) bool { return identical(sorted(ours, 2), sorted(theirs, 2)) }

// sorted orders the elements of an aggregate, in groups of this size.
func sorted(v resp.Value, group int) resp.Value {
	groups := slices.Collect(slices.Chunk(v.Elements, group))
	slices.SortFunc(groups, func(a, b []resp.Value) int {
		return strings.Compare(resp.Value{Kind: resp.Array, Elements: a}.String(), resp.Value{Kind: resp.Array, Elements: b}.String())
	})
	v.Elements = slices.Concat(groups...)
	return v
}

// texts returns the text of every leaf of a reply, in order.
func texts(v resp.Value) []string {
	switch v.Kind {
	case resp.Array, resp.Set, resp.Map:
		var all []string
		for _, element := range v.Elements {
			all = append(all, texts(element)...)
		}
		return all
	case resp.Null, resp.Error:
		return nil
	default:
		return []string{v.Text}
	}
}
