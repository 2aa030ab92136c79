package graphfile

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"sync"
	"unicode/utf8"

	"github.com/batchsolve/batchsolve/internal/input/table"
	"github.com/batchsolve/batchsolve/internal/input/textfile"
)

// A Layout says what a table holds. Formats that describe themselves ignore it.
type Layout string

// The layouts, named as in a spec. With Any, the content decides.
const (
	Any       Layout = ""
	Edges     Layout = "edges"
	Matrix    Layout = "matrix"
	Positions Layout = "positions"
)

// Read returns the content of the file at path, which may be compressed. Errors name the file.
func Read(path string, layout Layout) (*Content, error) {
	data, err := textfile.Raw(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, data, layout)
}

// Parse returns the content of data, whose format it recognises. It has at least one agent.
func Parse(name string, data []byte, layout Layout) (*Content, error) {
	c, err := parse(name, data, layout)
	if err == nil && c.Agents == 0 {
		err = errors.New("has no nodes or edges; check that it is the right file")
	}
	if err == nil && !table.IsBinary(data) {
		err = c.checkEncoding(data)
	}
	if _, named := errors.AsType[tableError](err); err != nil && !named {
		err = fmt.Errorf("%s: %w", name, err)
	}
	if err != nil {
		return nil, err
	}
	return c, nil
}

// checkEncoding points out a guess at the encoding of data that has a bearing on the ids.
func (c *Content) checkEncoding(data []byte) error {
	doubt := textfile.Doubt(data)
	if doubt == "" {
		return nil
	}
	if k := slices.IndexFunc(c.Names, textfile.Garbled); k >= 0 {
		return fmt.Errorf("is not UTF-8, and as Windows-1252 it has the id %.40q; save it as UTF-8", c.Names[k])
	}
	if slices.ContainsFunc(c.Names, func(name string) bool { return utf8.RuneCountInString(name) < len(name) }) {
		c.Notes = append(c.Notes, doubt)
	}
	return nil
}

// A tableError names the file already.
type tableError struct{ error }

func parse(name string, data []byte, layout Layout) (*Content, error) {
	if table.IsBinary(data) {
		return parseTable(name, data, layout)
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, err
	}
	if banner, ok := marketBanner(text); ok {
		return readMarket(text, banner)
	}
	switch {
	case isXML(text):
		return readGraphML(text)
	case isGML(text):
		return readGML(text)
	case layout == Any && foreignFormat().Match(text[:min(len(text), 2048)]):
		return nil, errors.New("looks like an adjacency list, Pajek, DOT, DIMACS, JSON, LIBSVM or a Git LFS pointer, from which no network is read; " +
			"export the network as an edge list, GML or GraphML, or set format: edges if it is an edge list")
	case layout == Matrix || layout == Positions:
		return parseTable(name, text, layout)
	}
	delimiter := edgeDelimiter(text)
	list := newEdgeList(textRows(text, delimiter), layout)
	list.delimiter = delimiter
	list.declared = declarations(text)
	list.unfinished = !bytes.HasSuffix(text, []byte("\n"))
	if layout == Any && list.mayBeOtherTable() {
		t, err := table.Parse(name, text)
		if err == nil {
			return readTable(t, layout, list)
		}
		if list.isWide() {
			return nil, tableError{err}
		}
	}
	return list.read()
}

func isXML(text []byte) bool {
	text = bytes.TrimSpace(text)
	for _, start := range []string{"<?xml", "<!", "<graphml", "<gexf", "<html"} {
		if bytes.HasPrefix(text, []byte(start)) {
			return true
		}
	}
	return false
}

// foreignFormat matches files that would otherwise pass for lists of edges.
// NetworkX dates its adjacency lists in GMT.
var foreignFormat = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(?mi)^# GMT \w+ \w+ |^\*vertices\b|^\s*(strict\s+)?(di)?graph\b[^\n]*\s*\{\s*([^'\s]|$)|^p (edge|sp|col) \d|\A\s*[{\[]\s*["{\[]|\A\S+ \d+:\S+ \d+:|\Aversion https://git-lfs`)
})

func parseTable(name string, data []byte, layout Layout) (*Content, error) {
	t, err := table.Parse(name, data)
	if err != nil {
		return nil, tableError{err}
	}
	return readTable(t, layout, newEdgeList(tableRows(t), layout))
}

// readTable reads t, or else list, which is the same file taken for edges.
func readTable(t *table.Table, layout Layout, list *edgeList) (*Content, error) {
	guess := layout == Any && !list.namedEnds
	m, square := findMatrix(t)
	switch {
	case layout == Positions && list.namedEnds:
		return nil, errors.New("lists edges and no positions; remove radius and neighbours")
	case layout == Positions, guess && namesCoordinates(t.Header):
		return readPositions(t)
	case square && (layout == Matrix || guess && (list.isWide() || m.plausible())):
		return m.read()
	case guess && list.isWide() && len(list.sample) == 2:
		return nil, fmt.Errorf("has 2 rows of %d numbers; if each column is an edge, save it transposed, with an edge on each row", t.Columns)
	case layout == Matrix, guess && list.isWide():
		return nil, fmt.Errorf("has %d rows of %d numbers, but an adjacency matrix is square; check that it is the right file and complete, "+
			"or set format: edges if its first two columns are ids", t.Rows, t.Columns)
	case guess && list.fractionalID() != nil && looksLikePositions(t):
		return readPositions(t)
	}
	return list.read()
}

func atLine(line int, err error) error { return fmt.Errorf("line %d: %w", line, err) }

func errTruncated(what string, declared, found int64) error {
	return fmt.Errorf("the header declares %d %s, but the file has only %d: it is truncated; fetch it again, or correct the header", declared, what, found)
}

func (c *Content) checkDeclared(what string, declared, found int) {
	if declared != found {
		c.notef("the header declares %d %s, but the file has %d", declared, what, found)
	}
}
