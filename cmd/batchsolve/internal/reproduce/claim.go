package reproduce

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/batchsolve/batchsolve/internal/output/figure"
)

// A Claim is a statement of a paper, beside what was measured.
type Claim struct {
	What     string  `json:"claim"`
	Paper    string  `json:"paper"`
	Measured string  `json:"measured"`
	Verdict  Verdict `json:"verdict"`
}

// A Verdict says whether a measurement bears a claim out.
type Verdict string

// The verdicts.
const (
	Holds     Verdict = "holds"
	Roughly   Verdict = "roughly"
	Undecided Verdict = "undecided"
	Fails     Verdict = "does not hold"
)

// The same factors judge every number, so that none can be fitted to a result.
// Most of the papers' numbers are read off logarithmic plots of a single run.
const (
	holdsWithin   = 1.5
	roughlyWithin = 3
)

// An estimate is a measured number with its 95% confidence interval. The mean
// is NaN if it could not be measured, and +Inf for a level never reached.
type estimate struct {
	mean, low, high float64
	diverged        int
}

func exactly(v float64) estimate { return estimate{mean: v, low: v, high: v} }

// over returns the ratio of two positive estimates, with the widest interval that theirs allow.
func (e estimate) over(d estimate) estimate {
	return estimate{e.mean / d.mean, e.low / d.high, e.high / max(d.low, 0), e.diverged + d.diverged}
}

func (e estimate) String() string {
	text := figure.Number(e.mean)
	switch {
	case math.IsInf(e.mean, 1):
		text = "not reached"
	case math.IsNaN(e.mean) && e.diverged > 0:
		return "diverged"
	case math.IsInf(e.high, 1):
		text += " [from " + figure.Number(e.low) + "]"
	case !math.IsNaN(e.mean) && figure.Number(e.low) != figure.Number(e.high):
		text += " [" + figure.Number(e.low) + ", " + figure.Number(e.high) + "]"
	}
	if e.diverged > 0 {
		text += fmt.Sprintf(" (%d diverged)", e.diverged)
	}
	return text
}

// number claims that a measurement equals a number of the paper, which is not zero.
func (s *study) number(what string, paper float64, measured estimate) {
	verdict := Fails
	if ratio := measured.mean / paper; ratio > 0 {
		if factor := max(ratio, 1/ratio); factor <= holdsWithin {
			verdict = Holds
		} else if factor <= roughlyWithin {
			verdict = Roughly
		}
	}
	s.claims = append(s.claims, Claim{what, figure.Number(paper), measured.String(), verdict})
}

// A rival is one of the things that an ordering compares.
type rival struct {
	name string
	estimate
}

// ordering claims that the rivals rise in the order given. It holds if their
// intervals do so, and fails if two intervals lie wholly the other way round.
// A rival that diverged or never arrived comes after all that did not.
func (s *study) ordering(what string, rivals ...rival) {
	bounds := func(r rival) estimate {
		if math.IsNaN(r.mean) {
			return exactly(math.Inf(1))
		}
		return r.estimate
	}
	verdict := Holds
	var paper, measured []string
	for i, later := range rivals {
		paper = append(paper, later.name)
		for _, earlier := range rivals[:i] {
			if bounds(later).high < bounds(earlier).low {
				verdict = Fails
			} else if bounds(earlier).high >= bounds(later).low && verdict == Holds {
				verdict = Undecided
			}
		}
	}
	byMean := func(a, b rival) int { return cmp.Compare(bounds(a).mean, bounds(b).mean) }
	for _, r := range slices.SortedStableFunc(slices.Values(rivals), byMean) {
		measured = append(measured, r.name+" "+r.String())
	}
	s.claims = append(s.claims, Claim{what, strings.Join(paper, " < "), strings.Join(measured, "; "), verdict})
}

// whether states a claim that is true or false. holds must be computed from the
// runs, and measured gives the evidence.
func (s *study) whether(what, paper, measured string, holds bool) {
	verdict := Fails
	if holds {
		verdict = Holds
	}
	s.claims = append(s.claims, Claim{what, paper, measured, verdict})
}
