package graphfile

import (
	"bytes"
	"strconv"
	"strings"
)

// declared is what the comments at the top of an edge list say. A count of 0 is none.
type declared struct {
	nodes, edges         int
	directed, undirected bool
	// bipartite files number the nodes of each side from 1.
	bipartite bool
}

// declarations reads the headers of SNAP ("# Nodes: 5 Edges: 7") and KONECT
// ("% sym unweighted", then "% 7 5 5").
func declarations(text []byte) (d declared) {
	konect := false
	for line := range bytes.Lines(text[:min(len(text), 1<<16)]) {
		if line = bytes.TrimSpace(line); len(line) > 0 && !isComment(line) {
			break
		}
		words := strings.FieldsFunc(strings.ToLower(string(line)), func(r rune) bool { return strings.ContainsRune("#% \t", r) })
		if len(words) == 0 {
			continue
		}
		switch first := words[0]; {
		case line[0] == '%' && (first == "sym" || first == "asym" || first == "bip"):
			konect, d.directed, d.undirected, d.bipartite = true, first == "asym", first != "asym", first == "bip"
		case konect && d.edges == 0 && len(words) <= 3:
			d.edges = count(first)
			if len(words) == 3 {
				if d.nodes = count(words[1]); d.bipartite {
					d.nodes += count(words[2])
				}
			}
		case len(words) > 1 && strings.HasPrefix(words[1], "graph"):
			d.directed, d.undirected = d.directed || first == "directed", d.undirected || first == "undirected"
		}
		for k := 1; k < len(words); k++ {
			switch words[k-1] {
			case "nodes:":
				d.nodes = count(words[k])
			case "edges:":
				d.edges = count(words[k])
			}
		}
	}
	return d
}

func count(word string) int {
	n, _ := strconv.ParseUint(strings.ReplaceAll(word, ",", ""), 10, 31)
	return int(n)
}

// check compares the counts with the content. Too few records mean truncation,
// unless the header counts both directions of each.
func (d declared) check(c *Content) error {
	found := len(c.Records)
	if found < d.edges && (2*found != d.edges || d.nodes != c.Agents) {
		return errTruncated("edges", int64(d.edges), int64(found))
	}
	if d.edges > 0 && d.edges != found {
		c.notef("the header declares %d edges, but the file has %d records", d.edges, found)
	}
	if d.nodes > 0 {
		c.checkDeclared("nodes", d.nodes, c.Agents)
	}
	return nil
}
