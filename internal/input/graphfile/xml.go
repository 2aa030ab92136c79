package graphfile

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
)

func isXML(text []byte) bool {
	text = bytes.TrimSpace(text)
	for _, start := range []string{"<?xml", "<!", "<graphml", "<gexf", "<html"} {
		if bytes.HasPrefix(text, []byte(start)) {
			return true
		}
	}
	return false
}

// An xmlReader is what the readers of GraphML and GEXF share. It ignores namespaces.
type xmlReader struct {
	*xml.Decoder
	markup
	depth, graphs int
	// keys give the place in attributes of each attribute that the file declares.
	keys     map[string]int
	defaults attributes
}

func readXML(text []byte) (*Content, error) {
	r := &xmlReader{Decoder: xml.NewDecoder(bytes.NewReader(text)), keys: map[string]int{}, defaults: noAttributes()}
	// The text is UTF-8 by now, whatever its declaration says.
	r.CharsetReader = func(_ string, in io.Reader) (io.Reader, error) { return in, nil }
	r.Entity = xml.HTMLEntity
	err := r.each(func(root xml.StartElement) error {
		switch root.Name.Local {
		case "graphml":
			return r.each(graphMLReader{r}.topLevel)
		case "gexf":
			return r.each((&gexfReader{xmlReader: r}).element)
		}
		return fmt.Errorf("the root element is <%.40s>, and of XML only GraphML and GEXF are read; export the network as one of them, or as an edge list", root.Name.Local)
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
func (r *xmlReader) children(child func(xml.StartElement) error) (string, error) {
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

func (r *xmlReader) each(child func(xml.StartElement) error) error {
	_, err := r.children(child)
	return err
}

func (r *xmlReader) skip(xml.StartElement) error { return r.each(r.skip) }

func attribute(e xml.StartElement, name string) string {
	for _, a := range e.Attr {
		if a.Name.Local == name {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}

// readDefault reads the declaration of an attribute of the given class of elements.
func (r *xmlReader) readDefault(place int, class string) error {
	return r.each(func(child xml.StartElement) error {
		text, err := r.children(r.skip)
		if child.Name.Local == "default" && (place != attrWeight && place != attrValue || class != "node") {
			r.defaults.set(place, text)
		}
		return err
	})
}
