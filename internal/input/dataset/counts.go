package dataset

import (
	"fmt"
	"math"
	"strconv"
)

// assignCounts gives the rows to the agents in turn, as many to each as a file says.
func (s *source) assignCounts(f *file) error {
	if f.format != tabular {
		return fmt.Errorf("%s is %s; give the counts in one column", f.Name, f.format)
	}
	var counts source
	if err := counts.targetsOfTable(f, Options{}); err != nil {
		return err
	}
	total := 0.0
	for agent, count := range counts.Targets {
		if count < 0 || count != math.Trunc(count) {
			return fmt.Errorf("%s gives agent %d %v rows; give whole numbers from 0", f.Name, agent, count)
		}
		total += count
	}
	if total != float64(s.read) {
		return fmt.Errorf("the counts in %s add up to %.0f, and %s has %d rows; make them agree", f.Name, total, s.name, s.read)
	}
	agent, end, name := -1, 0, ""
	for k, line := range s.lines {
		row := line - 1 // of a matrix
		if s.rows != nil {
			row = s.rows[k]
		}
		for row >= end {
			agent++
			end, name = end+int(counts.Targets[agent]), strconv.Itoa(agent)
		}
		s.agents = append(s.agents, name)
	}
	s.holders = len(counts.Targets)
	return nil
}
