package solvers

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/batchsolve/batchsolve/internal/spec/equation"
	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/network"
	"github.com/batchsolve/batchsolve/tensorops"
)

func init() {
	schema.Register[Solver]("custom", "Your own method, written as equations", Custom{})
}

// Custom is a method written as equations, which every agent runs. Gradient
// tracking is
//
//	Custom{
//		Params: map[string]Parameter{"step": {Size: 0.01}},
//		Init:   "y = grad(x)",
//		Update: `g = grad(x)
//		         x = mix(x) - step*y
//		         y = mix(y) + grad(x) - g`,
//	}
//
// The language is described in docs/equations.md.
type Custom struct {
	Params map[string]Parameter `spec:"params" doc:"Named numbers, formulas or schedules for the equations to use."`
	Init   string               `spec:"init" doc:"Statements that run once. The variables that they set persist between rounds."`
	Inner  string               `spec:"inner" doc:"Statements that run repeat times in each round, before update."`
	Repeat int                  `spec:"repeat" range:"[1,1000000]" doc:"How often inner runs in a round; once by default."`
	Update string               `spec:"update" required:"true" doc:"Statements that run in each round. The iterate is x."`
}

// Build implements [Solver].
func (s Custom) Build(e *Env) error {
	scope, err := s.newScope(e)
	if err != nil {
		return err
	}
	usage, err := s.compile(e, scope)
	if err != nil {
		return err
	}
	if step, ok := s.Params["step"]; ok && step.Formula == "" {
		e.Report("step", step.Size) // beside those of the other solvers; formulas are reported already
	}
	for _, name := range slices.Sorted(maps.Keys(s.Params)) {
		if !usage.Names[name] && !scope.inFormulas[name] {
			e.Warnf("the parameter %s is never used", name)
		}
	}
	if e.Costs.Penalty != nil && !usage.Calls["prox"] && !usage.Calls["subgrad"] {
		e.Warnf("the equations ignore the problem's l1 term; call prox or subgrad")
	}
	if e.Costs.Project != nil && !usage.Calls["prox"] && !usage.Calls["project"] {
		e.Warnf("the equations ignore the problem's constraints; call prox or project")
	}
	return nil
}

// compile adds the statements to e.
func (s Custom) compile(e *Env, scope *scope) (equation.Usage, error) {
	block := func(key, text string, r *Routine) equation.Block {
		return equation.Block{Key: key, Text: text, Routine: r, CountBits: func(bits int) {
			r.Count(Bits, r.Links().Active().Mul(tensorops.Const(float64(bits))))
		}}
	}
	blocks := []equation.Block{block("init", s.Init, e.Init)}
	if strings.TrimSpace(s.Inner) != "" {
		r := e.NewRoutine()
		e.Round = append(e.Round, Phase{Routines: []*Routine{r}, Repeat: s.Repeat})
		blocks = append(blocks, block("inner", s.Inner, r))
	} else if s.Repeat > 0 {
		return equation.Usage{}, schema.Errorf("repeat", "has nothing to repeat; put the statements under inner")
	}
	usage, err := equation.Compile(equation.Setting{
		X: e.X, Symbols: scope.symbols(), Params: slices.Collect(maps.Keys(s.Params)),
		Prox: e.Prox, Project: e.Project, Stochastic: e.Problem.Stochastic,
		Allow: func(function string) error {
			switch function {
			case "mix":
				return lacks(e.Network, network.RowStochastic)
			case "push":
				return lacks(e.Network, network.ColumnStochastic)
			}
			return nil
		},
	}, append(blocks, block("update", s.Update, e.Update()))...)
	e.warnings = append(e.warnings, usage.Warnings...)
	return usage, err
}

// lacks is Network.Require without the key, so that the fault can be placed at
// the solver: one network often serves several.
func lacks(n *network.Network, p network.Property) error {
	err := n.Require(p)
	if fault := new(schema.Error); errors.As(err, &fault) {
		return fault.Err
	}
	return err
}
