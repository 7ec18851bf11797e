package streams

import (
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/value/stream"
)

const errDollarInGroup = engine.Error("ERR The $ ID is meaningless in the context of XREADGROUP: you want to read the history of " +
	"this consumer by specifying a proper ID, or use the > ID to get new messages. The $ ID would just return an empty result set.")

func readAsGroup(c *engine.Call) error {
	r := readRequest{grouped: true}
	if err := r.parse(c); err != nil {
		return err
	}
	// MaxID, after which there can be no history, stands for ">".
	visits, after := make([]visit, 0, 2), make([]stream.ID, 0, 2)
	for i, key := range r.keys {
		v, err := openGroup(c, key, r.group, " in XREADGROUP with GROUP option")
		id := stream.MaxID
		switch {
		case err != nil:
		case string(r.ids[i]) == "$":
			err = errDollarInGroup
		case string(r.ids[i]) != ">":
			id, err = parseID(r.ids[i], 0)
		}
		if err != nil {
			return err
		}
		visits, after = append(visits, v), append(after, id)
	}
	w := results{Writer: c.Reply, mark: c.Reply.Mark()}
	for i := range visits {
		v := &visits[i]
		v.admit(r.consumer)
		if first, isHistory := after[i].Next(); isHistory {
			w.begin(v.key)
			v.readHistory(first, r.count)
		} else if v.stream.HasAfter(v.group.LastID()) {
			w.begin(v.key)
			v.readNew(r.count, r.noAck)
		}
		v.end()
	}
	return w.finish(c, &r, nil)
}

// readNew replies with entries that the group has not had yet.
func (v *visit) readNew(count int64, noAck bool) {
	c := v.call
	first, _ := v.group.LastID().Next()
	replyEntries(c.Reply, v.stream.Range(first, stream.MaxID), count, func(id stream.ID) {
		if v.group.Advance(id); !noAck {
			v.deliver(id, c.Now(), 1)
			v.consumer.ActiveTime = c.Now()
		}
	})
	v.moved = true
	c.Dirty(1)
}

// readHistory replies with the consumer's pending entries, which counts as
// delivering them again.
func (v *visit) readHistory(first stream.ID, count int64) {
	c := v.call
	var ids []stream.ID
	for id := range v.group.Pending(v.consumer, first) {
		if ids = append(ids, id); int64(len(ids)) == count {
			break
		}
	}
	c.Reply.Array(len(ids))
	for _, id := range ids {
		if replyFirst(c.Reply, v.stream.Range(id, id)) {
			d, _ := v.group.Delivery(id)
			v.deliver(id, c.Now(), oneMore(d.Count))
		} else {
			c.Reply.Array(2)
			replyID(c.Reply, id)
			c.Reply.NullArray()
		}
	}
	if len(v.batch) > 0 {
		c.Dirty(1)
	}
}
