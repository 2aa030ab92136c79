package graphfile

import (
	"cmp"
	"encoding/xml"
	"errors"
	"strconv"
)

// A graphMLReader flattens nested graphs, and ignores ports.
type graphMLReader struct{ *xmlReader }

func (r graphMLReader) topLevel(e xml.StartElement) error {
	switch e.Name.Local {
	case "key":
		place := attributeNamed(cmp.Or(attribute(e, "attr.name"), attribute(e, "id")))
		r.keys[attribute(e, "id")] = place
		return r.readDefault(place, attribute(e, "for"))
	case "graph":
		if r.graphs++; r.graphs > 1 {
			return errSecondGraph
		}
		err := r.graph(e)
		r.checkCount("nodes", attribute(e, "parse.nodes"), r.Agents)
		r.checkCount("edges", attribute(e, "parse.edges"), len(r.Records))
		return err
	}
	return r.skip(e)
}

func (r graphMLReader) graph(graph xml.StartElement) error {
	directed := attribute(graph, "edgedefault") == "directed"
	return r.each(func(e xml.StartElement) error {
		switch e.Name.Local {
		case "node":
			id := []byte(attribute(e, "id"))
			r.Agent(id) // before the nodes nested in it
			a, err := r.data()
			if err != nil {
				return err
			}
			return r.node(id, "", a)
		case "edge":
			a, err := r.data()
			if err != nil {
				return err
			}
			if own, err := strconv.ParseBool(attribute(e, "directed")); err == nil && !own || err != nil && !directed {
				r.markTwoWay()
			}
			return r.edge([]byte(attribute(e, "source")), []byte(attribute(e, "target")), &a)
		case "hyperedge":
			return errors.New("hyperedges are not read; replace each by edges")
		}
		return r.skip(e)
	})
}

// data reads the inside of a node or an edge.
func (r graphMLReader) data() (attributes, error) {
	a := r.defaults
	err := r.each(func(e xml.StartElement) error {
		if e.Name.Local == "graph" {
			return r.graph(e)
		}
		text, err := r.children(r.skip)
		if place, known := r.keys[attribute(e, "key")]; known && e.Name.Local == "data" {
			a.set(place, text)
		}
		return err
	})
	return a, err
}

// checkCount notes a count in an attribute that differs from what was found.
func (r graphMLReader) checkCount(what, attribute string, found int) {
	if declared, err := strconv.Atoi(attribute); err == nil {
		r.checkDeclared(what, declared, found)
	}
}
