package schema

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"
)

// The limits of a spec. Values and depth are counted with aliases expanded.
const (
	MaxBytes    = 1 << 20
	maxValues   = 20_000
	maxKeys     = 5_000
	maxKeyBytes = 256
	maxDepth    = 32
)

var (
	errTooDeep = fmt.Errorf("values are nested more than %d deep", maxDepth)
	errTooMany = fmt.Errorf("the spec holds more than %d values or %d keys; give data in files and long sweeps as ranges", maxValues, maxKeys)
)

// Parse reads one YAML or JSON document, given as UTF-8 with \n line ends.
// Its errors are of type [*Located].
func Parse(text string) (root *Node, err error) {
	if len(text) > MaxBytes {
		return nil, &Located{Err: fmt.Errorf("holds more than the limit of %d MiB", MaxBytes>>20)}
	}
	file, err := parseSyntax(text)
	if err != nil {
		return nil, err
	}
	c := converter{anchors: map[string]anchor{}}
	for _, doc := range file.Docs {
		if _, directive := doc.Body.(*ast.DirectiveNode); doc.Body == nil || directive {
			continue
		}
		if root != nil {
			return nil, at(doc.Body.GetToken(), errors.New("a second document starts here; give each spec its own file"))
		}
		if root, err = c.convert(doc.Body, 0); err != nil {
			return nil, err
		}
	}
	if root == nil {
		root = &Node{}
	}
	return root, nil
}

func parseSyntax(text string) (file *ast.File, err error) {
	defer func() {
		if recover() != nil { // The library indexes past the end of some malformed documents.
			file, err = nil, &Located{Err: errors.New("is not valid YAML or JSON")}
		}
	}()
	tokens := lexer.Tokenize(plainSpaces(text))
	if err := checkSize(tokens); err != nil {
		return nil, err
	}
	file, err = parser.Parse(tokens, 0, parser.AllowDuplicateMapKey())
	var syntax yaml.Error
	if errors.As(err, &syntax) {
		return nil, at(syntax.GetToken(), fmt.Errorf("not valid YAML: %s; %s", syntax.GetMessage(), remedy(text)))
	} else if err != nil {
		return nil, &Located{Err: err}
	}
	return file, nil
}

// remedy guesses what would make text valid.
func remedy(text string) string {
	switch starts := "\n" + strings.ReplaceAll(text, " ", ""); {
	case strings.Contains(starts, "\n```"):
		return "remove the lines with ```"
	case strings.Contains(starts, "\n//"):
		return "start comments with #"
	case strings.Contains(starts, "\n\t"):
		return "indent with spaces, not tabs"
	}
	return "check the indentation and brackets, and quote text that holds : or #"
}

// plainSpaces replaces the tabs that indent JSON, and the no-break spaces that
// come of copying from a web page. Columns stay as they are.
func plainSpaces(text string) string {
	if json.Valid([]byte(text)) {
		return strings.ReplaceAll(text, "\t", " ")
	}
	return strings.ReplaceAll(text, "\u00a0", " ")
}

// checkSize applies the limits before the parser, whose time is quadratic in
// the number of keys and of empty values, and which stores each value's whole path.
func checkSize(tokens token.Tokens) error {
	// run counts the levels that a line opens without brackets.
	var brackets, run, keys, items int
	for i, t := range tokens {
		previous := tokens[max(i-1, 0)]
		if t.Position.Line != previous.Position.Line {
			run = 0
		}
		switch t.Type {
		case token.SequenceStartType, token.MappingStartType:
			brackets++
		case token.SequenceEndType, token.MappingEndType:
			brackets = max(brackets-1, 0)
		case token.MappingKeyType:
			return at(t, errors.New("a key must be a word; quote text that starts with a question mark"))
		case token.MappingValueType:
			if keys++; len(previous.Value) > maxKeyBytes {
				return at(previous, fmt.Errorf("a key is longer than %d bytes", maxKeyBytes))
			}
		case token.CollectEntryType:
			items, run = items+1, 0
		case token.SequenceEntryType, token.AnchorType, token.TagType:
			items, run = items+1, run+1
		}
		if brackets > maxDepth || run > maxDepth {
			return at(t, errTooDeep)
		}
		if keys > maxKeys || items > maxValues {
			return at(t, errTooMany)
		}
	}
	return nil
}

