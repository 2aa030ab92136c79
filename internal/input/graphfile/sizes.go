package graphfile

import (
	"fmt"
	"slices"
	"strconv"
)

// A size is one way to read the numbers above a list of edges. A count of 0 is none.
type size struct{ agents, edges int }

// sizesAbove returns the ways in which the first rows could count the agents and
// the edges, and how many rows those are. It knows "34", "34 78", "78 34", "34 34 78",
// "78 34 34", and "34" above "78".
func (l *edgeList) sizesAbove() (ways []size, rows int) {
	if len(l.sample) < 2 || l.knownHeader || l.declared.edges > 0 || l.sample[0].attributes != nil {
		return nil, 0
	}
	fields, rows := l.sample[0].fields, 1
	if len(fields) == 1 && len(l.sample[1].fields) == 1 {
		fields, rows = slices.Concat(fields, l.sample[1].fields), 2
	}
	var n []int
	for _, field := range fields {
		k, err := strconv.Atoi(string(field))
		if err != nil || k < 1 {
			return nil, 0
		}
		n = append(n, k)
	}
	switch {
	case len(n) == 1:
		ways = []size{{n[0], 0}, {0, n[0]}}
	case len(n) == 2:
		ways = []size{{n[0], n[1]}, {n[1], n[0]}}
	case len(n) == 3 && n[0] == n[1]:
		ways = []size{{n[0], n[2]}}
	case len(n) == 3 && n[1] == n[2]:
		ways = []size{{n[1], n[0]}}
	}
	return ways, rows
}

// readSized reads the edges, below the first rows if those count them or their agents.
func (l *edgeList) readSized() (*Builder, error) {
	ways, rows := l.sizesAbove()
	if ways == nil {
		return l.readEdges()
	}
	first, below := l.sample[0], *l
	below.headings, below.sized = slices.Concat(l.headings, l.sample[:rows]), true
	// A line unlike the others is hardly an edge, so the counts need fit less well.
	apart := len(first.fields) == 1 || every(l.sample[1:], func(r row) bool { return len(r.fields) != len(first.fields) })
	var whole *Builder
	if !apart {
		var err error
		if whole, err = l.readEdges(); err != nil || len(l.sample) < 3 || !slices.ContainsFunc(ways, func(s size) bool { return s.counts(len(whole.Records) - 1) }) {
			return whole, err
		}
	}
	rest, err := below.readEdges()
	if err != nil {
		return nil, err
	}
	doubt := apart
	for _, s := range ways {
		unlisted, fits := rest.unlisted(s.agents)
		switch {
		case !fits:
		case apart && s.counts(len(rest.Records)):
			rest.addIsolated(unlisted, first.line)
			return rest, nil
		case apart && len(rest.Records) < s.edges && (len(first.fields) > 1 || s.agents > 0):
			return nil, errTruncated("edges", int64(s.edges), int64(len(rest.Records)))
		case !s.counts(len(rest.Records)):
		case unlisted == nil && !rest.couldHaveEdge(first):
			return rest, nil
		default:
			doubt = true
		}
	}
	if len(first.fields) == 1 {
		return nil, atLine(first.line, fmt.Errorf("%s is no edge, and counts neither the %d agents nor the %d edges below; correct or remove the line",
			first.fields[0], rest.Agents, len(rest.Records)))
	}
	if whole == nil {
		if whole, err = l.readEdges(); err != nil {
			return nil, err
		}
	}
	if doubt {
		whole.notef("line %d was read as an edge; remove it if it counts the agents and the edges", first.line)
	}
	return whole, nil
}

// counts reports whether s fits so many records, which may list each edge in both directions.
func (s size) counts(records int) bool {
	return s.edges == 0 || s.edges == records || 2*s.edges == records
}

// couldHaveEdge reports whether r is two ids, of which the second is another of b's agents.
func (b *Builder) couldHaveEdge(r row) bool {
	return len(r.fields) == 2 && string(r.fields[0]) != string(r.fields[1]) && slices.Contains(b.Names, string(r.fields[1]))
}

// unlisted returns the ids that b lacks if there are so many agents, and reports whether there can be.
// They are numbered from 0, or from 1 if the last id is taken.
func (b *Builder) unlisted(agents int) (ids []int, fits bool) {
	if agents == 0 || agents == b.Agents {
		return nil, true
	}
	if checkDeclaredAgents(agents, 2*len(b.Records)) != nil {
		return nil, false
	}
	listed := make([]bool, agents+1)
	for _, name := range b.Names {
		id, err := strconv.Atoi(name)
		if err != nil || id < 0 || id > agents {
			return nil, false
		}
		listed[id] = true
	}
	first := 0
	if listed[agents] {
		first = 1
	}
	for id := first; id < first+agents; id++ {
		if !listed[id] {
			ids = append(ids, id)
		}
	}
	return ids, !listed[0] || !listed[agents]
}

func (b *Builder) addIsolated(ids []int, line int) {
	for _, id := range ids {
		b.Agent(strconv.AppendInt(nil, int64(id), 10))
	}
	if len(ids) > 0 {
		b.notef("line %d counts %d agents, of which %d are in no edge, such as %d", line, b.Agents, len(ids), ids[0])
	}
}
