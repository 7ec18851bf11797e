package geohash

import (
	"math"
	"math/rand/v2"
	"testing"
)

// The figures are redis-server's answers.
func TestKnownPlaces(t *testing.T) {
	palermo, catania := Point{13.361389, 38.115556}.Score(), Point{15.087269, 37.502669}.Score()
	if palermo != 3479099956230698 || catania != 3479447370796909 {
		t.Errorf("scores %.0f and %.0f", palermo, catania)
	}
	stored := FromScore(palermo)
	if stored != (Point{13.36138933897018433, 38.11555639549629859}) || stored.Text() != "sqc8b49rny0" {
		t.Errorf("read back as %v, %s", stored, stored.Text())
	}
	if metres := Distance(stored, FromScore(catania)); math.Abs(metres-166274.1516) > 5e-5 {
		t.Errorf("distance %f", metres)
	}
}

func TestAnyScoreIsAValidPoint(t *testing.T) {
	for _, score := range []float64{0, -1, 0.5, 1 << 53, 1 << 63, 1e300, -1e300, math.Inf(1), math.Inf(-1)} {
		if p := FromScore(score); !p.Valid() {
			t.Errorf("%v is %v", score, p)
		}
	}
}

func TestCoverHoldsEveryPointOfAnAreaOnce(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	// Angles crowd at the edges of the map, where cells wrap or end.
	angle := func(limit float64) float64 {
		if rng.IntN(2) == 0 {
			return (2*rng.Float64() - 1) * limit
		}
		return math.Copysign(limit-float64(rng.IntN(3))*math.Exp(-12*rng.Float64()), rng.NormFloat64())
	}
	inside := 0
	for range 5000 {
		centre, size := Point{angle(maxLongitude), angle(maxLatitude)}, math.Exp(18*rng.Float64())
		area := Circle(centre, size)
		if rng.IntN(2) == 0 {
			area = Box(centre, 4*size*rng.Float64(), 4*size*rng.Float64())
		}
		cover, degrees := area.Cover(), size/111_000
		for range 40 {
			p := Point{
				math.Remainder(centre.Longitude+rng.NormFloat64()*degrees/math.Cos(radians(centre.Latitude)), 360),
				min(max(centre.Latitude+rng.NormFloat64()*degrees, -maxLatitude), maxLatitude),
			}
			if rng.IntN(10) == 0 {
				p.Longitude = maxLongitude
			}
			score, times := p.Score(), 0
			if _, ok := area.Contains(FromScore(score)); !ok {
				continue
			}
			for _, scores := range cover {
				if scores.Low <= score && score < scores.High {
					times++
				}
			}
			if inside++; times != 1 {
				t.Fatalf("%v is covered %d times in %+v", p, times, area)
			}
		}
	}
	if inside < 20000 {
		t.Fatalf("only %d points were inside", inside)
	}
}
