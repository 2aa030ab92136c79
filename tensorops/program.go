package tensorops

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"hash"
	"math"
	"slices"
	"strings"
)

// Precision is the element type of a program's tensors.
type Precision uint8

// The precisions. Float64 is the zero value.
const (
	Float64 Precision = iota
	Float32
)

// Bytes returns the size of an element.
func (p Precision) Bytes() int {
	if p == Float32 {
		return 4
	}
	return 8
}

func (p Precision) String() string { return fmt.Sprintf("float%d", 8*p.Bytes()) }

// A Program is a set of routines over common variables. It is immutable.
type Program struct {
	Precision Precision
	Routines  []Code
	// Vars are the variables that the routines use.
	Vars []*Var
	// Params are the numbers given to [Param], in the order of Lane.Params.
	Params []float64
	// Fingerprint is the same for programs that differ at most in Params.
	Fingerprint string
}

// Code is a compiled routine.
type Code struct {
	// Nodes lists each operation once, after its arguments.
	Nodes []*Node
	// Stores take effect together, after all nodes are computed.
	Stores []Store
	Emits  []*Node
	// Confinement is nil for most routines. It is no part of the fingerprint.
	Confinement *Confinement
}

// A Confinement is the promise of [Routine.Confine], for the rows of roots.
type Confinement struct {
	Choice *Node
	Rows   map[*Domain][][]int
}

// A Store assigns a node to Program.Vars[Var]: to all rows if their domains are
// the same, and otherwise to the members of the node's domain. No node is
// stored twice, and stored and emitted nodes are computed, so they are never
// OpVar, OpConst, OpParam, OpRound or OpTick.
type Store struct {
	Var  int
	Node *Node
}

// Compile returns the program whose Routines[i] is routines[i].
func Compile(precision Precision, routines ...*Routine) *Program {
	c := compiler{
		program: &Program{Precision: precision},
		params:  map[*Node]int{}, domains: map[*Domain]int{Global: 0}, hash: sha256.New(),
	}
	c.note(precision)
	for _, r := range routines {
		c.program.Routines = append(c.program.Routines, c.routine(r))
	}
	c.program.Fingerprint = hex.EncodeToString(c.hash.Sum(nil))
	return c.program
}

type compiler struct {
	program *Program
	params  map[*Node]int
	domains map[*Domain]int
	hash    hash.Hash

	// For the routine at hand:
	nodes    []*Node
	position map[*Node]int  // in nodes, of both given and compiled nodes
	byKey    map[string]int // likewise, by what the node computes
}

// note adds to the fingerprint.
func (c *compiler) note(parts ...any) { _, _ = fmt.Fprintln(c.hash, parts...) }

func (c *compiler) routine(r *Routine) Code {
	c.nodes, c.position, c.byKey = nil, map[*Node]int{}, map[string]int{}
	c.note("routine")
	var code Code
	for _, a := range r.assignments {
		v := c.variable(a.variable)
		if a.value.node.variable == a.variable {
			continue
		}
		n := c.computed(c.intern(a.value.node))
		if slices.ContainsFunc(code.Stores, func(s Store) bool { return s.Node == n }) {
			n = c.copyOf(n)
		}
		c.note("store", v, c.position[n])
		code.Stores = append(code.Stores, Store{v, n})
	}
	for _, x := range r.emitted {
		n := c.computed(c.intern(x.node))
		c.note("emit", c.position[n])
		code.Emits = append(code.Emits, n)
	}
	if r.confinement != nil {
		code.Confinement = &Confinement{c.intern(r.confinement.Choice), r.confinement.Rows}
	}
	code.Nodes = c.nodes
	return code
}

func (c *compiler) computed(n *Node) *Node {
	if n.Op < OpTable {
		return c.copyOf(n)
	}
	return n
}

func (c *compiler) copyOf(n *Node) *Node {
	return c.add(&Node{Op: OpCopy, Args: []*Node{n}, Shape: n.Shape})
}

func (c *compiler) add(n *Node) *Node {
	c.position[n] = len(c.nodes)
	c.nodes = append(c.nodes, n)
	return n
}

// intern returns the one compiled node that computes what given does.
func (c *compiler) intern(given *Node) *Node {
	if i, ok := c.position[given]; ok {
		return c.nodes[i]
	}
	n := *given
	n.Args = make([]*Node, len(given.Args))
	var key strings.Builder
	for i, arg := range given.Args {
		n.Args[i] = c.intern(arg)
		fmt.Fprint(&key, c.position[n.Args[i]], " ")
	}
	switch n.Op {
	case OpVar:
		n.Index = c.variable(n.variable)
	case OpParam:
		n.Index, n.Number = c.param(given), 0
	}
	fmt.Fprintf(&key, "%d %d %d %d %x %q %x", n.Op, c.domain(n.Domain), n.Dim, n.Index, math.Float64bits(n.Number), n.Purpose, n.content[:])
	i, ok := c.byKey[key.String()]
	if !ok {
		i = c.position[c.add(&n)]
		c.byKey[key.String()] = i
		c.note(key.String())
	}
	c.position[given] = i
	return c.nodes[i]
}

func (c *compiler) variable(v *Var) int {
	i := slices.Index(c.program.Vars, v)
	if i < 0 {
		i, c.program.Vars = len(c.program.Vars), append(c.program.Vars, v)
		c.note("var", c.domain(v.Domain), v.Dim)
	}
	return i
}

func (c *compiler) param(n *Node) int {
	i, ok := c.params[n]
	if !ok {
		i, c.program.Params = len(c.program.Params), append(c.program.Params, n.Number)
		c.params[n] = i
	}
	return i
}

func (c *compiler) domain(d *Domain) int {
	i, ok := c.domains[d]
	if !ok {
		i = len(c.domains)
		c.domains[d] = i
		c.note("domain", d.digest, c.domain(d.Root()))
	}
	return i
}
