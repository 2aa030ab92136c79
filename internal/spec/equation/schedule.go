package equation

import (
	"fmt"
	"strings"
)

// A program cannot branch, as its lanes might disagree. But they agree on a condition
// such as t % 100 == 0, so a segment that has one is compiled for both its outcomes.

// A Schedule picks rounds.
type Schedule struct {
	Holds func(round int) bool
	// Text is the same for schedules that are.
	Text string
}

// maxScheduleTerms bounds the work of a schedule in each round.
const maxScheduleTerms = 32

// onSchedule reports whether t is a short formula of the round and of numbers known before the run.
func (c *compiler) onSchedule(t *term) bool {
	left := maxScheduleTerms
	var plain func(t *term) bool
	plain = func(t *term) bool {
		switch left--; {
		case t == nil:
			left++
			return true
		case left < 0:
			return false
		case t.kind == symbol:
			return t.name == clock || c.symbols[t.name].Fixed
		case t.kind == applied:
			return t.function.fold != nil && plain(t.args[0]) && plain(t.args[1]) && plain(t.args[2])
		}
		return t.kind == literal
	}
	return plain(t)
}

func (c *compiler) schedule(condition *term) Schedule {
	var text strings.Builder
	value := c.ofRound(condition, &text)
	return Schedule{func(round int) bool { return value(float64(round)) != 0 }, text.String()}
}

// ofRound returns a term that is on schedule as a function of the round, and writes it to text.
func (c *compiler) ofRound(t *term, text *strings.Builder) func(round float64) float64 {
	if t.kind == symbol && t.name == clock {
		text.WriteString("t ")
		return func(round float64) float64 { return round }
	}
	if t.kind != applied {
		number := t.number
		if t.kind == symbol {
			number = c.symbols[t.name].Number
		}
		fmt.Fprint(text, number, " ")
		return func(float64) float64 { return number }
	}
	text.WriteString(t.name + " ")
	args, fold := make([]func(float64) float64, len(t.function.args)), t.function.fold
	for i := range args {
		args[i] = c.ofRound(t.args[i], text)
	}
	return func(round float64) float64 {
		var numbers [len(t.args)]float64
		for i, arg := range args {
			numbers[i] = arg(round)
		}
		return fold(numbers[:len(args)])
	}
}
