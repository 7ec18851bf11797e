package stream

// Advance moves the group on to id, the entry that follows its last one.
func (g GroupEditor) Advance(id ID) {
	s := g.stream
	switch {
	case g.entriesRead != Unknown && !s.hasGapFrom(id):
		g.MoveTo(id, g.entriesRead+1)
	case s.EntriesAdded == 0:
		g.lastID = id
	default:
		g.MoveTo(id, s.addedUpTo(id))
	}
}

// Lag counts the entries that a group has yet to read. Deletions can hide that.
func (s *Stream) Lag(g *Group) (lag int64, known bool) {
	read := g.entriesRead
	if read == Unknown || s.EntriesAdded == 0 || s.hasGapFrom(g.lastID) {
		read = s.addedUpTo(g.lastID)
	}
	return s.EntriesAdded - read, read != Unknown
}

// hasGapFrom reports whether an entry was deleted at or after both id and the first entry.
func (s *Stream) hasGapFrom(id ID) bool {
	return s.length > 0 && !s.MaxDeletedID.Before(s.firstID) && !s.MaxDeletedID.Before(id)
}

// addedUpTo counts the entries that the stream ever had up to id. Its counters
// tell that only at its ends, and elsewhere the answer is Unknown.
func (s *Stream) addedUpTo(id ID) int64 {
	gone := s.EntriesAdded - int64(s.length)
	switch {
	case s.EntriesAdded == 0:
		return 0
	case s.LastID.Before(id):
		return Unknown
	case s.length == 0 || id == s.LastID:
		return s.EntriesAdded
	case s.hasGapFrom(ID{}) || s.firstID.Before(id):
		return Unknown
	case id == s.firstID:
		return gone + 1
	}
	return gone
}
