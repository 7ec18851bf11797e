package strategies

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/holdfast-kv/holdfast/core/rdb"
)

// maxHeldStream bounds the entries that wait in memory for their stream's groups.
const maxHeldStream = 64 << 20

// streamWriter writes the entries of one stream.
//
// A group may have a pending ID whose entry is gone, and XCLAIM can only claim
// an entry that exists. So a stand-in is added for each, claimed, and removed.
// IDs must be added in order and the groups come last in a snapshot, which is
// why entries are held back.
type streamWriter struct {
	*converter
	held      []rdb.StreamNode
	heldBytes int

	pending  []rdb.StreamID // sorted, and not yet passed
	standIns []rdb.StreamID
	first    rdb.StreamID // of the real entries; zero while there is none
	last     rdb.StreamID // of all that was added
}

func (c *converter) writeStream() error {
	s := streamWriter{converter: c}
	info, err := c.r.Stream(func(node rdb.StreamNode) error {
		s.held = append(s.held, rdb.StreamNode{Base: node.Base, Listpack: bytes.Clone(node.Listpack)})
		if s.heldBytes += len(node.Listpack); s.heldBytes > maxHeldStream {
			return s.writeHeld()
		}
		return nil
	})
	if err != nil {
		return err
	}
	for _, group := range info.Groups {
		for _, p := range group.Pending {
			s.pending = append(s.pending, p.ID)
		}
	}
	slices.SortFunc(s.pending, rdb.StreamID.Compare)
	if err := s.writeHeld(); err != nil {
		return err
	}
	for _, id := range s.pending {
		s.addStandIn(id)
	}
	if s.last == (rdb.StreamID{}) {
		// Only XADD makes a stream without a group.
		c.command("XADD").words("MAXLEN", "0", "0-1", "x", "y").end()
	}
	for _, group := range info.Groups {
		s.writeGroup(group)
	}
	s.removeStandIns()
	s.writeCounters(info)
	return c.err
}

// writeCounters comes last, to undo what stand-ins did to the counters.
func (s *streamWriter) writeCounters(info *rdb.StreamInfo) {
	// Redis 7.0 can move the last ID back behind a deleted one, but not in one step.
	highest := slices.MaxFunc([]rdb.StreamID{info.LastID, info.MaxDeletedID}, rdb.StreamID.Compare)
	s.command("XSETID").words(highest.String(), "ENTRIESADDED", strconv.FormatUint(info.EntriesAdded, 10),
		"MAXDELETEDID", info.MaxDeletedID.String()).end()
	if highest != info.LastID {
		s.command("XSETID").words(info.LastID.String()).end()
	}
}

func (s *streamWriter) writeHeld() error {
	for _, node := range s.held {
		err := node.Entries(func(id rdb.StreamID, fieldsAndValues [][]byte) error {
			for ; len(s.pending) > 0 && s.pending[0].Compare(id) < 0; s.pending = s.pending[1:] {
				s.addStandIn(s.pending[0])
			}
			s.command("XADD").words(id.String()).bytes(fieldsAndValues...).end()
			if s.last = id; s.first == (rdb.StreamID{}) {
				s.first = id
			}
			return s.err
		})
		if err != nil {
			return err
		}
	}
	s.held, s.heldBytes = nil, 0
	return nil
}

func (s *streamWriter) addStandIn(id rdb.StreamID) {
	if id.Compare(s.last) > 0 {
		s.command("XADD").words(id.String(), "x", "y").end()
		s.standIns, s.last = append(s.standIns, id), id
	}
}

func (s *streamWriter) writeGroup(group rdb.StreamGroup) {
	s.words("XGROUP", "CREATE").bytes(s.key).words(group.Name, group.LastID.String(), "ENTRIESREAD").number(group.EntriesRead).end()
	for _, consumer := range group.Consumers {
		s.words("XGROUP", "CREATECONSUMER").bytes(s.key).words(group.Name, consumer.Name).end()
	}
	for _, p := range group.Pending {
		s.command("XCLAIM").words(group.Name, group.Consumers[p.Consumer].Name, "0", p.ID.String(), "TIME").number(p.DeliveryTime).
			words("RETRYCOUNT", strconv.FormatUint(p.DeliveryCount, 10), "JUSTID", "FORCE").end()
	}
}

// removeStandIns trims where it can, since XDEL would raise the stream's highest
// deleted ID. Stand-ins after the first entry were deleted that way before.
func (s *streamWriter) removeStandIns() {
	switch {
	case len(s.standIns) == 0:
	case s.first == rdb.StreamID{}:
		s.command("XTRIM").words("MAXLEN", "0").end()
	default:
		s.command("XTRIM").words("MINID", s.first.String()).end()
		for _, id := range s.standIns {
			if id.Compare(s.first) > 0 {
				s.command("XDEL").words(id.String()).end()
			}
		}
	}
}
