// Package agenttable reads a table that has a row for each agent, and named columns of numbers.
package agenttable

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/batchsolve/batchsolve/internal/input/table"
)

// A Table gives its columns in the order of some agents.
type Table struct {
	// Names are the headers, with _ for spaces and hyphens.
	Names []string
	Notes []string

	file *table.Table
	rows []int // by agent
}

// Read returns the table at path. Agent i has the id ids[i]. Its row is the one with that id, in a
// column called id, agent, node or name or in pandas's index, and without such a column the row places[i].
func Read(path string, ids []string, places []int) (*Table, error) {
	file, err := table.Read(path)
	switch {
	case err != nil:
		return nil, err
	case file.Header == nil:
		return nil, fmt.Errorf("%s has no header; name its columns in the first line", path)
	case file.Rows != len(ids):
		return nil, fmt.Errorf("%s has %d rows, but the network has %d agents; give a row for each", path, file.Rows, len(ids))
	}
	t := &Table{file: file, rows: places, Notes: file.Notes}
	for _, header := range file.Header {
		name := strings.NewReplacer(" ", "_", "-", "_").Replace(norm.NFC.String(header))
		if name != "" && slices.Contains(t.Names, name) {
			return nil, fmt.Errorf("%s has two columns called %.40q; rename one", path, name)
		}
		t.Names = append(t.Names, name)
	}
	for column, name := range t.Names {
		if !slices.Contains([]string{"id", "agent", "node", "name"}, strings.ToLower(name)) && (column > 0 || !file.HasRowLabels()) {
			continue
		}
		rows, err := t.match(column, ids)
		if err == nil {
			t.rows = rows
			break
		}
		// Ids from 1, or names, say nothing against the order of agents that have only numbers.
		if !numbered(ids, places) && name != "" {
			return nil, err
		}
		t.Notes = append(t.Notes, fmt.Sprintf("%s: %s does not hold the agents' ids, so rows are taken in the agents' order", path, file.Describe(column)))
	}
	return t, nil
}

func numbered(ids []string, places []int) bool {
	return slices.EqualFunc(ids, places, func(id string, place int) bool { return id == strconv.Itoa(place) })
}

// match returns the row of each id.
func (t *Table) match(column int, ids []string) ([]int, error) {
	byID := map[string]int{}
	for row := range t.file.Rows {
		byID[norm.NFC.String(strings.TrimSuffix(t.file.Cell(row, column), ".0"))] = row
	}
	rows := make([]int, len(ids))
	for i, id := range ids {
		row, ok := byID[norm.NFC.String(id)]
		if !ok {
			return nil, fmt.Errorf("%s: %s has no row for the agent %.40q; correct the ids, or rename the column to take the rows in order", t.file.Name, t.file.Describe(column), id)
		}
		rows[i] = row
	}
	return rows, nil
}

// Column returns a number for each agent.
func (t *Table) Column(column int) ([]float64, error) {
	numbers := make([]float64, len(t.rows))
	for i, row := range t.rows {
		var err error
		if numbers[i], err = t.file.Number(row, column); err != nil {
			return nil, err
		}
	}
	return numbers, nil
}
