package network

import (
	"math"
	"slices"
	"testing"

	"github.com/batchsolve/batchsolve/internal/engine/backendtest"
	"github.com/batchsolve/batchsolve/tensorops"
	"github.com/batchsolve/batchsolve/tensorops/cpu"
)

const linkSeed, linkReplica = 5, 3

var linkDraws = backendtest.Draws{Seed: linkSeed, Replica: linkReplica}

// kite is a triangle with a tail, so that its weights are uneven.
func kite(i Impairments) *Network {
	n := New(Graph{
		Agents: 5, Edges: []Edge{{0, 1}, {0, 2}, {1, 2}, {2, 3}, {3, 4}},
		Positions: [][2]float64{{0, 0}, {1, 0}, {0, 1}, {0, 3}, {0, 4}},
	})
	n.Impairments = i
	return n
}

// trace returns f's value in each round, where x is its value in the round before.
func trace(t *testing.T, n *Network, start []float64, rounds int, f func(e *Exchange, x tensorops.Value) tensorops.Value) [][]float64 {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	links, err := n.NewLinks()
	must(err)
	var round tensorops.Routine
	x := tensorops.NewVar("x", column(n.AgentRows))
	value := f(links.Exchange(&round, false), round.Get(x))
	result := tensorops.NewVar("result", value.Shape())
	round.Set(result, value)
	if value.Shape() == x.Shape {
		round.Set(x, value)
	}
	links.Start.Set(x, tensorops.Table(x.Shape, start))
	p := tensorops.Compile(tensorops.Float64, &links.Start, &links.Advance, &round)
	e, err := cpu.Fastest().Compile(p)
	must(err)
	m, err := e.NewMachine(1, 1)
	must(err)
	defer m.Close()
	must(m.Reset(linkSeed, 0, []tensorops.Lane{{Replica: linkReplica, Params: p.Params}}))
	must(m.Run(0, tensorops.Clock{}))
	values := make([][]float64, rounds)
	for k := range values {
		must(m.Run(1, tensorops.Clock{Round: k + 1}))
		must(m.Run(2, tensorops.Clock{Round: k + 1}))
		values[k], err = m.Read(slices.Index(p.Vars, result))
		must(err)
	}
	return values
}

func liveArcs(e *Exchange, _ tensorops.Value) tensorops.Value { return e.LiveArcs() }

var uneven = []float64{1, -2, 4, 8, 3}

func average(values [][]float64, f func(round int) float64) float64 {
	sum := 0.0
	for round := range values {
		sum += f(round)
	}
	return sum / float64(len(values))
}

func within(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func TestMixMatchesPerAgentRule(t *testing.T) {
	for _, i := range []Impairments{{}, {Drop: 0.4}, {Drop: 0.4, Asymmetric: true}, {Sleep: 0.3}, {Delay: 2}, {Drop: 0.2, Sleep: 0.2, Delay: 3}} {
		n, history := kite(i), [][]float64{uneven}
		for k, got := range trace(t, n, uneven, 12, (*Exchange).Mix) {
			draw := func(purpose string) []float64 {
				return linkDraws.Uniform(purpose, tensorops.Clock{Round: k + 1}, len(n.Arcs))
			}
			drop, sleep, delay, x := draw("drop"), draw("sleep"), draw("delay"), history[k]
			want := slices.Clone(x)
			for arc, a := range n.Arcs {
				link := a.Edge
				if i.Asymmetric {
					link = arc
				}
				if drop[link] < 1-i.Drop && max(sleep[a.From], sleep[a.To]) < 1-i.Sleep {
					sent := history[max(k-int(delay[arc]*float64(i.Delay+1)), 0)]
					want[a.To] += a.Weight * (sent[a.From] - x[a.To])
				}
			}
			if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) < 1e-13 }) {
				t.Fatalf("%+v, round %d: %v, want %v", i, k+1, got, want)
			}
			history = append(history, want)
		}
	}
}

func TestAgreementSurvivesLoss(t *testing.T) {
	agreed := []float64{3, 3, 3, 3, 3}
	for _, i := range []Impairments{{Drop: 0.2}, {Drop: 0.2, Asymmetric: true, Delay: 2}, {Burst: &Burst{0.2, 0.3, 1}, Quantize: 0.5}} {
		for _, x := range trace(t, kite(i), agreed, 50, (*Exchange).Mix)[49] {
			within(t, "an agent", x, 3, 1e-13)
		}
		sums := trace(t, kite(i), agreed, 1, (*Exchange).Sum)[0]
		if want := []float64{6, 6, 9, 6, 3}; !slices.Equal(sums, want) {
			t.Errorf("neighbour sums are %v, want %v", sums, want)
		}
	}
}

