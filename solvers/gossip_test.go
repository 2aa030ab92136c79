package solvers

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/batchsolve/batchsolve/internal/engine/simulation"
	"github.com/batchsolve/batchsolve/network"
	"github.com/batchsolve/batchsolve/problems"
)

// Ways to run the augmented Lagrangian methods, and links to run them on.
var (
	gossipClocks = []Gossip{
		{Clock: "rounds", Activation: 1, Ticks: 2},
		{Clock: "rounds", Activation: 0.5, Ticks: 1},
		{Clock: "poisson", Activation: 1, Ticks: 2},
	}
	gossipPenalties = map[string]Penalty{
		"constant":  {Size: 2},
		"power":     {Size: 1, Power: 1.3},
		"geometric": {Size: 3, Ratio: 1.15, Scale: 2, Max: 5.9},
		"adaptive":  {Size: 1, Adaptive: &Adaptation{}, Max: 1.6},
	}
	gossipLinks = map[string]network.Impairments{
		"reliable":   {},
		"symmetric":  {Drop: 0.3},
		"asymmetric": {Drop: 0.5, Asymmetric: true, ByDistance: true},
		"sleeping":   {Drop: 0.1, Sleep: 0.2},
	}
)

// matchesPlainRun compares the iterates and transmissions of two replicas.
func matchesPlainRun(t *testing.T, s Solver, links network.Impairments, plain func(p *plainRun, rounds int)) {
	t.Helper()
	const rounds = 7
	n, p := kite(links), newBoxedLasso()
	n.Radius = 0.5
	for replica, got := range (trial{solver: s, net: n, problem: p.problem(), rounds: rounds, replicas: 2}).run(t) {
		want := newPlainRun(p, n, replica)
		plain(want, rounds)
		closeIterates(t, got.x, want.x, 1e-11)
		if got.metrics["transmissions"] != want.transmissions {
			t.Errorf("replica %d counts %v transmissions, want %v", replica, got.metrics["transmissions"], want.transmissions)
		}
	}
}

func eachGossip(t *testing.T, test func(t *testing.T, s Gossip)) {
	for _, s := range gossipClocks {
		for name, penalty := range gossipPenalties {
			s.Penalty = penalty
			t.Run(fmt.Sprint(s.Clock, "/", s.Activation, "/", name), func(t *testing.T) { test(t, s) })
		}
	}
}

func TestALBGMatchesPlainRun(t *testing.T) {
	eachGossip(t, func(t *testing.T, s Gossip) {
		matchesPlainRun(t, ALBG{s}, network.Impairments{}, func(p *plainRun, rounds int) { p.albg(s, rounds) })
	})
}

func TestALGMatchesPlainRun(t *testing.T) {
	eachGossip(t, func(t *testing.T, g Gossip) {
		for name, links := range gossipLinks {
			if name != "asymmetric" && (testing.Short() || g.Penalty.grows() || name != "sleeping" && g.Penalty.Adaptive != nil) {
				continue
			}
			for _, s := range []ALG{{g, "averaged"}, {g, "printed"}} {
				t.Run(name+"/"+s.Dual, func(t *testing.T) {
					matchesPlainRun(t, s, links, func(p *plainRun, rounds int) { p.alg(s, false, rounds) })
					matchesPlainRun(t, ALMG(s), links, func(p *plainRun, rounds int) { p.alg(s, true, rounds) })
				})
			}
		}
	})
}

func TestSubgradientBaselinesMatchPlainRuns(t *testing.T) {
	for name, links := range gossipLinks {
		t.Run(name, func(t *testing.T) {
			matchesPlainRun(t, PS{Step{Size: 0.1}}, links, func(p *plainRun, rounds int) { p.ps(0.1, rounds) })
			matchesPlainRun(t, MCS{Step{Size: 0.1}}, links, func(p *plainRun, rounds int) { p.mcs(0.1, rounds) })
		})
	}
}

func TestGossipIsTheSameOnAllBackends(t *testing.T) {
	p := newBoxedLasso().problem()
	poor := network.Impairments{Drop: 0.3, Asymmetric: true, Sleep: 0.1, Noise: 0.01, Quantize: 0.01}
	same := func(t *testing.T, s Solver, links network.Impairments) {
		trial{solver: s, net: kite(links), problem: p, rounds: 4, replicas: 3}.sameOnAllBackends(t)
	}
	eachGossip(t, func(t *testing.T, s Gossip) {
		same(t, ALBG{s}, network.Impairments{Quantize: 0.01})
		same(t, ALG{Gossip: s}, poor)
		same(t, ALMG{Gossip: s, Dual: "printed"}, poor)
	})
	same(t, MCS{}, poor)
	poor.Delay = 2
	same(t, PS{}, poor)
}

