package geohash

import (
	"math"
	"slices"
)

// Area is a circle or a box around a point.
type Area struct {
	centre Point
	// These are in metres, and in a circle both are the radius.
	halfWidth, halfHeight float64
	isBox                 bool
}

// Circle is the area within radius metres of centre.
func Circle(centre Point, radius float64) Area { return Area{centre, radius, radius, false} }

// Box is an area whose width is measured at each latitude, in metres.
func Box(centre Point, width, height float64) Area { return Area{centre, width / 2, height / 2, true} }

// Contains reports whether p is in the area and, if so, its distance from the centre.
func (a Area) Contains(p Point) (distance float64, inside bool) {
	if a.isBox && (alongMeridian(p, a.centre) > a.halfHeight || Distance(p, Point{a.centre.Longitude, p.Latitude}) > a.halfWidth) {
		return 0, false
	}
	distance = Distance(a.centre, p)
	return distance, a.isBox || distance <= a.halfWidth
}

// ScoreRange is the scores from Low up to, but not including, High.
type ScoreRange struct{ Low, High float64 }

// compass has the steps to a cell and its neighbours. Their order, and the level
// of the grid, decide the order of an unsorted search, so both are Redis's.
var compass = [...]struct{ east, north int }{
	{0, 0}, {0, 1}, {0, -1}, {1, 0}, {-1, 0}, {1, 1}, {-1, 1}, {1, -1}, {-1, -1},
}

// Cover returns disjoint ranges that hold the scores of all points in the area:
// those of the centre's cell, and of the neighbours that the area reaches into.
func (a Area) Cover() []ScoreRange {
	reach := a.reach()
	home := cellOf(a.centre, a.startingLevel())
	for home.level > 1 && !a.fitsAround(home, reach) {
		home = cellOf(a.centre, home.level-1)
	}
	low, high := home.corners()
	ranges := make([]ScoreRange, 0, len(compass))
	for _, step := range compass {
		needed := crosses(step.east, a.centre.Longitude, reach.Longitude, low.Longitude, high.Longitude) &&
			crosses(step.north, a.centre.Latitude, reach.Latitude, low.Latitude, high.Latitude)
		scores := home.neighbour(step.east, step.north).scores()
		if (needed || home.level == 1) && !slices.Contains(ranges, scores) {
			ranges = append(ranges, scores)
		}
	}
	// Points on the map's eastern or northern edge are in cells beyond the grid.
	for _, c := range home.beyondEdges() {
		if scores := c.scores(); !slices.Contains(ranges, scores) {
			ranges = append(ranges, scores)
		}
	}
	return ranges
}

// crosses reports whether an area leaves a cell in one direction along an axis.
func crosses(direction int, centre, reach, low, high float64) bool {
	return direction == 0 || direction < 0 && centre-reach <= low || direction > 0 && centre+reach >= high
}

// reach bounds how many degrees the area extends from its centre.
func (a Area) reach() Point {
	reach := Point{Latitude: a.halfHeight / earthRadius / radiansPerDegree, Longitude: maxLongitude}
	// A degree of longitude is shortest at the latitude nearest a pole.
	shrink := math.Cos(radians(min(math.Abs(a.centre.Latitude)+reach.Latitude, maxLatitude)))
	if sine := math.Sin(min(a.halfWidth/earthRadius, math.Pi)/2) / shrink; sine < 1 {
		reach.Longitude = 2 * math.Asin(sine) / radiansPerDegree
	}
	return reach
}

// startingLevel picks a grid whose cells are at least about as large as the area.
func (a Area) startingLevel() int {
	const halfEquator = 20037726.37
	radius := a.halfWidth
	if a.isBox {
		radius = math.Hypot(a.halfWidth, a.halfHeight)
	}
	level := int(min(max(math.Ceil(math.Log2(halfEquator/radius))-1, 0), 2*finestLevel))
	for _, narrowsAt := range [...]float64{66, 80} {
		if math.Abs(a.centre.Latitude) > narrowsAt {
			level--
		}
	}
	return min(max(level, 1), finestLevel)
}

// fitsAround reports whether the area is within a cell and its neighbours.
func (a Area) fitsAround(c cell, reach Point) bool {
	low, high := c.corners()
	fits := func(centre, reach, low, high float64) bool {
		return centre-reach >= low-(high-low) && centre+reach <= high+(high-low)
	}
	return fits(a.centre.Longitude, reach.Longitude, low.Longitude, high.Longitude) &&
		fits(a.centre.Latitude, reach.Latitude, low.Latitude, high.Latitude)
}

// neighbour wraps around the edges of the map.
func (c cell) neighbour(east, north int) cell {
	move := func(line uint32, by int) uint32 {
		if by == 0 {
			return line
		}
		return uint32(int(line)+by) % (1 << c.level)
	}
	return cell{move(c.x, east), move(c.y, north), c.level}
}

// beyondEdges returns the cells around one near an edge of the map that wrapping
// can miss: a line beyond the grid, and the first line, which is the same place.
func (c cell) beyondEdges() []cell {
	size := uint32(1) << c.level
	near := func(line uint32) []uint32 {
		lines := []uint32{(line + size - 1) % size, line % size, (line + 1) % size}
		if line == 0 || line >= size-1 {
			lines = append(lines, size)
		}
		return lines
	}
	columns, rows := near(c.x), near(c.y)
	if len(columns) == 3 && len(rows) == 3 {
		return nil
	}
	var cells []cell
	for _, x := range columns {
		for _, y := range rows {
			cells = append(cells, cell{x, y, c.level})
		}
	}
	return cells
}

func (c cell) scores() ScoreRange {
	shift := 2 * (finestLevel - c.level)
	return ScoreRange{float64(c.bits() << shift), float64((c.bits() + 1) << shift)}
}
