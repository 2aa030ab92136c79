// Package equation implements the language in which users write solvers and
// losses; docs/equations.md is its manual.
//
// Text becomes a tensor program in three steps. The parser of Go reads each
// expression into an [Expr]. Names are then resolved, so that each block of
// statements is a graph of terms in which equal subexpressions are one node.
// Last, the terms on which the iterate depends are lowered to tensorops.
//
// Every fault in the text is a schema.Error with a line and a column.
package equation