func TestPushLosesNoMass(t *testing.T) {
	for _, i := range []Impairments{{Drop: 0.3, Asymmetric: true}, {Quantize: 0.25}, {Sleep: 0.3}, {Delay: 3, Drop: 0.2}} {
		n := kite(i)
		// After round 40 agents send nothing, and collect what is under way.
		sending := tensorops.Round().Less(tensorops.Const(40))
		values := trace(t, n, uneven, 45, func(e *Exchange, x tensorops.Value) tensorops.Value {
			return e.Push(x.Mul(sending)).Add(sending.Select(tensorops.Const(0), x))
		})
		mass := 0.0
		for _, x := range values[44] {
			mass += x
		}
		within(t, "the mass", mass, 14, 1e-12)
		if slices.Equal(values[44], uneven) {
			t.Errorf("%+v: nothing moved", i)
		}
	}
}

func TestPushSharesAmongPresentLinks(t *testing.T) {
	n := New(Graph{Agents: 3, Directed: true, Edges: []Edge{{0, 1}, {0, 2}, {1, 0}, {2, 0}}})
	n.Rule, n.Frames = "out-degree", [][]int{{0, 1}, {0, 3}}
	got := trace(t, n, []float64{6, 0, 0}, 2, (*Exchange).Push)
	if want := [][]float64{{2, 2, 2}, {2, 3, 1}}; !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestLossRates(t *testing.T) {
	const rounds = 20000
	live := trace(t, kite(Impairments{Drop: 0.5, ByDistance: true}), uneven, rounds, liveArcs)
	within(t, "the loss of a link of half the longest length", 1-average(live, func(k int) float64 { return live[k][0] }), 0.125, 0.01)

	live = trace(t, kite(Impairments{Burst: &Burst{Fail: 0.1, Recover: 0.3, Loss: 1}}), uneven, rounds, liveArcs)
	down := average(live, func(k int) float64 { return 1 - live[k][0] })
	within(t, "the share of bad rounds", down, 0.25, 0.025)
	within(t, "the chance to stay bad", average(live[1:], func(k int) float64 { return (1 - live[k][0]) * (1 - live[k+1][0]) })/down, 0.7, 0.03)

	n := kite(Impairments{FrameOrder: "random"})
	n.Frames = [][]int{{0}, {1, 2}, {3, 4}}
	live = trace(t, n, uneven, rounds, liveArcs)
	within(t, "the share of the first frame", average(live, func(k int) float64 { return live[k][0] }), 1.0/3, 0.015)
	within(t, "the share of two frames at once", average(live, func(k int) float64 { return live[k][0] * live[k][1] }), 0, 0)

	both := trace(t, kite(Impairments{Drop: 0.3, Asymmetric: true}), uneven, rounds, func(e *Exchange, _ tensorops.Value) tensorops.Value { return e.LiveEdges() })
	within(t, "the share with both directions up", average(both, func(k int) float64 { return both[k][0] }), 0.49, 0.015)
}

func TestChannelMoments(t *testing.T) {
	const rounds = 20000
	// Agent 0 has the weights 1/3 and 1/4.
	noisy := trace(t, kite(Impairments{Noise: 2}), uneven, rounds, func(e *Exchange, _ tensorops.Value) tensorops.Value { return e.Mix(tensorops.Const(0)) })
	within(t, "the variance of the noise", average(noisy, func(k int) float64 { return noisy[k][0] * noisy[k][0] }), 4*(1.0/9+1.0/16), 0.03)

	rounded := trace(t, kite(Impairments{Quantize: 0.5}), uneven, rounds, func(e *Exchange, _ tensorops.Value) tensorops.Value {
		return e.Received(tensorops.Const(-0.6).Broadcast(column(e.net.AgentRows)))
	})
	within(t, "the mean of a quantised message", average(rounded, func(k int) float64 { return rounded[k][0] }), -0.6, 0.006)
	within(t, "its distance from the middle of its cell", average(rounded, func(k int) float64 { return math.Abs(rounded[k][0] + 0.75) }), 0.25, 0)
}
