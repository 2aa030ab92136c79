package graphfile

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/spatial/r3"
)

const (
	earthRadius = 6_371_008.8 // mean, in metres
	// maxCoordinate keeps squared distances finite.
	maxCoordinate = 1e100
)

// onEarth returns the index of the first latitude and longitude out of range, or −1.
func onEarth(degrees [][2]float64) int {
	return slices.IndexFunc(degrees, func(p [2]float64) bool { return math.Abs(p[0]) > 90 || p[1] < -180 || p[1] > 360 })
}

// project sets the positions to metres east and north of the places' centre.
// The azimuthal equidistant projection has no seam at the 180th meridian, and
// stretches distances by at most c/sin c at an angle c from the centre.
func (c *Content) project(degrees [][2]float64) {
	places := make([]r3.Vec, len(degrees))
	var sum r3.Vec
	for i, p := range degrees {
		places[i] = direction(p[0]*math.Pi/180, p[1]*math.Pi/180)
		sum = r3.Add(sum, places[i])
	}
	latitude, longitude := math.Atan2(sum.Z, math.Hypot(sum.X, sum.Y)), math.Atan2(sum.Y, sum.X)
	up, north, east := direction(latitude, longitude), direction(latitude+math.Pi/2, longitude), direction(0, longitude+math.Pi/2)

	c.Positions = make([][2]float64, len(places))
	var farthest float64
	for i, p := range places {
		x, y := r3.Dot(p, east), r3.Dot(p, north)
		angle, bearing := math.Atan2(math.Hypot(x, y), r3.Dot(p, up)), math.Atan2(x, y)
		c.Positions[i] = [2]float64{earthRadius * angle * math.Sin(bearing), earthRadius * angle * math.Cos(bearing)}
		farthest = max(farthest, angle)
	}
	if stretch := farthest/math.Sin(farthest) - 1; stretch > 0.01 {
		c.notef("the places lie up to %.0f km from their centre, so the map stretches some distances by up to %.0f%%", farthest*earthRadius/1000, 100*stretch)
	}
}

func direction(latitude, longitude float64) r3.Vec {
	return r3.Vec{X: math.Cos(latitude) * math.Cos(longitude), Y: math.Cos(latitude) * math.Sin(longitude), Z: math.Sin(latitude)}
}
