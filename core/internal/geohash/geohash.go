// Package geohash turns places on the Earth into sorted-set scores and back, and
// finds the scores that an area covers.
//
// The map is a grid of 2^26 by 2^26 cells. A score interleaves the bits of a
// cell's column and row, so that a cell of any coarser grid is one range of scores:
//
//	bit 51                      bit 0
//	x25 y25 x24 y24 ... x1 y1 x0 y0        x: longitude, y: latitude
//
// Products are converted before they are added to anything, which stops a
// processor from fusing the two and rounding differently.
package geohash

import "math"

const (
	// The map ends where the Mercator projection of web maps does.
	maxLatitude  = 85.05112878
	maxLongitude = 180

	finestLevel = 26

	// earthRadius is in metres, and is the figure that Redis uses.
	earthRadius = 6372797.560856
)

// Point is a place, in degrees.
type Point struct{ Longitude, Latitude float64 }

// Valid reports whether the place is on the map.
func (p Point) Valid() bool {
	return math.Abs(p.Longitude) <= maxLongitude && math.Abs(p.Latitude) <= maxLatitude
}

// Score returns the score of a valid point.
func (p Point) Score() float64 { return float64(cellOf(p, finestLevel).bits()) }

// FromScore returns the centre of the cell that has a score. Any number gives
// some valid point, since any sorted set can be read as places.
func FromScore(score float64) Point {
	var bits uint64
	switch {
	case score >= 1<<64:
	case score >= 0:
		bits = uint64(score)
	default:
		bits = uint64(int64(max(score, math.MinInt64)))
	}
	c := cell{level: finestLevel}
	c.x, c.y = evenBits(bits>>1), evenBits(bits)
	low, high := c.corners()
	return Point{
		Longitude: min((low.Longitude+high.Longitude)/2, maxLongitude),
		Latitude:  min((low.Latitude+high.Latitude)/2, maxLatitude),
	}
}

// Text returns the usual base-32 geohash, whose map goes all the way to the
// poles. It has 11 characters, of which the last is always 0.
func (p Point) Text() string {
	const alphabet, digitBits = "0123456789bcdefghjkmnpqrstuvwxyz", 5
	bits := cell{x: gridLine(p.Longitude, maxLongitude, finestLevel), y: gridLine(p.Latitude, 90, finestLevel)}.bits()
	text := make([]byte, 0, 11)
	for shift := 2*finestLevel - digitBits; shift >= 0; shift -= digitBits {
		text = append(text, alphabet[bits>>shift%(1<<digitBits)])
	}
	return string(append(text, '0'))
}

// Distance returns the metres along a great circle, by the haversine formula.
func Distance(a, b Point) float64 {
	across := math.Sin((radians(b.Longitude) - radians(a.Longitude)) / 2)
	if across == 0 {
		return alongMeridian(a, b)
	}
	from, to := radians(a.Latitude), radians(b.Latitude)
	along := math.Sin((to - from) / 2)
	haversine := float64(along*along) + float64(math.Cos(from)*math.Cos(to)*across*across)
	return 2 * earthRadius * math.Asin(math.Sqrt(min(haversine, 1)))
}

func alongMeridian(a, b Point) float64 {
	return earthRadius * math.Abs(radians(b.Latitude)-radians(a.Latitude))
}

const radiansPerDegree = math.Pi / 180

func radians(degrees float64) float64 { return float64(degrees * radiansPerDegree) }

// cell is one square of a grid of 2^level by 2^level. A point on the map's
// eastern or northern edge is in a cell just beyond the grid.
type cell struct {
	x, y  uint32
	level int
}

func cellOf(p Point, level int) cell {
	return cell{gridLine(p.Longitude, maxLongitude, level), gridLine(p.Latitude, maxLatitude, level), level}
}

// gridLine returns the column or row of an angle between -limit and limit.
func gridLine(angle, limit float64, level int) uint32 {
	return uint32(math.Ldexp((angle+limit)/(2*limit), level))
}

// corners returns the south-western and north-eastern ones.
func (c cell) corners() (low, high Point) {
	angle := func(line uint32, limit float64) float64 {
		return float64(math.Ldexp(float64(line), -c.level)*(2*limit)) - limit
	}
	return Point{angle(c.x, maxLongitude), angle(c.y, maxLatitude)}, Point{angle(c.x+1, maxLongitude), angle(c.y+1, maxLatitude)}
}

func (c cell) bits() uint64 { return spread(c.x)<<1 | spread(c.y) }

// lanes[i] selects alternate groups of 2^i bits.
var lanes = [...]uint64{
	0x5555555555555555, 0x3333333333333333, 0x0F0F0F0F0F0F0F0F, 0x00FF00FF00FF00FF, 0x0000FFFF0000FFFF, 0x00000000FFFFFFFF,
}

// spread moves bit n to bit 2n.
func spread(n uint32) uint64 {
	bits := uint64(n)
	for i := len(lanes) - 2; i >= 0; i-- {
		bits = (bits | bits<<(1<<i)) & lanes[i]
	}
	return bits
}

// evenBits undoes spread.
func evenBits(bits uint64) uint32 {
	bits &= lanes[0]
	for i, lane := range lanes[1:] {
		bits = (bits | bits>>(1<<i)) & lane
	}
	return uint32(bits)
}
