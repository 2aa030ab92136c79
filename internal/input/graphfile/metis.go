package graphfile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// A metisReader reads the format of METIS and Chaco: a line "vertices edges
// [format [weights]]", and then the neighbours of each vertex, from 1, on a line.
type metisReader struct {
	Content
	edges int
	// A line starts with leading numbers about its vertex, and has stride for each neighbour.
	leading, stride int
	// lines counts those of vertices so far.
	lines int
}

// readMETIS also reports whether the text is surely meant as METIS, which has no mark of
// its own: the vertices that it has list each other, as no list of edges would happen to.
func readMETIS(text []byte, delimiter byte) (c *Content, meant bool, err error) {
	// A blank line is a vertex without neighbours, unless there are enough lines without it.
	r, err := scanMETIS(text, delimiter, false)
	if err == nil && r.lines < r.Agents {
		if spaced, err := scanMETIS(text, delimiter, true); err == nil && spaced.lines == r.Agents {
			r = spaced
		}
	}
	if err != nil {
		return nil, false, err
	}
	pairs, unanswered := mutualPairs(slices.DeleteFunc(slices.Clone(r.Records), func(e Record) bool { return int(e.To) >= r.lines }))
	const telling = 3
	switch {
	case unanswered != nil:
		return nil, false, fmt.Errorf("vertex %d lists %d, which does not list it; in METIS both do", unanswered.From+1, unanswered.To+1)
	case r.lines < r.Agents:
		return nil, pairs >= telling, errTruncated("vertices of a METIS graph", int64(r.Agents), int64(r.lines))
	case pairs != r.edges && 2*pairs != r.edges:
		r.checkDeclared("edges", r.edges, pairs)
	}
	r.Records = slices.DeleteFunc(r.Records, func(e Record) bool { return e.From > e.To })
	r.Names, r.Undirected = numberedFromOne(r.Agents), true
	return &r.Content, pairs > 0 && pairs == r.edges || pairs >= telling, nil
}

func scanMETIS(text []byte, delimiter byte, keepBlanks bool) (*metisReader, error) {
	r := &metisReader{}
	var cells row
	for line := range bytes.Lines(text) {
		cells.line++
		if line = bytes.TrimSpace(line); len(line) > 0 && isComment(line) {
			continue
		}
		cells.cut(line, delimiter)
		var err error
		switch {
		case len(cells.fields) == 0 && (!keepBlanks || r.lines == r.Agents):
		case r.Agents > 0:
			err = r.vertex(cells.fields)
		case cells.numberAt(0) || cells.line > maxHeadings:
			err = r.header(cells.fields, len(text))
		}
		if err != nil {
			return nil, atLine(cells.line, err)
		}
	}
	if r.Agents == 0 {
		return nil, errMETISHeader
	}
	return r, nil
}

var errMETISHeader = errors.New("a METIS file starts with the numbers of vertices and edges, and perhaps a format such as 011")

func (r *metisReader) header(fields [][]byte, fileSize int) error {
	numbers := [4]int{3: 1}
	if len(fields) < 2 || len(fields) > len(numbers) {
		return errMETISHeader
	}
	for k, field := range fields {
		var err error
		if numbers[k], err = strconv.Atoi(string(field)); err != nil || numbers[k] < 0 || numbers[k] > maxRecords {
			return errMETISHeader
		}
	}
	// The format's digits say whether there are sizes of vertices, weights of vertices, and weights of edges.
	format := numbers[2]
	if numbers[0] == 0 || format > 111 || strings.Trim(strconv.Itoa(format), "01") != "" {
		return errMETISHeader
	}
	r.Agents, r.edges, r.leading, r.stride = numbers[0], numbers[1], format/100+format/10%10*max(numbers[3], 1), 1+format%10
	return checkDeclaredAgents(r.Agents, fileSize)
}

func (r *metisReader) vertex(fields [][]byte) error {
	if r.lines++; r.lines > r.Agents {
		return fmt.Errorf("the header declares %d vertices, and this line is one more", r.Agents)
	}
	if len(fields) < r.leading || (len(fields)-r.leading)%r.stride != 0 {
		return errors.New("lacks a weight that the header's format asks for")
	}
	for entry := range slices.Chunk(fields[r.leading:], r.stride) {
		to, err := strconv.Atoi(string(entry[0]))
		if err != nil || to < 1 || to > r.Agents || to == r.lines {
			return fmt.Errorf("%.40q is not the number of another vertex, from 1 to %d", entry[0], r.Agents)
		}
		weight := math.NaN()
		if len(entry) > 1 {
			var ok bool
			if weight, ok = number(entry[1]); !ok {
				return fmt.Errorf("the weight %.40q is not a finite number", entry[1])
			}
		}
		if err := r.add(Record{int32(r.lines - 1), int32(to - 1), weight}); err != nil {
			return err
		}
	}
	return nil
}

// mutualPairs counts the pairs of records in opposite directions, or else returns
// a record without an opposite. It reorders the records, which hold no loops.
func mutualPairs(records []Record) (pairs int, unanswered *Record) {
	ends := func(r Record) int64 { return int64(min(r.From, r.To))<<32 | int64(max(r.From, r.To)) }
	slices.SortFunc(records, func(a, b Record) int { return cmp.Compare(ends(a), ends(b)) })
	for pair := range slices.Chunk(records, 2) {
		if len(pair) < 2 || pair[0].From != pair[1].To || pair[0].To != pair[1].From {
			return 0, &pair[0]
		}
	}
	return len(records) / 2, nil
}
