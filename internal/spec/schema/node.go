package schema

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// A Form is the shape of a [Node].
type Form int

// The forms of a node.
const (
	Null Form = iota
	Scalar
	List
	Mapping
	// Native is a Go value that is assigned as it is.
	Native
)

// A Node is a value as the user wrote it, before it has a type.
type Node struct {
	Form Form
	// Text is the content of a scalar.
	Text string
	// Items are the values of a list or a mapping, and Keys those of a mapping.
	Items, Keys []*Node
	// Line and Column count from 1, in characters. They are zero for values from Go.
	Line, Column int

	// style is the mark that opens a scalar: a quote, '|' for a block, or 0.
	style  rune
	native any
}

// Get returns the value of a key of a mapping, or nil.
func (n *Node) Get(key string) *Node {
	if i := n.index(key); i >= 0 {
		return n.Items[i]
	}
	return nil
}

// Without returns a mapping without the given key.
func (n *Node) Without(key string) *Node {
	rest := *n
	if i := n.index(key); i >= 0 {
		rest.Keys = slices.Delete(slices.Clone(n.Keys), i, i+1)
		rest.Items = slices.Delete(slices.Clone(n.Items), i, i+1)
	}
	return &rest
}

// At returns the value at a path of keys, or nil.
func (n *Node) At(path string) *Node {
	for key := range strings.SplitSeq(path, ".") {
		if n = n.Get(key); n == nil {
			break
		}
	}
	return n
}

// With returns a mapping that also has a value at a path of keys.
func (n *Node) With(path string, value *Node) *Node {
	key, rest, deeper := strings.Cut(path, ".")
	if deeper {
		value = cmp.Or(n.Get(key), &Node{}).With(rest, value)
	}
	more := &Node{Form: Mapping, Keys: slices.Clone(n.Keys), Items: slices.Clone(n.Items)}
	if i := n.index(key); i >= 0 {
		more.Items[i] = value
		return more
	}
	return more.add(key, value)
}

func (n *Node) index(key string) int {
	return slices.IndexFunc(n.Keys, func(k *Node) bool { return k.Text == key })
}

// Elements returns the items of a list. Any other value stands for a list of one.
func (n *Node) Elements() []*Node {
	switch n.Form {
	case Null:
		return nil
	case List:
		return n.Items
	}
	return []*Node{n}
}

// Find returns the node to blame for as much of a path as was written: its
// value if that is a scalar, and otherwise its key.
func (n *Node) Find(path string) *Node {
	key, value := n.follow(path)
	if value.Form == Scalar {
		return value
	}
	return key
}

// FindKey returns the node of the key called name in the mapping at path.
func (n *Node) FindKey(path, name string) *Node {
	key, value := n.follow(path)
	if i := value.index(name); i >= 0 {
		return value.Keys[i]
	}
	return key
}

func (n *Node) follow(path string) (key, value *Node) {
	key, value = n, n
	for step := range strings.SplitSeq(path, ".") {
		if i := value.index(step); i >= 0 {
			key, value = value.Keys[i], value.Items[i]
		} else if i, err := strconv.Atoi(step); err == nil && i >= 0 && i < len(value.Elements()) {
			key, value = value.Elements()[i], value.Elements()[i]
		} else if value.Form != List { // A list may stand for a struct, whose key is then not written.
			break
		}
	}
	return key, value
}

// Place returns where in source, the text that was parsed, a line and column of
// a scalar's content are. YAML folds and indents only white space, so the k-th
// visible character of the content is the k-th in the source.
func (n *Node) Place(source string, line, column int) (int, int) {
	content, lines := strings.Split(n.Text, "\n"), strings.Split(source, "\n")
	if n.Form != Scalar || n.Line < 1 || line < 1 || strings.TrimSpace(n.Text) == "" {
		return n.Line, n.Column
	}
	if line > len(content) {
		line, column = len(content), math.MaxInt
	}
	text := []rune(content[line-1])
	column = min(max(column, 1), len(text)+1)
	before := strings.Join(content[:line-1], "") + string(text[:column-1])
	skip := len([]rune(strings.Join(strings.Fields(before), "")))
	after := skip > 0 && (column > len(text) || unicode.IsSpace(text[column-1]))
	if after {
		skip--
	}

	row, col := n.Line-1, n.Column-1
	if n.style == '|' {
		row, col = row+1, 0
	} else if n.style != 0 {
		col++
	}
	for ; row < len(lines); row, col = row+1, 0 {
		for chars := []rune(lines[row]); col < len(chars); {
			width, visible := n.character(chars[col:])
			switch {
			case visible && skip == 0 && after:
				return row + 1, col + width + 1
			case visible && skip == 0:
				return row + 1, col + 1
			case visible:
				skip--
			}
			col += width
		}
	}
	return n.Line, n.Column
}

