package figure

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/plot/vg"
)

// A Scale says how values are spaced along an axis.
type Scale int

// The scales. Auto lets [ScaleOf] choose.
const (
	Auto Scale = iota
	Linear
	Log
)

// An Axis describes one direction of a figure, or its colours.
type Axis struct {
	Label string
	Scale Scale
	// Names, if not nil, are categories, which stand at 0, 1, 2 and so on.
	Names []string
	// Ceiling, if positive, keeps larger values from stretching the axis.
	Ceiling float64
}

func (a Axis) offScale(v float64) bool { return a.Ceiling > 0 && v > a.Ceiling }

// within removes the values that are off the scale.
func (a Axis) within(values []float64) []float64 { return slices.DeleteFunc(values, a.offScale) }

// ScaleOf returns Log for values that span a factor of 20 or more and are not
// negative beyond rounding, and otherwise Linear.
func ScaleOf(values []float64) Scale {
	lowest, least, most := 0.0, math.Inf(1), 0.0
	for _, v := range values {
		if finite(v) && v > 0 {
			least, most = min(least, v), max(most, v)
		} else if finite(v) {
			lowest = min(lowest, v)
		}
	}
	if most/20 >= least && -lowest <= 1e-4*most {
		return Log
	}
	return Linear
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

// zeroStrip is the room below a logarithmic scale in which zeros are drawn.
const zeroStrip vg.Length = 16

// A ruler is an axis fitted to data and placed on the page.
type ruler struct {
	label     string
	names     []string
	log       bool
	zero      string  // the label of the zero strip, if there is one
	low, high float64 // logarithms, on a logarithmic scale
	from, to  vg.Length
	ticks     []tick
}

// A tick without a label is a minor one.
type tick struct {
	value float64
	label string
}

// newRuler fits an axis to values, and adds the share pad of their range at each end.
func newRuler(axis Axis, values []float64, pad float64) *ruler {
	r := &ruler{label: axis.Label, names: axis.Names, low: math.Inf(1), high: math.Inf(-1)}
	if axis.Names != nil {
		r.low, r.high = -0.5, float64(len(axis.Names))-0.5
		return r
	}
	r.log = axis.Scale == Log || axis.Scale == Auto && ScaleOf(values) == Log
	for _, v := range values {
		switch {
		case !finite(v):
		case r.log && v < 0:
			r.zero = "≤ 0"
		case r.log && v == 0:
			if r.zero == "" {
				r.zero = "0"
			}
		default:
			if axis.Ceiling > 0 {
				v = min(v, axis.Ceiling)
			}
			r.low, r.high = min(r.low, r.transform(v)), max(r.high, r.transform(v))
		}
	}
	switch size := max(math.Abs(r.low), math.Abs(r.high)); {
	case r.low > r.high:
		r.low, r.high = 0, 1
	case r.log && r.high-r.low < 1e-9, size < 1e-290:
		r.low, r.high = r.low-0.5, r.high+0.5
	case r.high-r.low < 1e-9*size:
		r.low, r.high = r.low-size/10, r.high+size/10
	}
	extra := pad * (r.high - r.low)
	r.low, r.high = r.low-extra, r.high+extra
	return r
}

// transform also keeps values far enough from overflow to take differences.
func (r *ruler) transform(v float64) float64 {
	if r.log {
		return math.Log10(max(1e-300, min(v, 1e300)))
	}
	return max(-1e300, min(v, 1e300))
}

// start is where the scale proper begins.
func (r *ruler) start() vg.Length {
	if r.zero != "" {
		return r.from + zeroStrip
	}
	return r.from
}

// at returns the place of v. Values far off the scale stay within reach of clipping.
func (r *ruler) at(v float64) vg.Length {
	if r.zero != "" && v <= 0 {
		return r.from + zeroStrip/3
	}
	share := (r.transform(v) - r.low) / (r.high - r.low)
	return r.start() + vg.Length(max(-1e3, min(share, 1e3)))*(r.to-r.start())
}

// place lays the ruler between two places, with labelled ticks about spacing apart.
func (r *ruler) place(from, to, spacing vg.Length) {
	r.from, r.to = from, to
	count := max(2, float64((to-r.start())/spacing))
	switch {
	case r.names != nil:
		for i, name := range r.names {
			r.ticks = append(r.ticks, tick{float64(i), name})
		}
	case r.log && r.high-r.low >= 0.8:
		r.ticks = logTicks(r.low, r.high, count)
	default:
		low, high := r.low, r.high
		if r.log {
			low, high = math.Pow(10, low), math.Pow(10, high)
		}
		var exponent int
		if r.ticks, exponent = linearTicks(low, high, count); exponent != 0 {
			r.label += " (×" + power(exponent) + ")"
		}
	}
	if r.zero != "" {
		r.ticks = slices.Insert(r.ticks, 0, tick{0, r.zero})
	}
}

// linearTicks returns at most count+1 ticks, at multiples of 1, 2 or 5 times a
// power of ten. The labels are in units of 10^exponent.
func linearTicks(low, high, count float64) (ticks []tick, exponent int) {
	rough := (high - low) / count
	digit := int(math.Floor(math.Log10(rough)))
	var step float64
	for _, m := range []float64{1, 2, 5, 10} {
		if step = m * math.Pow10(digit); step >= rough {
			digit += int(m / 10)
			break
		}
	}
	if e := int(math.Floor(math.Log10(max(-low, high)) + 1e-9)); e >= 5 || e < -2 {
		exponent = e
	}
	for k := math.Ceil(low/step - 1e-9); k <= high/step+1e-9; k++ {
		label := "0"
		if k != 0 {
			label = strconv.FormatFloat(k*step/math.Pow10(exponent), 'f', max(0, exponent-digit), 64)
		}
		ticks = append(ticks, tick{k * step, strings.Replace(label, "-", "−", 1)})
	}
	return ticks, exponent
}

// logTicks returns ticks between 10^low and 10^high, about count of them labelled.
func logTicks(low, high, count float64) []tick {
	decades := high - low
	stride := 1
	for _, stride = range []int{1, 2, 3, 4, 5, 10, 20, 50, 100, 200} {
		if decades/float64(stride) <= count*1.3 {
			break
		}
	}
	var ticks []tick
	for e := int(math.Floor(low)); float64(e) <= high+1e-9; e++ {
		for m := 1; m <= 9; m++ {
			t := tick{value: float64(m) * math.Pow10(e)}
			if at := float64(e) + math.Log10(float64(m)); at < low-1e-9 || at > high+1e-9 {
				continue
			}
			switch {
			case decades < 2 && (m == 1 || m == 2 || m == 5):
				t.label = Number(t.value)
			case m == 1 && e%stride == 0:
				t.label = power(e)
			case m == 1 && stride > 5, m > 1 && decades > 8:
				continue
			}
			ticks = append(ticks, t)
		}
	}
	return ticks
}

// power returns 10 with a raised exponent.
func power(exponent int) string {
	return "10" + strings.Map(func(r rune) rune {
		if r == '-' {
			return '⁻'
		}
		return raised[r-'0']
	}, strconv.Itoa(exponent))
}

// Number returns v to three significant digits, as 0.0123 or 1.23×10⁻⁵.
func Number(v float64) string {
	if !finite(v) {
		return "–"
	}
	rounded := strconv.FormatFloat(v, 'e', 2, 64)
	mantissa, tail, _ := strings.Cut(rounded, "e")
	exponent, _ := strconv.Atoi(tail)
	text := strings.TrimSuffix(strings.TrimRight(mantissa, "0"), ".") + "×" + power(exponent)
	if exponent >= -3 && exponent < 5 {
		v, _ = strconv.ParseFloat(rounded, 64)
		text = strconv.FormatFloat(v, 'f', -1, 64)
	}
	return strings.Replace(strings.TrimPrefix(text, "1×"), "-", "−", 1)
}