func reachesOptimum(t *testing.T, s Solver, links network.Impairments, rounds int, tolerance float64) {
	t.Helper()
	p := newBoxedLasso()
	for _, got := range (trial{solver: s, net: kite(links), problem: p.problem(), rounds: rounds, replicas: 4}).run(t) {
		closeIterates(t, got.x, slices.Repeat([][]float64{p.optimum()}, 6), tolerance)
	}
}

func TestGossipReachesOptimumWithBindingPrivateConstraints(t *testing.T) {
	if testing.Short() {
		t.Skip("long")
	}
	if x := newBoxedLasso().optimum(); x[0] != 1 || x[1] != -0.5 || x[2] != 0 {
		t.Fatalf("the optimum %v should lie on two agents' bounds and at the kink", x)
	}
	failing := network.Impairments{Drop: 0.5, Asymmetric: true, ByDistance: true}
	for name, s := range map[string]Gossip{
		"defaults":   {},
		"poisson":    {Clock: "poisson"},
		"activation": {Activation: 0.5},
		"adaptive":   {Penalty: Penalty{Adaptive: &Adaptation{}}},
		"growing":    {Penalty: Penalty{Size: 1, Power: 1.3, Max: 3}},
	} {
		t.Run(name, func(t *testing.T) {
			reachesOptimum(t, ALBG{s}, network.Impairments{}, 3000, 1e-7)
			reachesOptimum(t, ALG{Gossip: s}, failing, int(8000/cmp.Or(s.Activation, 1)), 1e-6)
			reachesOptimum(t, ALMG{Gossip: s}, failing, int(8000/cmp.Or(s.Activation, 1)), 1e-6)
		})
	}
}

func TestGossipOnPoorLinks(t *testing.T) {
	if testing.Short() {
		t.Skip("long")
	}
	reachesOptimum(t, ALG{}, network.Impairments{Sleep: 0.3, Burst: &network.Burst{Fail: 0.1, Recover: 0.3, Loss: 1}}, 30000, 1e-7)
	// Outages last for many dual updates.
	reachesOptimum(t, ALG{}, network.Impairments{Asymmetric: true, Burst: &network.Burst{Fail: 0.02, Recover: 0.02, Loss: 1}}, 40000, 1e-7)
	reachesOptimum(t, ALG{}, network.Impairments{Noise: 1e-4, Quantize: 1e-4}, 4000, 1e-2)
	reachesOptimum(t, ALBG{}, network.Impairments{Quantize: 1e-3}, 1000, 1e-2)
}

// The error is proportional to the step, which by default falls as 1/t.
func TestSubgradientBaselinesApproachOptimum(t *testing.T) {
	if testing.Short() {
		t.Skip("long")
	}
	reachesOptimum(t, PS{}, network.Impairments{}, 100000, 0.04)
	reachesOptimum(t, PS{}, network.Impairments{Drop: 0.3, Delay: 2, Quantize: 1e-4}, 150000, 0.04)
	reachesOptimum(t, MCS{}, network.Impairments{Drop: 0.3}, 50000, 0.1)
}

// The printed update reaches the optimum only if the Lagrangian is all but
// minimised before each dual update, which is why it is not the default.
func TestPrintedDualUpdateNeedsManyTicks(t *testing.T) {
	if testing.Short() {
		t.Skip("long")
	}
	s := ALG{Gossip{Penalty: Penalty{Size: 10}, Ticks: 1000}, "printed"}
	reachesOptimum(t, s, gossipLinks["asymmetric"], 150000, 1e-6)

	s.Ticks = 3
	p := newBoxedLasso()
	got := trial{solver: s, net: kite(gossipLinks["asymmetric"]), problem: p.problem(), rounds: 3000}.run(t)[0]
	if miss := got.x[0][3] - p.optimum()[3]; miss*miss < 1e-6 {
		t.Errorf("with 3 ticks the printed update misses the optimum by only %g", miss)
	}
}

