package geo

import (
	"bytes"
	"math"
	"strconv"

	"github.com/holdfast-kv/holdfast/core/internal/commands/zsets"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/geohash"
	"github.com/holdfast-kv/holdfast/core/internal/number"
	"github.com/holdfast-kv/holdfast/core/internal/value/zset"
	"github.com/holdfast-kv/holdfast/core/resp"
)

// add is logged as it was sent: a score needs only exactly rounded arithmetic.
func add(c *engine.Call) error {
	var options zsets.AddOptions
	args := c.Args[2:]
	for len(args) > 0 && options.Take(args[0]) {
		args = args[1:]
	}
	if len(args) == 0 || len(args)%3 != 0 || options.Check() != nil {
		return engine.ErrSyntax
	}
	entries := make([]zsets.Entry, 0, len(args)/3)
	for ; len(args) > 0; args = args[3:] {
		point, err := parsePoint(args[0], args[1])
		if err != nil {
			return err
		}
		entries = append(entries, zsets.Entry{Member: args[2], Score: point.Score()})
	}
	return zsets.Add(c, entries, options)
}

func parsePoint(longitude, latitude []byte) (p geohash.Point, err error) {
	if p.Longitude, err = engine.Float(longitude); err != nil {
		return p, err
	}
	if p.Latitude, err = engine.Float(latitude); err != nil || p.Valid() {
		return p, err
	}
	return p, engine.Errorf("invalid longitude,latitude pair %s,%s", sixDecimals(p.Longitude), sixDecimals(p.Latitude))
}

func sixDecimals(f float64) []byte {
	if math.IsInf(f, 0) {
		return number.AppendFloat(nil, f)
	}
	return strconv.AppendFloat(nil, f, 'f', 6, 64)
}

// parseUnit returns the metres in a unit.
func parseUnit(name []byte) (float64, error) {
	switch {
	case engine.Is(name, "m"):
		return 1, nil
	case engine.Is(name, "km"):
		return 1000, nil
	case engine.Is(name, "ft"):
		return 0.3048, nil
	case engine.Is(name, "mi"):
		return 1609.34, nil
	}
	return 0, engine.Error("ERR unsupported unit provided. please use M, KM, FT, MI")
}

func locate(z *zset.ZSet, member []byte) (geohash.Point, bool) {
	score, ok := z.Score(member)
	return geohash.FromScore(score), ok
}

func positions(c *engine.Call) error {
	return replyForEach(c, c.Reply.NullArray, func(p geohash.Point) { writePoint(c.Reply, p) })
}

func hashes(c *engine.Call) error {
	return replyForEach(c, c.Reply.Null, func(p geohash.Point) { c.Reply.BulkString(p.Text()) })
}

func replyForEach(c *engine.Call, absent func(), present func(geohash.Point)) error {
	z, err := zsets.ReadOrEmpty(c, c.Args[1])
	if err != nil {
		return err
	}
	c.Reply.Array(len(c.Args) - 2)
	for _, member := range c.Args[2:] {
		if point, ok := locate(z, member); ok {
			present(point)
		} else {
			absent()
		}
	}
	return nil
}

func distance(c *engine.Call) (err error) {
	unit := 1.0
	if len(c.Args) > 5 {
		return engine.ErrSyntax
	}
	if len(c.Args) == 5 {
		if unit, err = parseUnit(c.Args[4]); err != nil {
			return err
		}
	}
	z, err := zsets.ReadOrEmpty(c, c.Args[1])
	if err != nil {
		return err
	}
	from, hasFrom := locate(z, c.Args[2])
	to, hasTo := locate(z, c.Args[3])
	if hasFrom && hasTo {
		writeDistance(c.Reply, geohash.Distance(from, to)/unit)
	} else {
		c.Reply.Null()
	}
	return nil
}

// writeDistance gives four decimals, as a string in both protocol versions.
func writeDistance(reply *resp.Writer, distance float64) {
	var text [32]byte
	reply.Bulk(strconv.AppendFloat(text[:0], distance, 'f', 4, 64))
}

// writePoint gives each angle to 17 decimals, less any zeros at the end.
func writePoint(reply *resp.Writer, p geohash.Point) {
	reply.Array(2)
	for _, angle := range [...]float64{p.Longitude, p.Latitude} {
		var buf [32]byte
		text := bytes.TrimSuffix(bytes.TrimRight(strconv.AppendFloat(buf[:0], angle, 'f', 17, 64), "0"), []byte("."))
		if reply.RESP3 {
			reply.Buf = append(append(append(reply.Buf, byte(resp.Double)), text...), '\r', '\n')
		} else {
			reply.Bulk(text)
		}
	}
}
