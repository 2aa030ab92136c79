package graphfile

import (
	"bytes"
	"fmt"
	"iter"
	"math"
	"regexp"
	"slices"
	"strconv"
	"sync"
)

// An adjacencyList has a line for each agent: its id, and those of its neighbours.
type adjacencyList struct {
	Builder
	// heads[i] is set once agent i has its line, and listedOn[i] is the last line that names it.
	heads    []bool
	listedOn []int
	// narrowest and widest are numbers of ids on a line.
	narrowest, widest int
}

// networkXMark matches the date that NetworkX puts above its adjacency lists.
var networkXMark = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`(?m)^# GMT \w+ \w+ `) })

// readAdjacency reads what is known to be an adjacency list.
func readAdjacency(rows iter.Seq[row]) (*Content, error) {
	a, _, err := scanAdjacency(rows, false)
	if err != nil {
		return nil, err
	}
	return a.Finish(), nil
}

// readNetworkX reads the files of write_adjlist and write_multiline_adjlist, in which every agent has its line.
func readNetworkX(rows iter.Seq[row]) (*Content, error) {
	if c := readMultiline(rows); c != nil {
		return c, nil
	}
	a, _, err := scanAdjacency(rows, false)
	if err != nil {
		return nil, err
	}
	if i := slices.Index(a.heads, false); i >= 0 {
		return nil, atLine(a.listedOn[i], fmt.Errorf("the neighbour %.40q has no line in this adjacency list: the file is truncated, "+
			"or its ids contain spaces; write it with another delimiter, or set format: adjacency to read it as it is", a.Names[i]))
	}
	return a.Finish(), nil
}

// readMultiline reads lines "id degree", each followed by a line for each neighbour.
// It returns nil if the rows are not like that.
func readMultiline(rows iter.Seq[row]) *Content {
	var b Builder
	var from []byte
	due, list := 0, edgeList{weight: -1}
	for r := range rows {
		if due == 0 {
			degree, ok := smallInteger(r.fields[len(r.fields)-1])
			if len(r.fields) < 2 || !ok || r.tuple != nil {
				return nil
			}
			from, due = bytes.Join(r.fields[:len(r.fields)-1], []byte(" ")), degree
			b.Agent(from)
			continue
		}
		line := bytes.Join(append(slices.Clone(r.fields), r.attributes), []byte(" "))
		brace := bytes.IndexByte(line, '{')
		if brace < 1 {
			return nil
		}
		weight, err := list.value(row{attributes: line[brace:]})
		if err != nil || b.Link(from, bytes.TrimSpace(line[:brace]), weight) != nil {
			return nil
		}
		due--
	}
	if due > 0 || len(b.Records) == 0 {
		return nil
	}
	return b.Finish()
}

// guessAdjacency returns the content of rows that can hardly be anything but an adjacency list, or nil.
func guessAdjacency(rows iter.Seq[row]) *Content {
	if every(firstRows(rows), func(r row) bool { return len(r.fields) <= 2 && !r.hasColon() }) {
		return nil
	}
	body, _ := belowTitles(rows)
	sample := firstRows(body)
	colons := every(sample, row.hasColon)
	a, plain, err := scanAdjacency(rows, !colons)
	if err != nil || !plain || len(sample) < 2 {
		return nil
	}
	if !colons {
		if a.widest < 3 || slices.Contains(a.heads, false) {
			return nil
		}
		// Three ids may be an edge and its weight, unless the lines list each other.
		if _, unanswered := mutualPairs(slices.Clone(a.Records)); unanswered != nil && a.widest == 3 && a.narrowest > 1 {
			return nil
		}
	}
	a.notef("read as an adjacency list, with an agent and its neighbours on each line; set format: edges if it lists edges")
	return a.Finish()
}

// spareIDs judges rows that were read as the edges of c. If they look like an adjacency list
// with a flaw, it returns how many of their fields after the second are ids too, and otherwise 0.
func spareIDs(sample []row, c *Content) int {
	heads, spare, fields := map[string]bool{}, map[string]int{}, 0
	for _, r := range sample {
		heads[string(r.fields[0])] = true
		for _, field := range r.fields[min(2, len(r.fields)):] {
			spare[string(field)]++
			fields++
		}
	}
	ids, distinct := 0, 0
	for _, name := range c.Names {
		ids, distinct = ids+spare[name], distinct+min(spare[name], 1)
	}
	// Most agents have one line, and weights would repeat more or stray further.
	if 10*len(heads) < 9*len(sample) || 4*ids < 3*fields || 2*distinct < min(len(sample), fields) {
		return 0
	}
	return ids
}