func at(t *token.Token, err error) error {
	if t == nil || t.Position == nil {
		return &Located{Err: err}
	}
	return &Located{Line: t.Position.Line, Column: t.Position.Column, Err: err}
}

// A converter turns the library's syntax tree into nodes. An alias shares the
// node of its anchor, and is charged for all of it.
type converter struct {
	anchors         map[string]anchor
	values, deepest int
}

type anchor struct {
	node           *Node
	values, height int
}

func (c *converter) charge(t *token.Token, values, depth int) error {
	c.values, c.deepest = c.values+values, max(c.deepest, depth)
	if depth > maxDepth {
		return at(t, errTooDeep)
	}
	if c.values > maxValues {
		return at(t, errTooMany)
	}
	return nil
}

func (c *converter) convert(source ast.Node, depth int) (*Node, error) {
	if source == nil || source.GetToken() == nil {
		return &Node{}, nil
	}
	t := source.GetToken()
	if err := c.charge(t, 1, depth); err != nil {
		return nil, err
	}
	n := &Node{Form: Scalar, Text: t.Value, Line: t.Position.Line, Column: t.Position.Column}
	switch source := source.(type) {
	case *ast.NullNode:
		n.Form, n.Text = Null, ""
	case *ast.StringNode:
		n.style = map[token.Type]rune{token.SingleQuoteType: '\'', token.DoubleQuoteType: '"'}[t.Type]
	case *ast.LiteralNode:
		n.Text, n.style = source.Value.Value, '|'
	case *ast.SequenceNode:
		n.Form, n.Text = List, ""
		for _, value := range source.Values {
			item, err := c.convert(value, depth+1)
			if err != nil {
				return nil, err
			}
			n.Items = append(n.Items, item)
		}
	case *ast.MappingNode:
		return c.mapping(n, source.Values, depth)
	case *ast.MappingValueNode:
		return c.mapping(n, []*ast.MappingValueNode{source}, depth)
	case *ast.TagNode:
		if !strings.HasPrefix(t.Value, "!!") {
			return nil, at(t, fmt.Errorf("the tag %s has no meaning in a spec; quote text that starts with an exclamation mark", t.Value))
		}
		return c.convert(source.Value, depth+1)
	case *ast.AnchorNode:
		values, deepest := c.values, c.deepest
		c.deepest = depth
		n, err := c.convert(source.Value, depth+1)
		c.anchors[source.Name.GetToken().Value] = anchor{n, c.values - values, c.deepest - depth}
		c.deepest = max(c.deepest, deepest)
		return n, err
	case *ast.AliasNode:
		name := source.Value.GetToken().Value
		a, ok := c.anchors[name]
		if !ok {
			return nil, at(t, fmt.Errorf("no anchor &%s ends above this alias", name))
		}
		return a.node, c.charge(t, a.values, depth+a.height)
	}
	return n, nil
}

func (c *converter) mapping(n *Node, entries []*ast.MappingValueNode, depth int) (*Node, error) {
	n.Form, n.Text = Mapping, ""
	seen := map[string]*Node{}
	add := func(key, value *Node) {
		seen[key.Text] = key
		n.Keys, n.Items = append(n.Keys, key), append(n.Items, value)
	}
	var merged []*Node
	for _, entry := range entries {
		key, err := c.convert(entry.Key, depth+1)
		if err != nil {
			return nil, err
		}
		value, err := c.convert(entry.Value, depth+1)
		switch {
		case err != nil:
			return nil, err
		case entry.Key.IsMergeKey():
			merged = append(merged, value.Elements()...)
		case key.Form != Scalar:
			return nil, key.Errorf("a key must be a word")
		case seen[key.Text] != nil:
			return nil, key.Errorf("the key %q is given twice, first on line %d; remove one", key.Text, seen[key.Text].Line)
		default:
			add(key, value)
		}
	}
	for _, other := range merged {
		if other.Form != Mapping {
			return nil, other.Errorf("<< takes mappings only")
		}
		for i, key := range other.Keys {
			if seen[key.Text] == nil {
				add(key, other.Items[i])
			}
		}
	}
	if len(entries) > 0 && !entries[0].IsFlowStyle {
		first := entries[0].Key.GetToken().Position
		n.Line, n.Column = first.Line, first.Column
	}
	return n, nil
}
