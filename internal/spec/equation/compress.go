package equation

import (
	"math/bits"

	"github.com/batchsolve/batchsolve/tensorops"
)

// numberBits is the size of a number in a message, whatever the precision of the run.
const numberBits = 32

// A compressor shortens the messages v. Its setting n is a number of
// coordinates or of levels, and u are uniform draws in the shape of v.
type compressor struct {
	apply func(v, u value, n int) value
	// bits is the size of one message.
	bits func(dim, n int) int
}

func compression(setting string, random bool, c compressor) *function {
	return &function{
		args: []string{"v", setting}, width: vector, random: random, compressor: &c,
		lower: func(l *lowering, t *term, _ []value) value {
			return c.apply(l.iterate(t.args[0]), tensorops.Uniform(l.X.Shape, t.purpose()), int(t.args[1].number))
		},
	}
}

// topK keeps the k coordinates of largest magnitude, the earlier of equal ones.
func topK(v, _ value, k int) value { return v.Keep(k, v) }

// randomK keeps k coordinates, drawn without replacement.
func randomK(v, u value, k int) value { return v.Keep(k, u) }

// quantize rounds each |vᶜ|/‖v‖ to a multiple of 1/levels, at random and without
// bias. See Alistarh et al., "QSGD: Communication-Efficient SGD via Gradient
// Quantization and Encoding".
func quantize(v, u value, levels int) value {
	spacing := v.Norm().Div(tensorops.Const(float64(levels)))
	return v.Div(spacing.Select(spacing, tensorops.Const(1))).Add(u).Floor().Mul(spacing)
}

// topKBits counts k values with their positions.
func topKBits(dim, k int) int {
	if k >= dim {
		return dim * numberBits
	}
	return k * (numberBits + bits.Len(uint(dim-1)))
}

// randomKBits counts k values, whose positions follow from a shared seed.
func randomKBits(dim, k int) int { return min(k, dim) * numberBits }

// quantizedBits counts the norm, and a sign and a level for each coordinate.
func quantizedBits(dim, levels int) int { return numberBits + dim*(1+bits.Len(uint(levels))) }
