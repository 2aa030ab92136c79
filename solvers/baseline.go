package solvers

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/network"
)

// A baseline is a built-in method that is defined by equations, together with
// what its theory assumes and guarantees.
type baseline struct {
	name string
	Custom
	// bound, if not empty, is the formula of the largest step known to be safe.
	bound string
	needs network.Property
	// handles says which parts of a cost that are not smooth the method can take.
	handles nonsmooth
	// exact is set if the method converges with a constant step, given smooth costs.
	exact bool
	// tolerates lists the impairments that leave its guarantee intact.
	tolerates impairment
}

type nonsmooth uint8

const (
	smoothOnly nonsmooth = iota
	l1Terms
	anyProx
)

type impairment uint8

const (
	changingLinks impairment = 1 << iota // a link fails or appears in both directions at once
	oneWayLinks
	sleepingAgents
	distortedMessages
	lateMessages

	anyImpairment = lateMessages<<1 - 1
)

const doublyStochastic = network.RowStochastic | network.ColumnStochastic

// stepParams returns the parameters of a method with one step, given the
// formula for an automatic one.
func stepParams(s Step, auto string) map[string]Parameter {
	p := orFormula(s.Size, auto)
	p.Hold, p.Power = s.Hold, s.Power
	return map[string]Parameter{"step": p}
}

// orFormula returns size, or the formula in place of zero.
func orFormula(size float64, formula string) Parameter {
	if size == 0 {
		return Parameter{Formula: formula}
	}
	return Parameter{Size: size}
}

func (b baseline) build(e *Env) error {
	if err := b.admit(e); err != nil {
		return err
	}
	if err := b.settleStep(e); err != nil {
		return err
	}
	scope, err := b.newScope(e)
	if err == nil {
		_, err = b.compile(e, scope)
	}
	// The user has not written the equations, so a place in them would mislead.
	if fault := new(schema.Error); errors.As(err, &fault) {
		if key, ok := strings.CutPrefix(fault.Key, "params."); ok {
			return schema.Errorf(key, "has no automatic value, as %w; give a number", fault.Err)
		}
		return schema.Errorf("kind", "%s does not apply: %w", b.name, fault.Err)
	}
	return err
}

// admit refuses a network or a problem that the method is not for, and warns
// where it runs without a guarantee.
func (b baseline) admit(e *Env) error {
	if err := lacks(e.Network, b.needs); err != nil {
		return schema.Errorf("kind", "%s does not apply: %w", b.name, err)
	}
	if e.Costs.Project != nil && b.handles < anyProx {
		return schema.Errorf("kind", "%s has no prox, and so cannot keep to constraints; use dgd, extra, nids or admm", b.name)
	}
	if e.Costs.Prox != nil && b.handles < l1Terms {
		return schema.Errorf("kind", "%s has no prox, and so cannot take an l1 term; use dgd, extra, nids or admm", b.name)
	}
	if b.exact && e.Problem.Smoothness == nil {
		e.Warnf("the method assumes Lipschitz gradients, which this problem is not known to have")
	}
	n := e.Network
	failing, changing := n.Drop > 0 || n.Burst != nil, linksChange(n)
	var voiding []string
	for _, c := range []struct {
		impairment
		present bool
		words   string
	}{
		{changingLinks, changing, "links that fail or change"},
		{oneWayLinks, failing && n.Asymmetric || n.Directed && (changing || n.Sleep > 0), "links that fail in one direction"},
		{sleepingAgents, n.Sleep > 0, "sleeping agents"},
		{distortedMessages, n.Noise > 0 || n.Quantize > 0, "noisy or quantised messages"},
		{lateMessages, n.Delay > 0, "delays"},
	} {
		if c.present && b.tolerates&c.impairment == 0 {
			voiding = append(voiding, c.words)
		}
	}
	if voiding != nil {
		e.Warnf("the guarantee of %s does not cover %s; it may drift, stall or diverge", b.name, strings.Join(voiding, ", or "))
	}
	return nil
}

func linksChange(n *network.Network) bool { return n.Drop > 0 || n.Burst != nil || n.Frames != nil }

// settleStep replaces an automatic step by its value, and holds the step to its bound.
func (b baseline) settleStep(e *Env) error {
	p, ok := b.Params["step"]
	if !ok {
		return nil
	}
	// Env.Step takes zero for unknown, which is what a formula that fails gives.
	scope := b.emptyScope(e)
	if e.smoothness() == 0 && e.curvature() > 0 && p.Formula != "" {
		if b.exact {
			return schema.Errorf("step", "no safe step is known, as %s assumes smooth costs and these have kinks; use dgd, diffusion or ps, or give a number", b.name)
		}
		scope.constants["L"] = func() (float64, error) { return e.curvature(), nil }
		p.Hold = e.subgradientStep(Step{Hold: p.Hold, Power: p.Power}).Hold
	}
	auto, err := scope.size("step")
	if err != nil && !errors.Is(err, errNotSmooth) {
		return schema.Errorf("step", "has no automatic value, as %w; give a number", errors.Unwrap(err))
	}
	if n := e.Network; strings.Contains(p.Formula, "tracking_limit") && linksChange(n) && n.Require(network.Symmetric) != nil {
		e.Warnf("the automatic step of %s is for links that are always up; if it diverges, give a smaller one", b.name)
	}
	bound, _ := scope.evaluate(b.bound)
	b.Params["step"] = Parameter{Size: auto, Hold: p.Hold, Power: p.Power}
	_, err = e.Step(Step{Size: p.Size}, auto, bound)
	return err
}

// yaml returns the method as an entry of a spec's list of solvers.
func (b baseline) yaml() string {
	var text strings.Builder
	fmt.Fprintf(&text, "- kind: custom\n  label: my-%s\n", b.name)
	if len(b.Params) > 0 {
		text.WriteString("  params:\n")
	}
	for _, name := range slices.Sorted(maps.Keys(b.Params)) {
		fmt.Fprintf(&text, "    %s: %s\n", name, b.Params[name].yaml())
	}
	block := func(key, statements string) {
		if statements != "" {
			fmt.Fprintf(&text, "  %s: |\n", key)
		}
		for line := range strings.Lines(strings.TrimSpace(statements)) {
			fmt.Fprintf(&text, "    %s\n", strings.TrimSpace(line))
		}
	}
	block("init", b.Init)
	if b.Repeat > 0 {
		fmt.Fprintf(&text, "  repeat: %d\n", b.Repeat)
	}
	block("inner", b.Inner)
	block("update", b.Update)
	return text.String()
}

func (p Parameter) yaml() string {
	key, value := "size", fmt.Sprint(p.Size)
	if p.Formula != "" {
		key, value = "formula", strconv.Quote(p.Formula)
	}
	if p.constant() {
		return value
	}
	if p.Hold > 0 {
		value += fmt.Sprint(", hold: ", p.Hold)
	}
	if p.Power > 0 {
		value += fmt.Sprint(", power: ", p.Power)
	}
	return "{" + key + ": " + value + "}"
}

// withDefaults fills in the defaults of a solver that is only to be printed.
// A value out of range is reported when the text is used.
func withDefaults[S Solver](s S) S {
	s, _ = schema.Complete(s)
	return s
}
