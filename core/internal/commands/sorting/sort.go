package sorting

import (
	"bytes"
	"cmp"
	"iter"
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/commands/sequence"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
	"github.com/holdfast-kv/holdfast/core/internal/value"
	"github.com/holdfast-kv/holdfast/core/internal/value/list"
	"github.com/holdfast-kv/holdfast/core/internal/value/set"
	"github.com/holdfast-kv/holdfast/core/internal/value/zset"
)

// elementsPerEffect bounds each RPUSH that logs a stored result.
const elementsPerEffect = 1024

func run(c *engine.Call) error {
	o, err := parseOptions(c)
	if err != nil {
		return err
	}
	elements, err := o.read(c, c.Lookup(c.Args[1]))
	if err != nil {
		return err
	}
	if !o.unsorted {
		if elements, err = o.sorted(c, elements); err != nil {
			return err
		}
	}
	results := o.project(c, elements)
	if o.hasTarget {
		return o.store(c, results)
	}
	c.Reply.Array(len(results))
	for _, text := range results {
		if text == nil {
			c.Reply.Null()
		} else {
			c.Reply.Bulk(text)
		}
	}
	return nil
}

// read copies out all the elements or, if they need no sorting, those selected.
func (o *options) read(c *engine.Call, entry keyspace.Entry) ([][]byte, error) {
	if !entry.Exists() {
		return nil, nil
	}
	selection := func(length int) (skip, count int, reverse bool) {
		if !o.unsorted {
			return 0, length, false
		}
		skip, count = o.window(length)
		return skip, count, o.descending
	}
	switch entry.Type() {
	case value.List:
		l := keyspace.View[list.List](entry)
		skip, count, reverse := selection(l.Len())
		return collect(l.Walk(list.End(reverse), skip, count), count), nil
	case value.ZSet:
		z := keyspace.View[zset.ZSet](entry)
		skip, count, reverse := selection(z.Len())
		return collect(z.Members(zset.Span{To: z.Len()}.Slice(skip, count, reverse), reverse), count), nil
	case value.Set:
		// A set has no order of its own that a replay, or a script, could rely on.
		if o.unsorted && (o.hasTarget || c.Client.Is(engine.Script)) {
			o.unsorted, o.alphabetic, o.by = false, true, nil
		}
		s := keyspace.View[set.Set](entry)
		skip, count, _ := selection(s.Len())
		return collect(s.All(), s.Len())[skip : skip+count], nil
	}
	return nil, engine.ErrWrongType
}

func collect(elements iter.Seq[[]byte], count int) [][]byte {
	all := make([][]byte, 0, count)
	for element := range elements {
		all = append(all, keep(element))
	}
	return all
}

// item is an element with what it is sorted by. A missing weight is 0, or as text
// nil, which comes before all others.
type item struct {
	text   []byte
	number float64
	index  int
}

// sorted returns the selected elements in order.
func (o *options) sorted(c *engine.Call, elements [][]byte) ([][]byte, error) {
	items := make([]item, len(elements))
	for i, element := range elements {
		weight := element
		if o.by != nil {
			weight = o.by.follow(c, element)
		}
		if o.alphabetic {
			items[i] = item{text: weight, index: i}
			continue
		}
		number, ok := sequence.LooseFloat(weight, false)
		if !ok {
			return nil, engine.Error("ERR One or more scores can't be converted into double")
		}
		items[i] = item{text: element, number: number, index: i}
	}
	slices.SortFunc(items, o.compare)
	first, count := o.window(len(items))
	selected := make([][]byte, count)
	for i := range selected {
		selected[i] = elements[items[first+i].index]
	}
	return selected, nil
}

// compare keeps equal items in the order they came, in either direction.
func (o *options) compare(a, b item) int {
	order := cmp.Compare(a.number, b.number)
	switch {
	case order != 0:
	case a.text == nil && b.text != nil:
		order = -1
	case a.text != nil && b.text == nil:
		order = 1
	default:
		order = bytes.Compare(a.text, b.text)
	}
	if o.descending {
		order = -order
	}
	return cmp.Or(order, a.index-b.index)
}

// project replaces each element by what the GET patterns lead to.
func (o *options) project(c *engine.Call, elements [][]byte) [][]byte {
	if len(o.gets) == 0 {
		return elements
	}
	var results [][]byte
	for _, element := range elements {
		for i := range o.gets {
			results = append(results, o.gets[i].follow(c, element))
		}
	}
	return results
}

func (o *options) store(c *engine.Call, results [][]byte) error {
	if err := list.CheckSizes(results...); err != nil {
		return err
	}
	// Equal texts leave the order open, so a replay could choose another.
	if o.by != nil && o.alphabetic {
		if c.Find(o.target).Exists() {
			c.Effect("DEL", o.target)
		}
		for batch := range slices.Chunk(results, elementsPerEffect) {
			c.Effect("RPUSH", o.target, batch)
		}
	}
	stored := engine.New[list.List](c)
	for _, text := range results {
		stored.Push(list.Tail, text)
	}
	c.Store(o.target, stored, engine.EventList, "sortstore")
	if len(results) > 0 {
		c.Dirty(len(results) - 1)
	}
	c.Reply.Int(len(results))
	return nil
}
