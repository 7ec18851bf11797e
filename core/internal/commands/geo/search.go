package geo

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/commands/zsets"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/geohash"
	"github.com/holdfast-kv/holdfast/core/internal/value/zset"
	"github.com/holdfast-kv/holdfast/core/resp"
)

// membersPerEffect bounds each ZADD that logs a stored result.
const membersPerEffect = 512

// match is a place that a search found. Its distance is in metres.
type match struct {
	zsets.Entry
	distance float64
}

func (sx syntax) run(c *engine.Call) (err error) {
	s, args := search{syntax: sx}, c.Args[1:]
	if sx.form == general && sx.stores {
		s.target, s.hasTarget, args = args[0], true, args[1:]
	}
	if s.places, err = zsets.ReadOrEmpty(c, args[0]); err != nil {
		return err
	}
	if err := s.parse(args[1:]); err != nil {
		return err
	}
	if err := s.check(c.Args[0]); err != nil {
		return err
	}
	if matches := s.arrange(s.find()); s.hasTarget {
		s.store(c, matches)
	} else {
		s.reply(c.Reply, matches)
	}
	return nil
}

func (s *search) find() (matches []match) {
	if s.places.Len() == 0 {
		return nil
	}
	area := geohash.Circle(s.centre, s.width*s.unit)
	if s.isBox {
		area = geohash.Box(s.centre, s.width*s.unit, s.height*s.unit)
	}
	for _, scores := range area.Cover() {
		span := s.places.ScoreSpan(zset.ScoreBound{Score: scores.Low}, zset.ScoreBound{Score: scores.High, Exclusive: true})
		for member, score := range s.places.Walk(span, false) {
			distance, inside := area.Contains(geohash.FromScore(score))
			if !inside {
				continue
			}
			matches = append(matches, match{zsets.Entry{Member: bytes.Clone(member), Score: score}, distance})
			if s.stopEarly && int64(len(matches)) == s.count {
				return matches
			}
		}
	}
	return matches
}

func (s *search) arrange(matches []match) []match {
	order := s.order
	if order == 0 && s.count > 0 && !s.stopEarly {
		order = 1
	}
	if order != 0 {
		slices.SortStableFunc(matches, func(a, b match) int { return order * cmp.Compare(a.distance, b.distance) })
	}
	if s.count > 0 && s.count < int64(len(matches)) {
		return matches[:s.count]
	}
	return matches
}

func (s *search) reply(reply *resp.Writer, matches []match) {
	details := s.details()
	reply.Array(len(matches))
	for _, m := range matches {
		if details > 0 {
			reply.Array(1 + details)
		}
		reply.Bulk(m.Member)
		if s.withDistance {
			writeDistance(reply, m.distance/s.unit)
		}
		if s.withHash {
			reply.Int64(int64(m.Score))
		}
		if s.withPoint {
			writePoint(reply, geohash.FromScore(m.Score))
		}
	}
}

// store logs its result and not the search, since the last digit of a sine
// depends on the library and the processor.
func (s *search) store(c *engine.Call, matches []match) {
	entries := make([]zsets.Entry, len(matches))
	for i, m := range matches {
		if entries[i] = m.Entry; s.storeDistance {
			entries[i].Score = m.distance / s.unit
		}
	}
	if c.Find(s.target).Exists() {
		c.Effect("DEL", s.target)
	}
	for batch := range slices.Chunk(entries, membersPerEffect) {
		parts := []any{"ZADD", s.target}
		for _, entry := range batch {
			parts = append(parts, entry.Score, entry.Member)
		}
		c.Effect(parts...)
	}
	event := "georadiusstore"
	if s.form == general {
		event = "geosearchstore"
	}
	zsets.Store(c, s.target, entries, event)
}
