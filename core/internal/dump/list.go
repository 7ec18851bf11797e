package dump

import (
	"github.com/holdfast-kv/holdfast/core/internal/value"
	"github.com/holdfast-kv/holdfast/core/internal/value/list"
	"github.com/holdfast-kv/holdfast/core/rdb"
)

func init() { codecs[value.List] = codec{read: readList, write: writeList} }

func readList(r *rdb.Reader, _ *rdb.Record, limits *value.Limits) (value.Collection, error) {
	l := list.New(limits)
	return l, r.ListNodes(func(lp []byte, _ int) error {
		l.AppendNode(lp)
		return nil
	})
}

func writeList(w *rdb.Writer, c value.Collection) {
	l := c.(*list.List)
	w.BeginList(l.NodeCount())
	for lp := range l.Nodes() {
		w.ListNode(lp)
	}
}
