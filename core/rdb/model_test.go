package rdb

import (
	"bytes"
	"errors"
	"io"
	"os"
	"testing"

	"github.com/holdfast-kv/holdfast/core/internal/listpack"
)

// item is a key or a function library in a form that does not depend on how it
// was encoded, and so can be compared.
type item struct {
	Kind     Kind
	DB       int
	Key      string
	Type     Type
	ExpireAt int64
	Value    string
	Elements []element
	Nodes    []StreamNode
	Entries  []entry
	Info     *StreamInfo
}

type element struct {
	Member, Value string
	Score         float64
	ExpireAt      int64
}

type entry struct {
	ID    StreamID
	Pairs []string
}

func readFile(src io.Reader) ([]item, error) {
	r, err := NewReader(src)
	if err != nil {
		return nil, err
	}
	return readItems(r)
}

func readItems(r *Reader) (items []item, err error) {
	for {
		rec, err := r.Next()
		if err != nil {
			if errors.Is(err, io.EOF) {
				err = nil
			}
			return items, err
		}
		if rec.Kind != KindKey && rec.Kind != KindFunction {
			continue
		}
		it := item{Kind: rec.Kind, DB: rec.DB, Key: string(rec.Key), Type: rec.Type, ExpireAt: rec.ExpireAt}
		switch rec.Type {
		case String:
			it.Value = string(rec.Value)
		case Stream:
			it.Info, err = r.Stream(it.addNode)
		default:
			err = r.Elements(it.addElement)
		}
		if err != nil {
			return items, err
		}
		items = append(items, it)
	}
}

func (it *item) addElement(e *Element) error {
	it.Elements = append(it.Elements, element{string(e.Member), string(e.Value), e.Score, e.ExpireAt})
	return nil
}

func (it *item) addNode(node StreamNode) error {
	it.Nodes = append(it.Nodes, StreamNode{node.Base, bytes.Clone(node.Listpack)})
	return node.Entries(func(id StreamID, pairs [][]byte) error {
		e := entry{ID: id}
		for _, s := range pairs {
			e.Pairs = append(e.Pairs, string(s))
		}
		it.Entries = append(it.Entries, e)
		return nil
	})
}

func (it *item) firstExpiry() (first int64) {
	for _, e := range it.Elements {
		if e.ExpireAt != 0 && (first == 0 || e.ExpireAt < first) {
			first = e.ExpireAt
		}
	}
	return first
}

func (it *item) writeValue(w *Writer) {
	switch n := len(it.Elements); it.Type {
	case String:
		w.String([]byte(it.Value))
	case List:
		w.BeginList(n)
		for _, e := range it.Elements {
			w.ListNode(pack(e.Member))
		}
	case Set:
		w.BeginSet(n)
		for _, e := range it.Elements {
			w.SetMember([]byte(e.Member))
		}
	case ZSet:
		w.BeginZSet(n)
		for _, e := range it.Elements {
			w.ZSetMember([]byte(e.Member), e.Score)
		}
	case Hash:
		w.BeginHash(n, it.firstExpiry())
		for _, e := range it.Elements {
			w.HashField([]byte(e.Member), []byte(e.Value), e.ExpireAt)
		}
	case Stream:
		w.BeginStream(len(it.Nodes))
		for _, node := range it.Nodes {
			w.StreamNode(node)
		}
		w.EndStream(it.Info)
	}
}

func writeFile(t testing.TB, items []item, options Options) []byte {
	t.Helper()
	var file bytes.Buffer
	w := NewWriter(&file, options)
	for _, it := range items {
		w.SelectDB(it.DB)
		if it.Kind == KindFunction {
			w.Function([]byte(it.Value))
			continue
		}
		w.Key([]byte(it.Key), it.ExpireAt)
		it.writeValue(w)
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func pack(elements ...string) []byte {
	lp := listpack.New(nil)
	for _, e := range elements {
		lp = listpack.Append(lp, []byte(e))
	}
	return lp
}

// sample has every type, and strings of every stored form.
func sample() []item {
	stream := item{Key: "stream", Type: Stream, Info: &StreamInfo{
		Length: 2, FirstID: StreamID{5, 1}, LastID: StreamID{7, 0}, MaxDeletedID: StreamID{6, 0}, EntriesAdded: 3,
		Groups: []StreamGroup{{
			Name: "group", LastID: StreamID{7, 0}, EntriesRead: -1,
			Pending:   []StreamPending{{StreamID{5, 1}, 1000, 2, 1}, {StreamID{7, 0}, 2000, 1, 0}},
			Consumers: []StreamConsumer{{"a", 3000, 3000}, {"b", 4000, 4000}},
		}},
	}}
	_ = stream.addNode(StreamNode{StreamID{5, 1}, pack("2", "1", "1", "f", "0",
		"2", "0", "0", "v", "4", "3", "1", "-1", "gone", "4", "0", "2", "-1", "2", "g", "1", "h", "2", "8")})
	return []item{
		{Kind: KindFunction, Value: "#!lua name=lib\nredis.register_function('f', function() end)"},
		{Key: "", Value: ""},
		{Key: "-7", Value: "-2147483648", ExpireAt: 4_000_000_000_000},
		{Key: "300", Value: "2147483648"},
		{Key: "long", Value: string(bytes.Repeat([]byte("ab"), 60))},
		{DB: 3, Key: "list", Type: List, Elements: []element{{Member: "a"}, {Member: "12"}, {Member: "a"}}},
		{Key: "set", Type: Set, Elements: []element{{Member: "a"}, {Member: "007"}}},
		{Key: "zset", Type: ZSet, Elements: []element{{Member: "a", Score: 1.5}, {Member: "9", Score: -2}}},
		{Key: "hash", Type: Hash, Elements: []element{{Member: "1", Value: "2"}, {Member: "f", Value: ""}}},
		stream,
	}
}

// missing skips a test that needs something from outside, except under CI.
func missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("%s is missing", what)
	}
	t.Skipf("%s is missing", what)
}
