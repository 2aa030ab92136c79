package experiment

import (
	"fmt"
	"slices"
	"strings"

	"github.com/batchsolve/batchsolve/internal/output/results"
)

// name returns the name of a series in messages.
func (m *manifest) name(point int, solver string) string {
	if len(m.Run.Keys) == 0 {
		return solver
	}
	return solver + " at " + m.setting(point)
}

// setting names a point. It reads only the swept values, since other threads may be filling in the rest.
func (m *manifest) setting(point int) string {
	return results.Setting(m.Run.Keys, results.Point{Values: m.Run.Points[point].Values})
}

// distinct returns the first of each kind of item, in their order.
func distinct(items []string) []string {
	seen := map[string]bool{}
	return slices.DeleteFunc(slices.Clone(items), func(item string) bool {
		repeated := seen[item]
		seen[item] = true
		return repeated
	})
}

// abridge returns the first items, and a count of the others.
func abridge(items []string, most int) []string {
	if len(items) <= most+1 {
		return items
	}
	return append(items[:most:most], fmt.Sprintf("and %d more", len(items)-most))
}

// bullets puts the first few items on lines of their own.
func bullets(items []string) string { return "\n  " + strings.Join(abridge(items, 8), "\n  ") + "\n" }

// warn passes on the first few warnings; a large sweep can have thousands.
func (o Options) warn(warnings ...string) {
	if o.Warn != nil {
		for _, warning := range abridge(warnings, 10) {
			o.Warn(warning)
		}
	}
}
