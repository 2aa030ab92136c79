package schema

import (
	"fmt"
	"strings"
)

// A Located is a fault with its place in a file.
type Located struct {
	// File is the name of the file, or the option that gave the value.
	File string
	// Line and Column count from 1. They are zero if they are unknown.
	Line, Column int
	// Excerpt is the line of the file.
	Excerpt string
	Err     error
}

func (e *Located) Error() string {
	place := e.File
	if e.Line > 0 {
		place = strings.TrimPrefix(fmt.Sprintf("%s:%d:%d", e.File, e.Line, e.Column), ":")
	}
	if place == "" {
		return e.Err.Error()
	}
	return place + ": " + e.Err.Error()
}

func (e *Located) Unwrap() error { return e.Err }

// Errorf returns a [Located] fault at n.
func (n *Node) Errorf(format string, args ...any) error {
	return &Located{Line: n.Line, Column: n.Column, Err: fmt.Errorf(format, args...)}
}
