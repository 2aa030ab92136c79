package tensorops

import "math"

// maxStruck is the most coordinates, times the number kept, for which striking out one
// maximum after another in all lanes at once is faster than a search in each.
const maxStruck = 768

// Keep returns v with only the k coordinates of each row at which by has the largest
// magnitudes, and zero at the others. The earlier of equal ones is kept, and NaN counts as infinite.
func (v Value) Keep(k int, by Value) Value {
	require(k > 0, "keeping %d coordinates", k)
	shape := commonShape(v, by)
	v, by = v.Broadcast(shape), by.Broadcast(shape)
	switch {
	case k >= shape.Dim:
		return v
	case k*shape.Dim <= maxStruck:
		return struck(k, Const(math.Inf(1)).Min(by.Abs())).Select(v, Const(0))
	}
	n := operation(OpKeep, shape, v, by)
	n.Index = k
	return Value{n}
}

// struck returns 1 at the k highest scores of each row, which are not negative, and 0 elsewhere.
func struck(k int, score Value) Value {
	priorities := make([]float64, score.Dim())
	for c := range priorities {
		priorities[c] = float64(len(priorities) - c)
	}
	priority := Table(Shape{Global, score.Dim()}, priorities)
	for range k {
		tied := score.Less(score.RowMax()).Select(Const(0), priority)
		score = tied.Less(tied.RowMax()).Select(score, Const(-1))
	}
	return score.Less(Const(0))
}
