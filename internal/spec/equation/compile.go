package equation

import (
	"fmt"
	"maps"
	"slices"

	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/tensorops"
)

// The names that always mean the same.
const (
	iterate = "x"
	clock   = "t"
)

const maxVariables = 64

// Reserved reports whether a parameter may not have this name.
func Reserved(name string) bool { return name == iterate || name == clock }

// A Routine takes the assignments of a block, and counts what they cost.
type Routine interface {
	Get(v *tensorops.Var) tensorops.Value
	Set(v *tensorops.Var, x tensorops.Value)
	Mix(x tensorops.Value) tensorops.Value
	Push(x tensorops.Value) tensorops.Value
	NeighbourSum(x tensorops.Value) tensorops.Value
	Grad(x tensorops.Value) tensorops.Value
	Subgradient(x tensorops.Value) tensorops.Value
}

// A Block is a text of statements and the routine that it becomes.
type Block struct {
	// Key is the key of the text in a spec, for errors.
	Key, Text string
	Routine   Routine
	// CountBits adds a message of this size from every agent to the routine's costs.
	CountBits func(bits int)
}

// A Symbol is the meaning of a name that the statements do not assign: one
// number for each agent, or for all.
type Symbol struct {
	Value tensorops.Value
	// Fixed is set if the value is Number, for every agent and in every round.
	Fixed  bool
	Number float64
}

// A Setting is the network and the problem, as equations see them.
type Setting struct {
	// X is the variable called x.
	X *tensorops.Var
	// Symbols are called only if used. A variable hides a symbol of its name,
	// unless that is one of Params.
	Symbols map[string]func() (Symbol, error)
	Params  []string
	Prox    func(v, step tensorops.Value) tensorops.Value
	Project func(v tensorops.Value) tensorops.Value
	// Allow says why a function may not be called, or returns nil.
	Allow func(function string) error
	// Stochastic is set if the gradient at a point changes between rounds.
	Stochastic bool
}

// Usage says what the compiled statements do.
type Usage struct {
	// Calls holds the functions on which the iterate depends.
	Calls map[string]bool
	// Names holds the names that some statement reads.
	Names    map[string]bool
	Warnings []string
}

// A persistent variable keeps its value from one block to the next.
type persistent struct {
	vector bool
	// store is nil unless the iterate depends on what it holds.
	store *tensorops.Var
}

type compiler struct {
	Setting
	blocks    []*block
	variables map[string]*persistent
	symbols   map[string]Symbol

	assigned, read map[string]bool
	// unsettled is set when a variable turns out to be a vector.
	unsettled bool
}

// Compile adds the statements of the blocks to their routines. The first block
// runs once, and the variables that it sets persist. The others make up a round.
func Compile(s Setting, blocks ...Block) (Usage, error) {
	c := &compiler{
		Setting: s, variables: map[string]*persistent{iterate: {vector: true}},
		symbols:  map[string]Symbol{clock: {Value: tensorops.Round()}},
		assigned: map[string]bool{iterate: true}, read: map[string]bool{iterate: true},
	}
	for _, b := range blocks {
		if err := c.parse(b); err != nil {
			return Usage{}, schema.Under(b.Key, err)
		}
	}
	// After y = 0 in the first block, only a later one shows that y is a vector.
	for c.unsettled = true; c.unsettled; {
		c.unsettled = false
		for _, b := range c.blocks {
			if err := b.resolve(); err != nil {
				return Usage{}, schema.Under(b.Key, err)
			}
		}
	}
	if !slices.ContainsFunc(c.blocks[1:], func(b *block) bool { return b.values[iterate] != nil }) {
		return Usage{}, schema.Under(blocks[len(blocks)-1].Key, Pos{1, 1}.Errorf("no statement assigns x, the iterate that the metrics see"))
	}
	if !s.Stochastic {
		c.carryGradients()
	}
	usage := Usage{Calls: c.allocate(), Names: c.read, Warnings: c.unread()}
	usage.Warnings = append(usage.Warnings, c.lower(usage.Calls)...)
	return usage, nil
}

func (c *compiler) parse(b Block) error {
	statements, err := parseStatements(b.Text)
	if err != nil {
		return err
	}
	for _, s := range statements {
		if c.assigned[s.name] = true; len(c.assigned) > maxVariables {
			return s.Errorf("a solver may have at most %d variables", maxVariables)
		}
		if len(c.blocks) == 0 && c.variables[s.name] == nil {
			c.variables[s.name] = &persistent{}
		}
	}
	c.blocks = append(c.blocks, &block{compiler: c, Block: b, statements: statements})
	return nil
}

func (c *compiler) variableNames() []string { return slices.Sorted(maps.Keys(c.variables)) }

// carryGradients saves a gradient where a round takes one at both the old and
// the new value of a variable: the first is the second of the round before.
func (c *compiler) carryGradients() {
	if len(c.blocks) != 2 {
		return
	}
	first, round := c.blocks[0], c.blocks[1]
	gradientAt := func(t *term) term {
		return term{kind: applied, name: "grad", function: functions()["grad"], args: [3]*term{t}, vector: true}
	}
	for _, name := range c.variableNames() {
		before := round.terms[gradientAt(round.terms[term{kind: variable, name: name, vector: true}])]
		after := round.terms[gradientAt(round.current(name))]
		if before == nil || after == nil || before == after {
			continue
		}
		carried := "grad(" + name + ")"
		c.variables[carried] = &persistent{vector: true}
		first.values[carried], round.values[carried] = first.intern(gradientAt(first.current(name))), after
		*before = term{kind: variable, name: carried, vector: true}
	}
}

// allocate gives a store to each variable on which the iterate depends, and
// returns the functions on which it does.
func (c *compiler) allocate() map[string]bool {
	calls, seen := map[string]bool{}, map[*term]bool{}
	c.variables[iterate].store = c.X
	for pending := []string{iterate}; len(pending) > 0; pending = pending[1:] {
		for _, b := range c.blocks {
			b.values[pending[0]].walk(seen, func(t *term) {
				if t.kind == applied {
					calls[t.name] = true
				}
				if t.kind == variable && c.variables[t.name].store == nil {
					c.variables[t.name].store = tensorops.NewVar(t.name, tensorops.Shape{Domain: c.X.Domain, Dim: c.dim(t)})
					pending = append(pending, t.name)
				}
			})
		}
	}
	return calls
}

func (c *compiler) dim(t *term) int {
	if t.vector {
		return c.X.Dim
	}
	return 1
}

// unread warns of the variables that nothing reads, which are often misspelt.
func (c *compiler) unread() (warnings []string) {
	for _, b := range c.blocks {
		for _, s := range b.statements {
			if !c.read[s.name] {
				warnings = append(warnings, fmt.Sprintf("%s, line %d: %s is assigned but never used", b.Key, s.Line, s.name))
			}
		}
	}
	return warnings
}
