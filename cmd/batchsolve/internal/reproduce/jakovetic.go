package reproduce

import (
	"slices"

	"github.com/batchsolve/batchsolve/internal/output/figure"
)

func init() {
	register(
		Figure{
			Name: "jakovetic-2", Source: "Jakovetić, Xavier and Moura, Fig. 2",
			Title: "Gossip against subgradient methods on constrained l1 logistic regression",
			Specs: []string{
				"jakovetic-2-al-bg", "jakovetic-2-mcs", "jakovetic-2-ps",
				"jakovetic-2-printed", "jakovetic-2-averaged", "jakovetic-2-ps-failing",
			},
			study: func(s *study) {
				jakoveticReliable(s)
				jakoveticFailing(s)
				s.note("The paper gives neither its data, nor the ticks between dual updates, nor the steps of PS and MCS. " +
					"The 150 ticks of AL-BG were fitted to its count of transmissions, so that claim is no independent check.")
				s.note("Local problems take three proximal gradient steps here, and an unstated number of subgradient steps in the paper. Flops depend on that choice.")
			},
		},
		Figure{
			Name: "jakovetic-3", Source: "Jakovetić, Xavier and Moura, Fig. 3",
			Title: "Broadcast gossip against three baselines on spectrum sensing",
			Specs: []string{"jakovetic-3-al-bg", "jakovetic-3-dcd-lasso", "jakovetic-3-small", "jakovetic-3-mcs", "jakovetic-3-ps"},
			study: jakoveticSpectrum,
		},
	)
}

// A race compares what methods spend until agent-gap, the paper's err_f, falls to a level.
type race struct {
	*study
	level float64
	// goal is the level as claims name it.
	goal string
}

func (r race) entrant(label, spec string, where ...string) curve {
	return r.curve(spec, "agent-gap", where...).named(label)
}

// panels plots the entrants against transmissions, and then against flops.
func (r race) panels(titles [2]string, entrants ...curve) {
	for i, cost := range []string{"transmissions", "flops"} {
		var curves []curve
		for _, c := range entrants {
			// A method that converges exactly would stretch the axis to rounding error.
			curves = append(curves, c.against(cost).until(r.level/100))
		}
		r.plot(figure.Chart{
			Title: titles[i], X: figure.Axis{Scale: figure.Log}, Y: figure.Axis{Scale: figure.Log},
			Levels: []figure.Level{{Label: r.goal, Value: r.level}},
		}, curves...)
	}
}

// spent returns an entrant's cost on reaching the level. The interval goes back
// to the record before, since the level was crossed somewhere between the two.
func (r race) spent(c curve, cost string) estimate {
	c = c.against(cost)
	e := c.firstBelow(r.level)
	if i := slices.Index(c.X, e.low); i > 0 {
		e.low = c.X[i-1]
	}
	return e
}

// needs claims that an entrant spends as much as the paper says.
func (r race) needs(c curve, cost string, paper float64) {
	r.number(c.Label+": "+cost+" to "+r.goal, paper, r.spent(c, cost))
}

// ranks claims that each entrant spends less than the next.
func (r race) ranks(cost string, entrants ...curve) {
	var rivals []rival
	for _, c := range entrants {
		rivals = append(rivals, rival{c.Label, r.spent(c, cost)})
	}
	r.ordering(cost+" to "+r.goal, rivals...)
}

// until returns c without the values from the first one below floor on.
func (c curve) until(floor float64) curve {
	for i, y := range c.Y {
		if y < floor {
			c.X, c.Y, c.Low, c.High, c.Diverged = c.X[:i], c.Y[:i], c.Low[:i], c.High[:i], c.Diverged[:i]
			break
		}
	}
	return c
}

