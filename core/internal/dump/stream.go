package dump

import (
	"math"

	"github.com/holdfast-kv/holdfast/core/internal/value"
	"github.com/holdfast-kv/holdfast/core/internal/value/stream"
	"github.com/holdfast-kv/holdfast/core/rdb"
)

func init() { codecs[value.Stream] = codec{read: readStream, write: writeStream} }

func readStream(r *rdb.Reader, _ *rdb.Record, limits *value.Limits) (value.Collection, error) {
	s := stream.New(limits)
	info, err := r.Stream(func(node rdb.StreamNode) error {
		s.AppendNode(stream.ID(node.Base), node.Listpack)
		return nil
	})
	if err != nil {
		return nil, err
	}
	s.LastID, s.MaxDeletedID = stream.ID(info.LastID), stream.ID(info.MaxDeletedID)
	s.EntriesAdded = signed(max(info.EntriesAdded, info.Length))
	for i := range info.Groups {
		readGroup(s, &info.Groups[i])
	}
	return s, nil
}

// signed keeps a count within what commands can spell.
func signed(count uint64) int64 { return int64(min(count, math.MaxInt64)) }

func readGroup(s *stream.Stream, stored *rdb.StreamGroup) {
	g, _ := s.AddGroup([]byte(stored.Name))
	g.MoveTo(stream.ID(stored.LastID), stored.EntriesRead)
	for _, c := range stored.Consumers {
		consumer, _ := g.AddConsumer([]byte(c.Name), c.SeenTime)
		consumer.ActiveTime = c.ActiveTime
	}
	// Consumers stay in place only once all are there.
	consumers := make([]*stream.Consumer, len(stored.Consumers))
	for i, c := range stored.Consumers {
		consumers[i], _ = g.AddConsumer([]byte(c.Name), c.SeenTime)
	}
	for _, p := range stored.Pending {
		g.Deliver(stream.ID(p.ID), consumers[p.Consumer], p.DeliveryTime, signed(p.DeliveryCount))
	}
}

func writeStream(w *rdb.Writer, c value.Collection) {
	s := c.(*stream.Stream)
	w.BeginStream(s.NodeCount())
	for base, lp := range s.Nodes() {
		w.StreamNode(rdb.StreamNode{Base: rdb.StreamID(base), Listpack: lp})
	}
	info := rdb.StreamInfo{
		Length: uint64(s.Len()), EntriesAdded: uint64(s.EntriesAdded),
		FirstID: rdb.StreamID(s.FirstID()), LastID: rdb.StreamID(s.LastID), MaxDeletedID: rdb.StreamID(s.MaxDeletedID),
	}
	for name, g := range s.Groups() {
		info.Groups = append(info.Groups, storedGroup(name, g))
	}
	w.EndStream(&info)
}

func storedGroup(name string, g *stream.Group) rdb.StreamGroup {
	stored := rdb.StreamGroup{
		Name: name, LastID: rdb.StreamID(g.LastID()), EntriesRead: g.EntriesRead(),
		Pending: make([]rdb.StreamPending, 0, g.PendingCount()),
	}
	numbers := make(map[string]int, g.ConsumerCount())
	for c := range g.Consumers() {
		numbers[c.Name] = len(stored.Consumers)
		stored.Consumers = append(stored.Consumers, rdb.StreamConsumer{Name: c.Name, SeenTime: c.SeenTime, ActiveTime: c.ActiveTime})
	}
	for id, d := range g.Pending(nil, stream.ID{}) {
		stored.Pending = append(stored.Pending, rdb.StreamPending{
			ID: rdb.StreamID(id), DeliveryTime: d.Time, DeliveryCount: uint64(d.Count), Consumer: numbers[d.Consumer],
		})
	}
	return stored
}
