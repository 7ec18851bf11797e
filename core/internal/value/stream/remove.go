package stream

// Delete removes an entry, and reports whether it was there. Its memory is freed
// with the last entry of its node.
func (s *Stream) Delete(id ID) bool {
	p, position, found := s.locate(id)
	if !found {
		return false
	}
	if s.nodes.at(p).value.live == 1 {
		s.dropNode(p)
	} else {
		s.editNode(p, func(n *node, l layout) {
			var r record
			l.read(position, &r)
			n.markDeleted(&l, position, &r)
		})
	}
	if s.MaxDeletedID.Before(id) {
		s.MaxDeletedID = id
	}
	if id == s.firstID {
		s.findFirst()
	}
	return true
}

func (s *Stream) dropNode(p place) {
	n := &s.nodes.at(p).value
	s.length, s.bytes = s.length-n.live, s.bytes-n.bytes()
	s.nodes.remove(s.owner, p)
}

// editNode has mark delete entries of the node at p.
func (s *Stream) editNode(p place, mark func(*node, layout)) {
	it := s.nodes.edit(s.owner, p)
	n := &it.value
	s.length, s.bytes = s.length-n.live, s.bytes-n.bytes()
	n.own(s.owner)
	mark(n, layoutOf(it.key, n.lp))
	n.storeCounts()
	if s.length, s.bytes = s.length+n.live, s.bytes+n.bytes(); n.live == 0 {
		s.dropNode(p)
	}
}

func (s *Stream) findFirst() {
	if s.firstID = (ID{}); s.length > 0 {
		var l layout
		var r record
		l.read(s.seek(place{}, &l, ID{}), &r)
		s.firstID = r.id
	}
}

// Trim says which of the oldest entries to remove.
type Trim struct {
	// An entry goes while the stream is longer than MaxLen or, with ByID, if it
	// is before MinID.
	MaxLen int64
	MinID  ID
	ByID   bool
	// WholeNodes stops at the first node that must keep an entry. Then Limit,
	// unless it is 0, bounds the entries removed.
	WholeNodes bool
	Limit      int64
}

// wants reports whether the entry id goes, if it is the first of that many.
func (t *Trim) wants(id ID, length int) bool {
	if t.ByID {
		return id.Before(t.MinID)
	}
	return int64(length) > t.MaxLen
}

// Trim removes entries from the start, and returns how many.
func (s *Stream) Trim(t Trim) int {
	before := s.length
	for s.length > 0 && t.wants(s.firstID, s.length) {
		head := s.nodes.at(place{})
		if t.WholeNodes && t.Limit > 0 && int64(before-s.length+head.value.live) > t.Limit {
			break
		}
		if s.losesWhole(head, &t) {
			s.dropNode(place{})
		} else if t.WholeNodes {
			break
		} else {
			s.trimHead(&t)
		}
		s.findFirst()
	}
	return before - s.length
}

// losesWhole reports whether t wants all of the first node, deleted entries included.
func (s *Stream) losesWhole(head *item[ID, node], t *Trim) bool {
	var last record
	if t.ByID {
		l := layoutOf(head.key, head.value.lp)
		l.read(l.before(l.end()), &last)
		if last.deleted() && head.value.reaches(&l, t.MinID) {
			return false // a deleted entry can be out of order
		}
	}
	return t.wants(last.id, s.length-head.value.live+1)
}

// reaches reports whether a live entry is id or later.
func (n *node) reaches(l *layout, id ID) bool { return l.seek(n, id, false) < l.end() }

func (s *Stream) trimHead(t *Trim) {
	others := s.length - s.nodes.at(place{}).value.live
	s.editNode(place{}, func(n *node, l layout) {
		var r record
		p := l.entries + n.passed
		for ; p < l.end(); p = l.after(&r) {
			if l.read(p, &r); r.deleted() {
				continue
			} else if !t.wants(r.id, others+n.live) {
				break
			}
			n.markDeleted(&l, p, &r)
		}
		n.passed = p - l.entries
	})
}
