// Package geo has the commands that keep places in a sorted set, with their
// geohashes as scores.
package geo

import "github.com/holdfast-kv/holdfast/core/internal/engine"

const (
	reads      = engine.KeyRO | engine.KeyAccess
	overwrites = engine.KeyOW | engine.KeyUpdate
)

// Register adds the geo commands.
func Register(e *engine.Engine) {
	const read, write = engine.ReadOnly, engine.Write | engine.DenyOOM
	key := []engine.KeySpec{engine.Key(1, reads)}
	keyAndTarget := func(options int) []engine.KeySpec {
		return []engine.KeySpec{key[0], engine.KeyAfter("STORE", options, overwrites), engine.KeyAfter("STOREDIST", options, overwrites)}
	}
	commands := []*engine.Command{
		{Name: "geoadd", Arity: -5, Flags: write, Keys: []engine.KeySpec{engine.Key(1, engine.KeyRW|engine.KeyUpdate)}, Since: "3.2.0", Run: add,
			Summary: "Adds places, or moves them."},
		{Name: "geopos", Arity: -2, Flags: read, Keys: key, Since: "3.2.0", Run: positions,
			Summary: "Reads the longitude and latitude of places."},
		{Name: "geohash", Arity: -2, Flags: read, Keys: key, Since: "3.2.0", Run: hashes,
			Summary: "Reads places as base-32 geohashes."},
		{Name: "geodist", Arity: -4, Flags: read, Keys: key, Since: "3.2.0", Run: distance,
			Summary: "Measures the distance between two places."},
		{Name: "geosearch", Arity: -7, Flags: read, Keys: key, Since: "6.2.0", Run: syntax{form: general}.run,
			Summary: "Finds the places in a circle or a box."},
		{Name: "geosearchstore", Arity: -8, Flags: write, Keys: []engine.KeySpec{engine.Key(1, overwrites), engine.Key(2, reads)}, Since: "6.2.0",
			Run:     syntax{form: general, stores: true}.run,
			Summary: "Stores what GEOSEARCH would find."},
		{Name: "georadius", Arity: -6, Flags: write, Keys: keyAndTarget(6), FindKeys: keysOfRadius(6), Since: "3.2.0",
			Run:     syntax{form: aroundPoint, stores: true}.run,
			Summary: "Finds the places near a point, and can store them."},
		{Name: "georadius_ro", Arity: -6, Flags: read, Keys: key, Since: "3.2.10", Run: syntax{form: aroundPoint}.run,
			Summary: "Finds the places near a point."},
		{Name: "georadiusbymember", Arity: -5, Flags: write, Keys: keyAndTarget(5), FindKeys: keysOfRadius(5), Since: "3.2.0",
			Run:     syntax{form: aroundMember, stores: true}.run,
			Summary: "Finds the places near another, and can store them."},
		{Name: "georadiusbymember_ro", Arity: -5, Flags: read, Keys: key, Since: "3.2.10", Run: syntax{form: aroundMember}.run,
			Summary: "Finds the places near another."},
	}
	for _, cmd := range commands {
		cmd.Categories = engine.CatGeo
	}
	e.Register("geo", commands...)
}

// keysOfRadius names every target, where the key specifications would name only
// the first of each kind. It is the last that gets written.
func keysOfRadius(options int) func(args [][]byte) []engine.KeyArg {
	return func(args [][]byte) []engine.KeyArg {
		keys := []engine.KeyArg{{Position: 1, Flags: reads}}
		for i := options; i+1 < len(args); i++ {
			if engine.Is(args[i], "store") || engine.Is(args[i], "storedist") {
				i++
				keys = append(keys, engine.KeyArg{Position: i, Flags: overwrites})
			}
		}
		return keys
	}
}
