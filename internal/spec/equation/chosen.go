package equation

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/batchsolve/batchsolve/tensorops"
)

// cohortShare is how many times fewer than all the chosen agents must be to make a cohort.
const cohortShare = 3

// chosen is 1 at m agents, drawn without replacement.
func chosen(l *lowering, t *term, v []value) value {
	agents := l.shape(form{})
	m, known := l.fixed(t.args[0])
	if size := stepsFor(m, agents.Size()); known && size > 0 && cohortShare*size <= agents.Size() {
		return l.cohort(t, size).Mask()
	}
	// The source has a draw and m for each agent.
	host := shuffler("chosen", agents.Size(), func(s shuffle, dst, src []float64) {
		for lane := 0; lane < len(dst); lane += len(s) {
			mask := dst[lane:][:len(s)]
			clear(mask)
			s.draw(stepsFor(src[2*lane+1], len(s)), func(i int) float64 { return src[2*(lane+i)] }, func(_, agent int) { mask[agent] = 1 })
		}
	})
	return host.Apply(tensorops.Concat(tensorops.Uniform(agents, t.purpose()), v[0]), agents)
}

// flip is 1 at each agent with the chance p.
func flip(l *lowering, t *term, v []value) value {
	agents := l.shape(form{})
	mask := tensorops.Uniform(agents, t.purpose()).Less(v[0])
	p, known := l.fixed(t.args[0])
	if !known || !(p > 0 && p < 1.0/cohortShare) {
		return mask
	}
	slots := tensorops.Room(int(math.Ceil(p * float64(agents.Size()))))
	if l.cohorts[t] == nil && cohortShare*slots <= agents.Size() {
		members := lister(agents.Size(), slots).Apply(mask, tensorops.Shape{Domain: tensorops.NewDomain(slots), Dim: 1})
		l.cohorts[t] = tensorops.NewPaddedCohort(mask, members)
		l.drawn = append(l.drawn, l.cohorts[t])
	}
	if l.cohorts[t] != nil {
		return l.cohorts[t].Mask()
	}
	return mask
}

// lister fills so many slots with the agents whose mask is set, and then with others.
func lister(agents, slots int) *tensorops.Host {
	return &tensorops.Host{Name: "list", New: func(int) (func(dst, src []float64) error, error) {
		return func(dst, src []float64) error {
			for lane := range len(dst) / slots {
				listMembers(dst[lane*slots:][:slots], src[lane*agents:][:agents])
			}
			return nil
		}, nil
	}}
}

func listMembers(slots, mask []float64) {
	n := 0
	for _, set := range []bool{true, false} {
		for i := 0; i < len(mask) && n < len(slots); i++ {
			if (mask[i] != 0) == set {
				slots[n], n = float64(i), n+1
			}
		}
	}
}

// stepsFor returns m rounded to a number of agents, or none if it is NaN.
func stepsFor(m float64, agents int) int {
	if m > 0 {
		return int(min(m+0.5, float64(agents)))
	}
	return 0
}

// fixed returns the value of t, if that is known before the run.
func (c *compiler) fixed(t *term) (x float64, known bool) {
	known = c.onSchedule(t)
	t.walk(map[*term]bool{}, func(t *term) { known = known && (t.kind != symbol || t.name != clock) })
	if !known {
		return 0, false
	}
	return c.ofRound(t, new(strings.Builder))(0), true
}

// cohort returns the agents that t chooses, the same as its mask would have.
func (c *compiler) cohort(t *term, size int) *tensorops.Cohort {
	if c.cohorts[t] == nil {
		slots := tensorops.Shape{Domain: tensorops.NewDomain(size), Dim: 1}
		host := shuffler(fmt.Sprint("members of ", c.Network.Agents), c.Network.Agents, func(s shuffle, dst, src []float64) {
			for lane := 0; lane < len(dst); lane += size {
				s.draw(size, func(i int) float64 { return src[lane+i] }, func(i, agent int) { dst[lane+i] = float64(agent) })
				slices.Sort(dst[lane:][:size])
			}
		})
		c.cohorts[t] = tensorops.NewCohort(c.X.Domain, host.Apply(tensorops.Uniform(slots, t.purpose()), slots))
		c.drawn = append(c.drawn, c.cohorts[t])
	}
	return c.cohorts[t]
}

// A shuffle has the agents in their order, between its draws.
type shuffle []int32

func shuffler(name string, agents int, apply func(s shuffle, dst, src []float64)) *tensorops.Host {
	return &tensorops.Host{Name: name, New: func(int) (func(dst, src []float64) error, error) {
		s := make(shuffle, agents)
		for i := range s {
			s[i] = int32(i)
		}
		return func(dst, src []float64) error {
			apply(s, dst, src)
			return nil
		}, nil
	}}
}

// draw makes the first steps of Fisher and Yates's shuffle, and takes them back.
func (s shuffle) draw(steps int, uniform func(step int) float64, take func(step, agent int)) {
	swap := func(i int) {
		j := min(i+int(uniform(i)*float64(len(s)-i)), len(s)-1)
		s[i], s[j] = s[j], s[i]
	}
	for i := range steps {
		swap(i)
		take(i, int(s[i]))
	}
	for i := steps - 1; i >= 0; i-- {
		swap(i)
	}
}