// hasColon reports whether r starts like "a: b c".
func (r row) hasColon() bool {
	return bytes.HasSuffix(r.fields[0], []byte(":")) || bytes.Contains(r.fields[0], []byte(": ")) || len(r.fields) > 1 && is(r.fields[1], ":")
}

// ids returns those of a row, without empty cells and the punctuation of "a: [b, c]".
func (r row) ids() [][]byte {
	ids := slices.Clone(r.fields)
	if r.hasColon() {
		head, rest, _ := bytes.Cut(bytes.Join(ids, []byte(" ")), []byte(":"))
		ids = slices.Insert(bytes.FieldsFunc(rest, func(c rune) bool { return bytes.ContainsRune([]byte(" ,[]'"), c) }), 0, bytes.TrimSpace(head))
	}
	return slices.DeleteFunc(ids, func(id []byte) bool { return len(id) == 0 })
}

// belowTitles returns the rows without the words above lines of numbers, and without a
// first line that counts the others. It also returns the last line left out, or 0.
func belowTitles(rows iter.Seq[row]) (body iter.Seq[row], skipped int) {
	sample := firstRows(rows)
	numbered := func(r row) bool {
		ids := r.ids()
		return len(ids) > 0 && r.tuple == nil && !(row{fields: ids}).hasWord()
	}
	if k := slices.IndexFunc(sample, numbered); k > 0 && k <= maxHeadings && every(sample[k:], numbered) && len(sample) > k+1 {
		skipped, sample = sample[k-1].line, sample[k:]
	} else if len(sample) > 2 && isSentence(sample[0], rows) {
		skipped, sample = sample[0].line, sample[1:]
	}
	body = func(yield func(row) bool) {
		for r := range rows {
			if r.line > skipped && !yield(r) {
				return
			}
		}
	}
	if len(sample) > 2 && len(sample[0].fields) <= 2 && len(sample[1].fields) > 2 && countsLines(sample[0], body) {
		skipped = sample[0].line
	}
	return body, skipped
}

// isSentence reports whether first has several words, none of which is an id in the other rows.
func isSentence(first row, rows iter.Seq[row]) bool {
	words := first.ids()
	if len(bytes.Fields(bytes.Join(words, []byte(" ")))) < 2 || first.hasColon() || isNumber(words[0]) {
		return false
	}
	for r := range rows {
		if r.line > first.line && slices.ContainsFunc(r.ids(), func(id []byte) bool {
			return slices.ContainsFunc(words, func(word []byte) bool { return bytes.Equal(word, id) })
		}) {
			return false
		}
	}
	return true
}

// countsLines reports whether first starts with the number of the other rows, and cannot be an agent's line.
func countsLines(first row, rows iter.Seq[row]) bool {
	others, repeated, listed := -1, false, false
	for r := range rows {
		if others++; others > 0 {
			k := slices.IndexFunc(r.fields, func(id []byte) bool { return bytes.Equal(id, first.fields[0]) })
			repeated, listed = repeated || k == 0, listed || k > 0
		}
	}
	return string(first.fields[0]) == strconv.Itoa(others) && (repeated || !listed)
}

// scanAdjacency reads the rows. With strict, it gives up as soon as they are not
// plain: an agent has two lines, or a line has a fraction, a dictionary or an id twice.
func scanAdjacency(rows iter.Seq[row], strict bool) (a *adjacencyList, plain bool, err error) {
	a = &adjacencyList{narrowest: math.MaxInt}
	body, skipped := belowTitles(rows)
	if skipped > 0 {
		a.notef("the lists were taken to start on line %d, below a title or header", skipped+1)
	}
	for r := range body {
		ids := r.ids()
		if r.tuple != nil && a.Agents > 0 && a.Names[0][0] == '(' {
			ids = [][]byte{r.tuple} // an agent of a grid, with no neighbours left to list
		}
		if strict && (r.attributes != nil || len(r.fields[0]) == 0 || slices.ContainsFunc(ids, isFraction)) {
			return nil, false, nil
		}
		var from int32
		for k, id := range ids {
			agent := a.Agent(id)
			if int(agent) == len(a.heads) {
				a.heads, a.listedOn = append(a.heads, false), append(a.listedOn, 0)
			}
			if strict && (a.listedOn[agent] == r.line || k == 0 && a.heads[agent]) {
				return nil, false, nil
			}
			if a.listedOn[agent] = r.line; k == 0 {
				from, a.heads[agent] = agent, true
			} else if err := a.add(Record{from, agent, math.NaN()}); err != nil {
				return nil, false, atLine(r.line, err)
			}
		}
		if err := checkAgents(a.Agents); err != nil {
			return nil, false, atLine(r.line, err)
		}
		a.narrowest, a.widest = min(a.narrowest, len(ids)), max(a.widest, len(ids))
	}
	return a, true, nil
}
