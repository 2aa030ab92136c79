package tensorops

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"math"
	"slices"
	"strconv"
	"sync"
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
	c := compilers.Get().(*compiler)
	defer c.release()
	c.program, c.domains[Global] = &Program{Precision: precision}, 0
	c.text = append(append(c.text, precision.String()...), '\n')
	for _, r := range routines {
		c.program.Routines = append(c.program.Routines, c.routine(r))
	}
	sum := sha256.Sum256(c.text)
	c.program.Fingerprint = hex.EncodeToString(sum[:])
	return c.program
}

type compiler struct {
	program *Program
	params  map[*Node]int
	domains map[*Domain]int
	// text describes the program, a line for each part. The fingerprint is its hash, and
	// stored results carry that, so its form never changes.
	text []byte

	// For the routine at hand:
	nodes    []*Node
	position map[*Node]int  // in nodes, of the given nodes
	byLine   map[string]int // likewise, by what the node computes
}

// An experiment compiles a program for each instance, which would spend most of its time growing the tables.
var compilers = sync.Pool{New: func() any {
	return &compiler{params: map[*Node]int{}, domains: map[*Domain]int{}, position: map[*Node]int{}, byLine: map[string]int{}}
}}

func (c *compiler) release() {
	c.program, c.text, c.nodes = nil, c.text[:0], nil
	clear(c.params)
	clear(c.domains)
	clear(c.position)
	compilers.Put(c)
}

// appendNumbers puts a space before each number.
func appendNumbers(text []byte, numbers ...int) []byte {
	for _, n := range numbers {
		text = strconv.AppendInt(append(text, ' '), int64(n), 10)
	}
	return text
}

// note adds a line to the text.
func (c *compiler) note(word string, numbers ...int) {
	c.text = append(appendNumbers(append(c.text, word...), numbers...), '\n')
}

func (c *compiler) routine(r *Routine) Code {
	c.nodes = nil
	clear(c.position)
	clear(c.byLine)
	c.note("routine")
	var code Code
	for _, a := range r.assignments {
		v := c.variable(a.variable)
		if a.value.node.variable == a.variable {
			continue
		}
		i := c.computed(c.intern(a.value.node))
		if slices.ContainsFunc(code.Stores, func(s Store) bool { return s.Node == c.nodes[i] }) {
			i = c.copyOf(i)
		}
		c.note("store", v, i)
		code.Stores = append(code.Stores, Store{v, c.nodes[i]})
	}
	for _, x := range r.emitted {
		i := c.computed(c.intern(x.node))
		c.note("emit", i)
		code.Emits = append(code.Emits, c.nodes[i])
	}
	if r.confinement != nil {
		choice := c.intern(r.confinement.Choice)
		code.Confinement = &Confinement{c.nodes[choice], r.confinement.Rows}
	}
	code.Nodes = c.nodes
	return code
}

// computed returns the position of node i, or of a copy if the node is an input. All that follow deal in positions too.
func (c *compiler) computed(i int) int {
	if c.nodes[i].Op < OpTable {
		return c.copyOf(i)
	}
	return i
}

func (c *compiler) copyOf(i int) int { return c.add(Node{Op: OpCopy, Shape: c.nodes[i].Shape}, i) }

func (c *compiler) add(n Node, args ...int) int {
	n.Args = make([]*Node, len(args))
	for k, i := range args {
		n.Args[k] = c.nodes[i]
	}
	c.nodes = append(c.nodes, &n)
	return len(c.nodes) - 1
}

// intern finds or adds the one compiled node that computes what given does.
func (c *compiler) intern(given *Node) int {
	if i, ok := c.position[given]; ok {
		return i
	}
	args := make([]int, 0, 3)
	for _, arg := range given.Args {
		args = append(args, c.intern(arg))
	}
	n := *given
	switch n.Op {
	case OpVar:
		n.Index = c.variable(n.variable)
	case OpParam:
		n.Index, n.Number = c.param(given), 0
	}
	domain := c.domain(n.Domain)
	line := appendNumbers(make([]byte, 0, 160), args...)
	line = append(appendNumbers(line, int(n.Op), domain, n.Dim, n.Index), ' ')
	line = append(strconv.AppendUint(line, math.Float64bits(n.Number), 16), ' ')
	line = append(strconv.AppendQuote(line, n.Purpose), ' ')[1:]
	described := len(line)
	if n.content != (digest{}) {
		line = hex.AppendEncode(line, n.content[:])
	}
	i, ok := c.byLine[string(line)]
	if !ok {
		i = c.add(n, args...)
		c.byLine[string(line)] = i
		c.text = append(c.text, line...)
		c.note(noContent[len(line)-described:])
	}
	c.position[given] = i
	return i
}

// noContent is the zero digest in hexadecimal.
var noContent = hex.EncodeToString(make([]byte, sha256.Size))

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
		root := c.domain(d.Root())
		c.text = strconv.AppendInt(append(c.text, "domain ["...), int64(d.digest[0]), 10)
		for _, b := range d.digest[1:] {
			c.text = appendNumbers(c.text, int(b))
		}
		c.note("]", root)
	}
	return i
}
