package differential

import (
	"strconv"

	"github.com/holdfast-kv/holdfast/core/resp"
)

// placesKey holds nothing but places, if it is a sorted set.
func placesKey(g *gen) string {
	if g.oneIn(15) {
		return g.pick("geo:text", "geo:missing")
	}
	return "geo:" + strconv.Itoa(g.IntN(3))
}

func place(g *gen) string { return "place" + strconv.Itoa(g.IntN(40)) }

// point is near one of a few spots, at any scale from metres to a few degrees.
func point(g *gen) []string {
	if g.oneIn(40) {
		return words(g.pick("181", "-180.5", "inf", "east", "10"), g.pick("86", "-85.06", "north"))
	}
	spots := [][2]float64{{13.4, 38.1}, {0, 0}, {-70.2, -33.5}, {25, 69}}
	spot, scale := spots[g.IntN(len(spots))], 4/float64(int(1)<<(3*g.IntN(5)))
	angle := func(centre float64) string { return strconv.FormatFloat(centre+(g.Float64()-0.5)*scale, 'f', 7, 64) }
	return words(angle(spot[0]), angle(spot[1]))
}

func length(g *gen) string {
	if g.oneIn(30) {
		return g.pick("-1", "far", "0")
	}
	return strconv.Itoa(g.between(1, 1<<g.between(1, 12)))
}

func unit(g *gen) string { return g.pick("m", "km", "KM", "km", "mi", "ft") }

func searchArgs(g *gen) []string {
	centre, shape := words("FROMMEMBER", place(g)), words("BYRADIUS", length(g))
	if g.oneIn(2) {
		centre = words("FROMLONLAT", point(g))
	}
	if g.oneIn(2) {
		shape = words("BYBOX", length(g), length(g))
	}
	return words(placesKey(g), centre, shape, unit(g))
}

// searchOrder has a count only with an order. ANY leaves the choice open.
func searchOrder(g *gen) []string {
	return words(g.pick("ASC", "desc"), g.maybe("COUNT", g.between(0, 6)))
}

func searching(name string, area func(*gen) []string) func(*gen) command {
	return func(g *gen) command {
		details := words(g.option("WITHDIST"), g.option("WITHHASH"), g.option("WITHCOORD"))
		if g.oneIn(2) {
			return cmd(name, area(g), details).by(anyOrder)
		}
		return cmd(name, area(g), searchOrder(g), details).unspoiled()
	}
}

func sameLength(ours, theirs resp.Value) bool { return len(ours.Elements) == len(theirs.Elements) }

func init() {
	aroundPoint := func(g *gen) []string { return words(placesKey(g), point(g), length(g), unit(g)) }
	aroundMember := func(g *gen) []string { return words(placesKey(g), place(g), length(g), unit(g)) }
	add := func(g *gen) command {
		args := words("GEOADD", placesKey(g), g.maybe(g.option("NX", "XX"), g.option("CH", "XX")))
		for range g.between(1, 5) {
			args = words(args, point(g), place(g))
		}
		return cmd(args)
	}
	places := func(g *gen) []string { return g.several(3, func() string { return place(g) }) }
	register(family{
		name: "geo",
		commands: map[string]func(*gen) command{
			"geoadd": add, "geoadd more": add, "geoadd yet more": add,
			"set":     func(*gen) command { return cmd("SET", "geo:text", "not places").unspoiled() },
			"geopos":  func(g *gen) command { return cmd("GEOPOS", placesKey(g), places(g)) },
			"geohash": func(g *gen) command { return cmd("GEOHASH", placesKey(g), places(g)) },
			"geodist": func(g *gen) command { return cmd("GEODIST", placesKey(g), place(g), place(g), g.maybe(unit(g))) },

			"georadius":            searching("GEORADIUS", aroundPoint),
			"georadius_ro":         searching("GEORADIUS_RO", aroundPoint),
			"georadiusbymember":    searching("GEORADIUSBYMEMBER", aroundMember),
			"georadiusbymember_ro": searching("GEORADIUSBYMEMBER_RO", aroundMember),
			"geosearch":            searching("GEOSEARCH", searchArgs),
			"geosearch any": func(g *gen) command {
				return cmd("GEOSEARCH", searchArgs(g), g.maybe("COUNT", 2), "ANY").by(sameLength)
			},
			"georadius store": func(g *gen) command {
				return cmd("GEORADIUS", aroundPoint(g), searchOrder(g), "STORE", "found:0", g.maybe(g.option("WITHDIST"))).unspoiled()
			},
			"geosearchstore": func(g *gen) command {
				return cmd("GEOSEARCHSTORE", "found:0", searchArgs(g), searchOrder(g)).unspoiled()
			},
		},
		scripts: map[string]func(*session){
			// Stored distances may differ in their last digits, so they do not stay.
			"geosearchstore distances": func(s *session) {
				s.send(cmd("GEOSEARCHSTORE", "distances", searchArgs(s.gen), "STOREDIST"))
				s.send(cmd("ZRANGE", "distances", 0, -1, "WITHSCORES").by(closeFloats))
				s.send(cmd("DEL", "distances"))
			},
		},
	})
}

var closeFloats = leaves(func(ours, theirs resp.Value) bool {
	a, errA := strconv.ParseFloat(ours.Text, 64)
	b, errB := strconv.ParseFloat(theirs.Text, 64)
	return identical(ours, theirs) || errA == nil && errB == nil && max(a-b, b-a) < 1e-6
})
