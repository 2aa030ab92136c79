package graphfile

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// A graphMLReader flattens nested graphs, and ignores ports and namespaces.
type graphMLReader struct {
	*xml.Decoder
	markup
	depth, graphs int
	// keys give the place in attributes of each data key.
	keys     map[string]int
	defaults attributes
}

func readGraphML(text []byte) (*Content, error) {
	r := &graphMLReader{Decoder: xml.NewDecoder(bytes.NewReader(text)), keys: map[string]int{}, defaults: noAttributes()}
	// The text is UTF-8 by now, whatever its declaration says.
	r.CharsetReader = func(_ string, in io.Reader) (io.Reader, error) { return in, nil }
	r.Entity = xml.HTMLEntity
	_, err := r.children(func(root xml.StartElement) error {
		if root.Name.Local != "graphml" {
			return fmt.Errorf("the root element is <%.40s>, and of XML only GraphML is read; export the network as GraphML, GML or an edge list", root.Name.Local)
		}
		return r.each(r.topLevel)
	})
	if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
		if err = errors.New("invalid XML: " + syntax.Msg); strings.Contains(syntax.Msg, "EOF") {
			err = errors.New("the file ends inside an element: it is truncated")
		}
	}
	if err != nil {
		line, _ := r.InputPos()
		return nil, atLine(line, err)
	}
	r.settleDirections()
	return r.finish()
}

// children reads to the end of the current element and returns its text. Child must read each child to its end.
func (r *graphMLReader) children(child func(xml.StartElement) error) (string, error) {
	if r.depth++; r.depth > maxDepth {
		return "", errTooDeep
	}
	defer func() { r.depth-- }()
	var text []byte
	for {
		token, err := r.Token()
		switch token := token.(type) {
		case xml.StartElement:
			err = child(token)
		case xml.CharData:
			text = append(text, bytes.TrimSpace(token)...)
		case xml.EndElement:
			return string(text), nil
		case nil:
			if errors.Is(err, io.EOF) {
				return "", nil
			}
		}
		if err != nil {
			return "", err
		}
	}
}

func (r *graphMLReader) each(child func(xml.StartElement) error) error {
	_, err := r.children(child)
	return err
}

func (r *graphMLReader) skip(xml.StartElement) error { return r.each(r.skip) }

func attribute(e xml.StartElement, name string) string {
	for _, a := range e.Attr {
		if a.Name.Local == name {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}

func (r *graphMLReader) topLevel(e xml.StartElement) error {
	switch e.Name.Local {
	case "key":
		place := attributeNamed(cmp.Or(attribute(e, "attr.name"), attribute(e, "id")))
		r.keys[attribute(e, "id")] = place
		return r.each(func(child xml.StartElement) error {
			text, err := r.children(r.skip)
			if child.Name.Local == "default" && (place < attrWeight || attribute(e, "for") != "node") {
				r.defaults.set(place, text)
			}
			return err
		})
	case "graph":
		if r.graphs++; r.graphs > 1 {
			return errors.New("a second graph begins; keep one graph in a file")
		}
		err := r.graph(e)
		for _, count := range []struct {
			what  string
			found int
		}{{"nodes", r.Agents}, {"edges", len(r.Records)}} {
			if declared, err := strconv.Atoi(attribute(e, "parse."+count.what)); err == nil {
				r.checkDeclared(count.what, declared, count.found)
			}
		}
		return err
	}
	return r.skip(e)
}

func (r *graphMLReader) graph(graph xml.StartElement) error {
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
			return r.node(id, a)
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
func (r *graphMLReader) data() (attributes, error) {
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