func jakoveticReliable(s *study) {
	r := race{s, 1e-3, "10⁻³"}
	albg, constant := r.entrant("AL-BG", "jakovetic-2-al-bg", "growing"), r.entrant("AL-BG, ρ = 2", "jakovetic-2-al-bg", "constant")
	mcs, ps := r.entrant("MCS", "jakovetic-2-mcs"), r.entrant("PS", "jakovetic-2-ps")
	r.panels([2]string{"(a) Reliable links: communication", "(b) Reliable links: computation"}, albg, ps, mcs, constant)

	r.ranks("transmissions", albg, mcs, ps)
	r.needs(albg, "transmissions", 3e4)
	r.needs(mcs, "transmissions", 4e5)
	r.needs(ps, "transmissions", 1.8e6)
	r.ranks("flops", mcs, ps, albg)
	r.needs(albg, "flops", 4.5e9)
	r.needs(mcs, "flops", 2e8)
	r.needs(ps, "flops", 1.3e9)
	s.note("With ρ = 2 and 3 ticks, AL-BG needs %v transmissions.", r.spent(constant, "transmissions"))
}

func jakoveticFailing(s *study) {
	r := race{s, 5e-4, "5×10⁻⁴"}
	alg, almg := r.entrant("AL-G", "jakovetic-2-printed", "al-g"), r.entrant("AL-MG", "jakovetic-2-printed", "al-mg")
	averaged := r.entrant("AL-G, 10 ticks, averaged", "jakovetic-2-averaged", "averaged")
	printed := r.entrant("AL-G, 10 ticks, printed", "jakovetic-2-averaged", "printed")
	ps := r.entrant("PS", "jakovetic-2-ps-failing")
	r.panels([2]string{"(c) Failing links: communication", "(d) Failing links: computation"}, alg, ps, almg, averaged, printed)

	r.ranks("transmissions", alg, ps)
	r.ranks("transmissions", almg, alg)
	r.needs(almg, "transmissions", 1.2e6)
	r.needs(alg, "transmissions", 1.5e6)
	r.needs(ps, "transmissions", 3.7e6)
	r.ranks("flops", ps, alg)
	r.needs(alg, "flops", 6.9e10)
	r.needs(ps, "flops", 2.8e9)
	s.note("With ρ = 2 and 10 ticks, AL-G needs %v transmissions under the averaged dual update. The printed one ends at a gap of %v.",
		r.spent(averaged, "transmissions"), printed.final())
}

func jakoveticSpectrum(s *study) {
	r := race{s, 0.044, "0.044"}
	albg, large := r.entrant("AL-BG", "jakovetic-3-al-bg", "growing"), r.entrant("AL-BG, ρ = 4", "jakovetic-3-al-bg", "large")
	dcd, mcs, ps := r.entrant("DCD-Lasso", "jakovetic-3-dcd-lasso"), r.entrant("MCS", "jakovetic-3-mcs"), r.entrant("PS", "jakovetic-3-ps")
	small, smallDCD := r.entrant("AL-BG, ρ = 0.1", "jakovetic-3-small", "al-bg"), r.entrant("DCD-Lasso, c = 0.1", "jakovetic-3-small", "dcd-lasso")
	r.panels([2]string{"(a) Communication", "(b) Computation"}, albg, ps, mcs, large, dcd, small, smallDCD)

	r.ranks("transmissions", albg, mcs, dcd, ps)
	r.ranks("transmissions", albg, dcd)
	r.needs(albg, "transmissions", 5e4)
	r.needs(mcs, "transmissions", 2e5)
	r.needs(dcd, "transmissions", 2.5e5)
	r.needs(ps, "transmissions", 5e5)
	r.ranks("flops", albg, ps)
	s.number("flops to 0.044, AL-BG over DCD-Lasso (similar)", 1, r.spent(albg, "flops").over(r.spent(dcd, "flops")))
	s.number("PS: limiting gap", 0.027, ps.final())
	s.note("With ρ = 4, AL-BG needs %v transmissions. At a penalty of 0.1 it needs %v, and DCD-Lasso %v.",
		r.spent(large, "transmissions"), r.spent(small, "transmissions"), r.spent(smallDCD, "transmissions"))
	s.note("The problem and DCD-Lasso are reconstructions: the paper cites them, and gives no power, noise, steps or ticks, and no penalty for DCD-Lasso.")
}
