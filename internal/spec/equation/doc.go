// Package equation implements the language in which users write solvers and
// losses; docs/equations.md is its manual.
//
// Text becomes a tensor program in three steps. The parser of Go reads each
// expression into an [Expr]. Names are then resolved: loops cut a block of
// statements into segments, and each segment becomes a graph of terms in which
// equal subexpressions are one node and branches are masks. Last, the terms on
// which the iterate depends are lowered to tensorops, and their costs counted.
//
// Every fault in the text is a schema.Error with a line and a column.
package equation
