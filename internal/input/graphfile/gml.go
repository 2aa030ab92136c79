package graphfile

import (
	"bytes"
	"errors"
	"fmt"
)

// A gmlReader walks the nested lists of keys and values of the Graph Modelling Language.
type gmlReader struct {
	text      []byte
	at, depth int
	markup
}

var errGMLTruncated = errors.New("the file ends inside a list or a string: it is truncated, or lacks a ] or a quote")

// isGML reports whether the first list in text is a graph that begins with a key, as no list of edges does.
func isGML(text []byte) bool {
	r := gmlReader{text: text[:min(len(text), 1<<16)]}
	var previous []byte
	for range 200 {
		token := r.token()
		if is(token, "[") {
			return is(previous, "graph")
		}
		previous = token
	}
	return false
}

func is(token []byte, word string) bool {
	return len(token) == len(word) && bytes.EqualFold(token, []byte(word))
}

func readGML(text []byte) (*Content, error) {
	r := &gmlReader{text: text}
	graphs := 0
	err := r.list(func(key, value []byte) error {
		if !is(key, "graph") || !is(value, "[") {
			return r.skip(key, value)
		}
		if graphs++; graphs > 1 {
			return errSecondGraph
		}
		return r.list(r.graphEntry)
	})
	if err != nil {
		return nil, atLine(1+bytes.Count(text[:r.at], []byte("\n")), err)
	}
	r.Undirected = !r.Directed
	return r.finish()
}

// token returns a bracket, a word or a string with its quotes, or nil at the end of the text or of an open string.
func (r *gmlReader) token() []byte {
	for r.at < len(r.text) {
		start := r.at
		r.at++
		switch c := r.text[start]; {
		case c <= ' ':
			continue
		case c == '#':
			comment, _, _ := bytes.Cut(r.text[r.at:], []byte("\n"))
			r.at += len(comment)
			continue
		case c == '"':
			length := bytes.IndexByte(r.text[r.at:], '"')
			if length < 0 {
				r.at = len(r.text)
				return nil
			}
			r.at += length + 1
		case c != '[' && c != ']':
			for r.at < len(r.text) && r.text[r.at] > ' ' && r.text[r.at] != '[' && r.text[r.at] != ']' {
				r.at++
			}
		}
		return r.text[start:r.at]
	}
	return nil
}

// list calls entry for each key up to the closing bracket. If the value is "[", entry must read that list.
func (r *gmlReader) list(entry func(key, value []byte) error) error {
	if r.depth++; r.depth > maxDepth {
		return errTooDeep
	}
	for {
		key := r.token()
		switch {
		case key == nil && r.depth == 1, is(key, "]") && r.depth > 1:
			r.depth--
			return nil
		case key == nil:
			return errGMLTruncated
		case key[0] == '[' || key[0] == ']' || key[0] == '"':
			return fmt.Errorf("found %.40s where a key should be; check the brackets and quotes before it", key)
		}
		value := r.token()
		switch {
		case value == nil:
			return errGMLTruncated
		case value[0] == ']':
			return fmt.Errorf("the key %.40q has no value", key)
		}
		if err := entry(key, value); err != nil {
			return err
		}
	}
}

func (r *gmlReader) skip(_, value []byte) error {
	if is(value, "[") {
		return r.list(r.skip)
	}
	return nil
}

func (r *gmlReader) graphEntry(key, value []byte) error {
	node, edge := is(key, "node"), is(key, "edge")
	if is(key, "directed") {
		r.Directed = is(unquoted(value), "1")
	}
	if !is(value, "[") || !node && !edge {
		return r.skip(key, value)
	}
	var id, label, source, target []byte
	a := noAttributes()
	attribute := func(key, value []byte) error {
		a.set(attributeNamed(string(key)), string(unquoted(value)))
		return r.skip(key, value)
	}
	err := r.list(func(key, value []byte) error {
		switch {
		case is(value, "[") && (is(key, "graphics") || is(key, "pos")):
			return r.list(attribute)
		case is(value, "["):
			return r.list(r.skip)
		case is(key, "id"):
			id = unquoted(value)
		case is(key, "label"):
			label = unquoted(value)
		case is(key, "pos") && isNumber(value):
			a.addCoordinate(string(value)) // NetworkX repeats the key of a list
		case is(key, "source"):
			source = unquoted(value)
		case is(key, "target"):
			target = unquoted(value)
		default:
			return attribute(key, value)
		}
		return nil
	})
	switch {
	case err != nil:
		return err
	case node:
		return r.node(id, string(label), a)
	}
	return r.edge(source, target, &a)
}

func unquoted(token []byte) []byte { return bytes.Trim(token, `"`) }
