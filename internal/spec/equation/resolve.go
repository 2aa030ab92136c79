package equation

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/batchsolve/batchsolve/internal/spec/schema"
)

// Limits on one block, which keep its program quick to compile.
const (
	maxTerms   = 2000
	maxCostly  = 32
	maxSetting = 1 << 24 // of a compressor
)

// A term is a node in the graph of a block. Equal terms are one node.
type term struct {
	kind     termKind
	name     string
	function *function // that name stands for, if it is applied
	number   float64   // of a literal, or which draw of its block a random function makes
	args     [3]*term
	vector   bool
}

type termKind uint8

const (
	literal  termKind = iota
	symbol            // a name that the Setting defines
	variable          // as it was when the block began
	applied           // a function of args
	widened           // args[0], repeated to make a vector
)

func (t *term) purpose() string { return fmt.Sprintf("equations %v", t.number) }

// walk visits t and what it depends on, unless they are seen already.
func (t *term) walk(seen map[*term]bool, visit func(*term)) {
	if t == nil || seen[t] {
		return
	}
	seen[t] = true
	visit(t)
	for _, arg := range t.args {
		arg.walk(seen, visit)
	}
}

// A block is a list of statements and, once resolved, the graph of their values.
type block struct {
	*compiler
	Block
	statements []statement

	terms map[term]*term
	// values holds what the statements so far have assigned.
	values        map[string]*term
	draws, costly int
}

func (b *block) resolve() error {
	b.terms, b.values = map[term]*term{}, map[string]*term{}
	b.draws, b.costly = 0, 0
	for _, s := range b.statements {
		if s.name == clock || slices.Contains(b.Params, s.name) {
			return s.Errorf("%s is the round or a parameter, and cannot be assigned; choose another name", s.name)
		}
		t, err := b.expression(s.value)
		if err != nil {
			return err
		}
		if v := b.variables[s.name]; v != nil {
			if t.vector && !v.vector {
				v.vector, b.unsettled = true, true
			}
			if v.vector && !t.vector {
				t = b.intern(term{kind: widened, args: [3]*term{t}, vector: true})
			}
		}
		b.values[s.name] = t
	}
	return nil
}

func (b *block) intern(t term) *term {
	if b.terms[t] == nil {
		b.terms[t] = new(t)
	}
	return b.terms[t]
}

// current returns the value of a persistent variable after the statements so far.
func (b *block) current(name string) *term {
	if t := b.values[name]; t != nil {
		return t
	}
	return b.intern(term{kind: variable, name: name, vector: b.variables[name].vector})
}

func (b *block) expression(e *Expr) (*term, error) {
	if len(b.terms) > maxTerms {
		return nil, e.Errorf("a block may have at most %d distinct terms", maxTerms)
	}
	switch e.Kind {
	case Number:
		return b.intern(term{kind: literal, number: e.Number}), nil
	case Name:
		return b.name(e)
	}
	return b.call(e)
}

func (b *block) name(e *Expr) (*term, error) {
	b.read[e.Name] = true
	first := b == b.blocks[0]
	switch {
	case b.values[e.Name] != nil:
		return b.values[e.Name], nil
	case e.Name == iterate || b.variables[e.Name] != nil && !first:
		return b.current(e.Name), nil
	case b.assigned[e.Name] && first:
		return nil, e.Errorf("%s has no value yet; assign it first", e.Name)
	case b.assigned[e.Name]:
		return nil, e.Errorf("%s has no value yet; assign it first, or set it in init to keep it between rounds", e.Name)
	}
	if _, err := b.symbol(e.Name); err != nil {
		return nil, e.locate(err)
	}
	return b.intern(term{kind: symbol, name: e.Name}), nil
}

func (b *block) call(e *Expr) (*term, error) {
	f, err := lookUp(e)
	if err != nil {
		return nil, err
	}
	t := term{kind: applied, name: e.Name, function: f, vector: f.width == vector}
	var numbers []float64
	for i, arg := range e.Args {
		if f.compressor != nil && i == 1 {
			t.args[i], err = b.setting(arg)
		} else {
			t.args[i], err = b.expression(arg)
		}
		if err != nil {
			return nil, err
		}
		t.vector = t.vector || f.width == widest && t.args[i].vector
		if t.args[i].kind == literal {
			numbers = append(numbers, t.args[i].number)
		}
	}
	if f.fold != nil && len(numbers) == len(e.Args) {
		x, err := e.fold(f, numbers)
		return b.intern(term{kind: literal, number: x}), err
	}
	if f.random {
		b.draws++
		t.number = float64(b.draws)
	}
	if b.terms[t] == nil {
		err = b.admit(e, &t)
	}
	return b.intern(t), err
}

// admit checks a new call against the setting and the limits.
func (b *block) admit(e *Expr, t *term) error {
	f := t.function
	if f.costly {
		b.costly++
	}
	switch {
	case e.Name == "prox" && t.args[1].vector:
		return e.Args[1].Errorf("the step of prox must be one number for each agent, not a vector")
	case b.costly > maxCostly:
		return e.Errorf("a block may have at most %d gradients and messages; repeat statements with inner", maxCostly)
	}
	if err := b.Allow(e.Name); err != nil {
		return e.Errorf("%s: %w", e.Name, err)
	}
	return nil
}

// setting returns the second argument of a compressor, which shapes the program.
func (b *block) setting(e *Expr) (*term, error) {
	n, err := Evaluate(e, func(name string) (float64, error) {
		b.read[name] = true
		if !b.assigned[name] {
			if s, err := b.symbol(name); err != nil || s.Fixed {
				return s.Number, err
			}
		}
		return 0, fmt.Errorf("%s can vary, and one number is needed here before the run begins; use a constant parameter", name)
	})
	if err == nil && (n != math.Trunc(n) || n < 1 || n > maxSetting) {
		err = e.Errorf("this must be a whole number from 1 to %d, not %v; ceil rounds up", maxSetting, n)
	}
	return b.intern(term{kind: literal, number: n}), err
}

// symbol returns what the Setting means by a name. All blocks share the result,
// so that a parameter is one tensorops.Param.
func (c *compiler) symbol(name string) (Symbol, error) {
	if s, ok := c.symbols[name]; ok {
		return s, nil
	}
	define, ok := c.Symbols[name]
	if !ok {
		if f := functions()[name]; f != nil {
			return Symbol{}, fmt.Errorf("%s is a function; write %s(%s)", name, name, strings.Join(f.args, ", "))
		}
		if name == "W" {
			return Symbol{}, fmt.Errorf("%s is not defined; write mix(v) for the product with the mixing matrix, or push(v) if it is column-stochastic", name)
		}
		known := slices.Concat(slices.Sorted(maps.Keys(c.assigned)), []string{clock}, slices.Sorted(maps.Keys(c.Symbols)))
		if near := schema.Nearest(name, known); near != "" {
			return Symbol{}, fmt.Errorf("%s is not defined; did you mean %s? Otherwise add it to params, or set it in init", name, near)
		}
		return Symbol{}, fmt.Errorf("%s is not defined; add it to params, or set it in init", name)
	}
	s, err := define()
	if err == nil {
		c.symbols[name] = s
	}
	return s, err
}