func TestColourClassesPartitionTheAgentsWithoutInnerEdges(t *testing.T) {
	n := kite(network.Impairments{})
	colours, classes := map[int]int{}, colourClasses(n)
	members := 0
	for c, class := range classes {
		for _, i := range class.Members {
			colours[i], members = c, members+1
		}
	}
	if len(colours) != n.Agents || members != n.Agents || len(classes) != 3 {
		t.Fatalf("classes %v, want 3 that hold each agent once", colours)
	}
	for _, e := range n.Edges {
		if colours[e.From] == colours[e.To] {
			t.Errorf("both ends of %v have colour %d", e, colours[e.From])
		}
	}
}

func TestGossipCountsWork(t *testing.T) {
	// A sweep of the kite has 6 local problems of 3 steps, each with a gradient
	// of 8 flops and 8 operations on 4 coordinates.
	const steps = 6 * 3 * (8 + 8*4)
	for _, c := range []struct {
		solver Solver
		flops  float64
	}{
		{ALBG{Gossip{Ticks: 1}}, steps + 4*(16+2*6) + 4*(16+4*6)},
		{ALG{Gossip: Gossip{Ticks: 1}}, steps + 4*(2*16+2*6) + 4*16*(2+7) + 4*16*7},
	} {
		got := trial{solver: c.solver, net: kite(network.Impairments{}), problem: newBoxedLasso().problem(), rounds: 5}.run(t)[0]
		closeIterates(t, [][]float64{{got.metrics["gradients"], got.metrics["flops"]}}, [][]float64{{5 * 6 * 3, 5 * c.flops}}, 1e-12)
	}
}

func TestGossipRefusals(t *testing.T) {
	p := newBoxedLasso().problem()
	sampled, rough := *p, *p
	sampled.Stochastic, rough.Smoothness = true, nil
	reliable, late := kite(network.Impairments{}), kite(network.Impairments{Delay: 1})
	directed := network.New(network.Graph{Agents: 6, Directed: true, Edges: append(slices.Clone(reliable.Edges), network.Edge{From: 5})})
	for _, c := range []struct {
		solver  Solver
		net     *network.Network
		problem *problems.Problem
		want    string
	}{
		{ALBG{}, kite(network.Impairments{Drop: 0.1}), p, "network.drop: al-bg needs every broadcast"},
		{ALBG{}, kite(network.Impairments{Sleep: 0.1}), p, "network.sleep"},
		{ALBG{}, kite(network.Impairments{Noise: 0.1}), p, "network.noise"},
		{ALBG{}, late, p, "network.delay"},
		{ALG{}, late, p, "network.delay"},
		{MCS{}, late, p, "network.delay"},
		{ALBG{}, directed, p, "directed"},
		{ALMG{}, directed, p, "directed"},
		{PS{}, directed, p, "directed"},
		{MCS{}, directed, p, "symmetric"},
		{ALG{}, reliable, &sampled, "needs fixed costs"},
		{ALBG{}, reliable, &rough, "smoothness: "},
		{ALBG{Gossip{Clock: "poisson", Activation: 0.5}}, reliable, p, "activation: applies to the rounds clock"},
		{ALBG{Gossip{Penalty: Penalty{Power: 1, Ratio: 2}}}, reliable, p, "give one of them"},
		{ALBG{Gossip{Penalty: Penalty{Scale: 2}}}, reliable, p, "penalty.scale"},
		{ALBG{Gossip{Penalty: Penalty{Size: 2, Max: 1}}}, reliable, p, "penalty.max"},
	} {
		if _, err := Compile(c.solver, c.net, c.problem, simulation.Options{}); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%T: got %v, want an error with %q", c.solver, err, c.want)
		}
	}
}

func TestSweptPenaltiesShareAProgram(t *testing.T) {
	n, p := kite(network.Impairments{}), newBoxedLasso().problem()
	fingerprint := func(size float64) string {
		s, err := Compile(ALBG{Gossip{Penalty: Penalty{Size: size, Power: size}}}, n, p, simulation.Options{})
		noError(t, err)
		return s.Fingerprint
	}
	if fingerprint(1) != fingerprint(2) {
		t.Error("penalties of different sizes need different programs")
	}
}

func TestPenaltyFromText(t *testing.T) {
	for text, want := range map[string]float64{"auto": 0, "Adaptive": 0, "2.5": 2.5} {
		var got Penalty
		noError(t, got.UnmarshalText([]byte(text)))
		if got.Size != want || (got.Adaptive != nil) != (text == "Adaptive") {
			t.Errorf("%q gives %+v", text, got)
		}
	}
	for _, text := range []string{"0", "-1", "inf", "NaN", "large"} {
		if err := new(Penalty).UnmarshalText([]byte(text)); err == nil {
			t.Errorf("%q is accepted", text)
		}
	}
}
