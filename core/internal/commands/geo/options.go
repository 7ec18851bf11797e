package geo

import (
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/geohash"
	"github.com/holdfast-kv/holdfast/core/internal/number"
	"github.com/holdfast-kv/holdfast/core/internal/value/zset"
)

// form is how a search command gives its area.
type form uint8

const (
	// general gives the centre and the shape as options.
	general form = iota
	aroundPoint
	aroundMember
)

// syntax tells the search commands apart.
type syntax struct {
	form   form
	stores bool
}

// search is one call of a search command.
type search struct {
	syntax
	// places is empty if the key is missing.
	places *zset.ZSet

	centre                geohash.Point
	fromMember, fromPoint bool
	// A circle's radius is in width. Both are in units of so many metres.
	width, height, unit float64
	isCircle, isBox     bool

	// order is 1 for nearest first, -1 for furthest first, and 0 for as found.
	order int
	// count is 0 for all. With stopEarly, the first that are found will do.
	count     int64
	stopEarly bool

	withDistance, withHash, withPoint bool

	target                   []byte
	hasTarget, storeDistance bool
}

// parse reads the arguments after the key of the places.
func (s *search) parse(args [][]byte) (err error) {
	switch {
	case s.form == aroundPoint:
		if err = s.setPoint(args); err == nil {
			err = s.setCircle(args[2:])
		}
		args = args[4:]
	case s.form == aroundMember && s.places.Len() == 0:
		args = args[3:] // Redis does not look at the radius then
	case s.form == aroundMember:
		if err = s.setMember(args[0]); err == nil {
			err = s.setCircle(args[1:])
		}
		args = args[3:]
	}
	for len(args) > 0 && err == nil {
		var taken int
		taken, err = s.parseOption(args[0], args[1:])
		args = args[1+taken:]
	}
	return err
}

// parseOption returns how many of args belong to the option.
func (s *search) parseOption(word []byte, args [][]byte) (taken int, err error) {
	switch {
	case engine.Is(word, "withdist"):
		s.withDistance = true
	case engine.Is(word, "withhash"):
		s.withHash = true
	case engine.Is(word, "withcoord"):
		s.withPoint = true
	case engine.Is(word, "any"):
		s.stopEarly = true
	case engine.Is(word, "asc"):
		s.order = 1
	case engine.Is(word, "desc"):
		s.order = -1
	case engine.Is(word, "count") && len(args) > 0:
		if s.count, err = engine.Int(args[0]); err == nil && s.count <= 0 {
			err = engine.Error("ERR COUNT must be > 0")
		}
		return 1, err
	case s.form == general:
		return s.parseGeneralOption(word, args)
	case s.stores && len(args) > 0 && (engine.Is(word, "store") || engine.Is(word, "storedist")):
		s.target, s.hasTarget, s.storeDistance = args[0], true, engine.Is(word, "storedist")
		return 1, nil
	default:
		return 0, engine.ErrSyntax
	}
	return 0, nil
}

func (s *search) parseGeneralOption(word []byte, args [][]byte) (taken int, err error) {
	switch {
	case engine.Is(word, "storedist") && s.stores:
		s.storeDistance = true
		return 0, nil
	case engine.Is(word, "frommember") && len(args) >= 1 && !s.fromPoint:
		return 1, s.setMember(args[0])
	case engine.Is(word, "fromlonlat") && len(args) >= 2 && !s.fromMember:
		return 2, s.setPoint(args)
	case engine.Is(word, "byradius") && len(args) >= 2 && !s.isBox:
		return 2, s.setCircle(args)
	case engine.Is(word, "bybox") && len(args) >= 3 && !s.isCircle:
		return 3, s.setBox(args)
	}
	return 0, engine.ErrSyntax
}

func (s *search) setPoint(args [][]byte) (err error) {
	s.fromPoint = true
	s.centre, err = parsePoint(args[0], args[1])
	return err
}

func (s *search) setMember(member []byte) error {
	var found bool
	s.fromMember = true
	if s.centre, found = locate(s.places, member); !found && s.places.Len() > 0 {
		return engine.Error("ERR could not decode requested zset member")
	}
	return nil
}

func (s *search) setCircle(args [][]byte) (err error) {
	radius, ok := number.ParseFloat(args[0])
	switch {
	case !ok:
		return engine.Error("ERR need numeric radius")
	case radius < 0:
		return engine.Error("ERR radius cannot be negative")
	}
	s.isCircle, s.width = true, radius
	s.unit, err = parseUnit(args[1])
	return err
}

func (s *search) setBox(args [][]byte) (err error) {
	width, widthOK := number.ParseFloat(args[0])
	height, heightOK := number.ParseFloat(args[1])
	switch {
	case !widthOK:
		return engine.Error("ERR need numeric width")
	case !heightOK:
		return engine.Error("ERR need numeric height")
	case width < 0 || height < 0:
		return engine.Error("ERR height or width cannot be negative")
	}
	s.isBox, s.width, s.height = true, width, height
	s.unit, err = parseUnit(args[2])
	return err
}

// check refuses options that are missing or do not go together.
func (s *search) check(command []byte) error {
	const incompatible = "%s is not compatible with WITHDIST, WITHHASH and WITHCOORD options"
	switch {
	case s.hasTarget && s.details() > 0 && s.form == general:
		return engine.Errorf(incompatible, "GEOSEARCHSTORE")
	case s.hasTarget && s.details() > 0:
		return engine.Errorf(incompatible, "STORE option in GEORADIUS")
	case s.form == general && !s.fromMember && !s.fromPoint:
		return engine.Errorf("exactly one of FROMMEMBER or FROMLONLAT can be specified for %s", command)
	case s.form == general && !s.isCircle && !s.isBox:
		return engine.Errorf("exactly one of BYRADIUS and BYBOX can be specified for %s", command)
	case s.stopEarly && s.count == 0:
		return engine.Error("ERR the ANY argument requires COUNT argument")
	}
	return nil
}

// details counts what the reply gives beside each name.
func (s *search) details() (count int) {
	for _, wanted := range [...]bool{s.withDistance, s.withHash, s.withPoint} {
		if wanted {
			count++
		}
	}
	return count
}
