package graphfile

import (
	"cmp"
	"encoding/xml"
	"math"
)

// A gexfReader reads Gephi's format. It flattens nested nodes, and ignores times.
type gexfReader struct {
	*xmlReader
	edgeType string // the default
}

func (r *gexfReader) element(e xml.StartElement) error {
	switch e.Name.Local {
	case "graph":
		if r.graphs++; r.graphs > 1 {
			return errSecondGraph
		}
		if r.edgeType = attribute(e, "defaultedgetype"); attribute(e, "mode") == "dynamic" {
			r.notef("the graph is dynamic, but its times were ignored")
		}
		return r.each(r.element)
	case "attributes":
		return r.each(func(declared xml.StartElement) error {
			place := attributeNamed(attribute(declared, "title"))
			r.keys[attribute(e, "class")+" "+attribute(declared, "id")] = place
			return r.readDefault(place, attribute(e, "class"))
		})
	case "nodes", "edges":
		return r.each(r.element)
	case "node":
		id := []byte(attribute(e, "id"))
		r.Agent(id) // before the nodes nested in it
		a := r.defaults
		if err := r.inside("node", &a); err != nil {
			return err
		}
		return r.node(id, attribute(e, "label"), a)
	case "edge":
		a := r.defaults
		a.set(attrWeight, attribute(e, "weight"))
		if err := r.inside("edge", &a); err != nil {
			return err
		}
		if math.IsNaN(a.weight()) {
			a[attrWeight] = 1 // which Gephi does not write
		}
		if cmp.Or(attribute(e, "type"), r.edgeType) != "directed" {
			r.markTwoWay()
		}
		return r.edge([]byte(attribute(e, "source")), []byte(attribute(e, "target")), &a)
	}
	return r.skip(e)
}

// inside reads the content of a node or an edge, as class says.
func (r *gexfReader) inside(class string, a *attributes) error {
	return r.each(func(e xml.StartElement) error {
		switch e.Name.Local {
		case "attvalues":
			return r.inside(class, a)
		case "attvalue":
			if place, known := r.keys[class+" "+cmp.Or(attribute(e, "for"), attribute(e, "id"))]; known {
				a.set(place, attribute(e, "value"))
			}
		case "position":
			a.set(attrPos, attribute(e, "x")+" "+attribute(e, "y")+" "+attribute(e, "z"))
		}
		return r.element(e)
	})
}
