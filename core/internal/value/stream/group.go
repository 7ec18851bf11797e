package stream

import "iter"

// Unknown stands for a count of entries read, or a time of activity, that there
// is none of.
const Unknown = -1

// Estimates of memory, with the slack of chunks.
const (
	groupBytes    = 192
	consumerBytes = 128
	pendingBytes  = 80
)

// Group is a consumer group. It is changed through a [GroupEditor] only.
type Group struct {
	lastID      ID
	entriesRead int64
	pending     index[ID, Delivery]
	consumers   index[name, Consumer]
}

// Delivery describes an entry that was delivered and is not yet acknowledged.
type Delivery struct {
	Consumer string
	// Time is that of the last delivery, in Unix milliseconds.
	Time, Count int64
}

// Consumer is a member of a group.
type Consumer struct {
	Name string
	// SeenTime is when it last asked for entries, and ActiveTime when it last got
	// any, or Unknown.
	SeenTime, ActiveTime int64

	pending index[ID, struct{}]
}

// PendingCount counts the entries that the consumer has to acknowledge.
func (c *Consumer) PendingCount() int { return c.pending.len }

// GroupCount counts the groups.
func (s *Stream) GroupCount() int { return s.groups.len }

// Group returns a group, or nil.
func (s *Stream) Group(groupName []byte) *Group { return s.groups.get(name(groupName)) }

// Groups yields the groups in the order of their names.
func (s *Stream) Groups() iter.Seq2[string, *Group] {
	return func(yield func(string, *Group) bool) {
		for groupName, g := range s.groups.from("") {
			if !yield(string(groupName), g) {
				return
			}
		}
	}
}

// LastID is the ID after which entries are new to the group.
func (g *Group) LastID() ID { return g.lastID }

// EntriesRead counts the entries up to LastID that the stream ever had, or is Unknown.
func (g *Group) EntriesRead() int64 { return g.entriesRead }

// ConsumerCount counts the consumers.
func (g *Group) ConsumerCount() int { return g.consumers.len }

// Consumer returns a consumer for reading, or nil.
func (g *Group) Consumer(consumerName []byte) *Consumer { return g.consumers.get(name(consumerName)) }

// Consumers yields the consumers in the order of their names, for reading.
func (g *Group) Consumers() iter.Seq[*Consumer] {
	return func(yield func(*Consumer) bool) {
		for _, c := range g.consumers.from("") {
			if !yield(c) {
				return
			}
		}
	}
}

// PendingCount counts the entries that are not yet acknowledged.
func (g *Group) PendingCount() int { return g.pending.len }

// PendingBounds returns the first and last pending IDs, of which there must be some.
func (g *Group) PendingBounds() (first, last ID) {
	return g.pending.at(place{}).key, g.pending.at(g.pending.last()).key
}

// Delivery describes id, if it is pending.
func (g *Group) Delivery(id ID) (d Delivery, pending bool) {
	if found := g.pending.get(id); found != nil {
		return *found, true
	}
	return d, false
}

// Pending yields the pending entries from first on: those of one consumer or, if
// that is nil, all. The group must not change meanwhile.
func (g *Group) Pending(of *Consumer, first ID) iter.Seq2[ID, Delivery] {
	return func(yield func(ID, Delivery) bool) {
		if of == nil {
			for id, d := range g.pending.from(first) {
				if !yield(id, *d) {
					return
				}
			}
			return
		}
		for id := range of.pending.from(first) {
			if !yield(id, *g.pending.get(id)) {
				return
			}
		}
	}
}

// GroupEditor changes a group. It is good until the stream is cloned, or gains or
// loses a group.
type GroupEditor struct {
	*Group
	stream *Stream
}

// EditGroup opens a group for changing, if there is one of that name.
func (s *Stream) EditGroup(groupName []byte) (g GroupEditor, found bool) {
	p, found := s.groups.seek(name(groupName))
	if found {
		g = GroupEditor{&s.groups.edit(s.owner, p).value, s}
	}
	return g, found
}

// AddGroup is EditGroup, but first adds the group if it is missing.
func (s *Stream) AddGroup(groupName []byte) (g GroupEditor, added bool) {
	group, added := s.groups.put(s.owner, name(groupName))
	if added {
		s.bytes += groupBytes + int64(len(groupName))
	}
	return GroupEditor{group, s}, added
}

// RemoveGroup removes a group, and reports whether it was there.
func (s *Stream) RemoveGroup(groupName []byte) bool {
	g, found := s.groups.take(s.owner, name(groupName))
	if found {
		s.bytes -= groupBytes + int64(len(groupName)) + pendingBytes*int64(g.pending.len)
		for c := range g.Consumers() {
			s.bytes -= consumerBytes + int64(len(c.Name))
		}
	}
	return found
}

// MoveTo sets the group's place in the stream. A negative count is Unknown.
func (g GroupEditor) MoveTo(lastID ID, entriesRead int64) {
	g.lastID, g.entriesRead = lastID, max(entriesRead, Unknown)
}

// AddConsumer returns a consumer for changing, after adding it if it is missing.
// It is good until the group gains or loses a consumer.
func (g GroupEditor) AddConsumer(consumerName []byte, now int64) (c *Consumer, added bool) {
	key := name(consumerName)
	if c, added = g.consumers.put(g.stream.owner, key); added {
		*c = Consumer{Name: string(key), SeenTime: now, ActiveTime: Unknown}
		g.stream.bytes += consumerBytes + int64(len(key))
	}
	return c, added
}

// RemoveConsumer removes a consumer with its pending entries, and counts those.
func (g GroupEditor) RemoveConsumer(consumerName []byte) (pending int, found bool) {
	c, found := g.consumers.take(g.stream.owner, name(consumerName))
	if found {
		for id := range c.pending.from(ID{}) {
			g.pending.take(g.stream.owner, id)
		}
		g.stream.bytes -= consumerBytes + int64(len(c.Name)) + pendingBytes*int64(c.pending.len)
	}
	return c.pending.len, found
}

// Deliver makes id pending for a consumer from AddConsumer, whoever had it before.
func (g GroupEditor) Deliver(id ID, to *Consumer, time, count int64) {
	d, added := g.pending.put(g.stream.owner, id)
	if added {
		g.stream.bytes += pendingBytes
	} else if d.Consumer != to.Name {
		g.release(id, d.Consumer)
	}
	to.pending.put(g.stream.owner, id)
	*d = Delivery{to.Name, time, count}
}

// Acknowledge ends the pending state of id, and reports whether it had one.
func (g GroupEditor) Acknowledge(id ID) bool {
	d, found := g.pending.take(g.stream.owner, id)
	if found {
		g.release(id, d.Consumer)
		g.stream.bytes -= pendingBytes
	}
	return found
}

func (g GroupEditor) release(id ID, consumerName string) {
	c, _ := g.consumers.put(g.stream.owner, name(consumerName))
	c.pending.take(g.stream.owner, id)
}