// character measures the spelling of the next character of a scalar.
func (n *Node) character(rest []rune) (width int, visible bool) {
	switch {
	case n.style == '\'' && rest[0] == '\'':
		return 2, true
	case n.style != '"' || rest[0] != '\\':
		return 1, !unicode.IsSpace(rest[0])
	case len(rest) == 1:
		return 1, false
	}
	return 2 + map[rune]int{'x': 2, 'u': 4, 'U': 8}[rest[1]], !strings.ContainsRune("ntr ", rest[1])
}

// Value returns n as nil, bool, int64, uint64, float64, string, []any or map[string]any.
func (n *Node) Value() any {
	switch n.Form {
	case Scalar:
		return n.scalarValue()
	case List:
		items := make([]any, len(n.Items))
		for i, item := range n.Items {
			items[i] = item.Value()
		}
		return items
	case Mapping:
		items := map[string]any{}
		for i, key := range n.Keys {
			items[key.Text] = n.Items[i].Value()
		}
		return items
	}
	return n.native
}

func (n *Node) scalarValue() any {
	// These may be names, such as the files 007 and 2024_01. A numeric key still reads them.
	if n.style != 0 || strings.Contains(n.Text, "_") || len(n.Text) > 1 && n.Text[0] == '0' && unicode.IsDigit(rune(n.Text[1])) {
		return n.Text
	}
	if i, err := strconv.ParseInt(n.Text, 10, 64); err == nil {
		return i
	}
	if u, err := strconv.ParseUint(n.Text, 10, 64); err == nil {
		return u
	}
	if x, err := parseNumber(n.Text); err == nil {
		return x
	}
	if n.Text == "true" || n.Text == "false" {
		return n.Text == "true"
	}
	return n.Text
}

// NodeOf is the inverse of [Node.Value]. Values of other types become [Native] nodes.
func NodeOf(value any) *Node {
	switch value := value.(type) {
	case nil:
		return &Node{}
	case string:
		return &Node{Form: Scalar, Text: value, style: '"'}
	case float64:
		return &Node{Form: Scalar, Text: formatNumber(value)}
	case bool, int, int32, int64, uint, uint32, uint64, float32:
		return &Node{Form: Scalar, Text: fmt.Sprint(value)}
	case []any:
		n := &Node{Form: List}
		for _, item := range value {
			n.Items = append(n.Items, NodeOf(item))
		}
		return n
	case map[string]any:
		n := &Node{Form: Mapping}
		if kind, ok := value["kind"]; ok { // It reads best at the front.
			n.add("kind", NodeOf(kind))
		}
		for _, key := range slices.Sorted(maps.Keys(value)) {
			if key != "kind" {
				n.add(key, NodeOf(value[key]))
			}
		}
		return n
	}
	return &Node{Form: Native, native: value}
}

// String returns n on one line, for tables and messages.
func (n *Node) String() string {
	items := make([]string, len(n.Items))
	for i, item := range n.Items {
		items[i] = item.String()
		if n.Form == Mapping {
			items[i] = n.Keys[i].Text + ": " + items[i]
		}
	}
	switch n.Form {
	case Null:
		return "default"
	case List:
		return "[" + strings.Join(items, ", ") + "]"
	case Mapping:
		return "{" + strings.Join(items, ", ") + "}"
	case Native:
		return encodeNative(reflect.ValueOf(n.native)).String()
	}
	return n.Text
}
