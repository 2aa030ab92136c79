package schema

import (
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// YAML returns n, a mapping, as a file that [Parse] reads back.
func (n *Node) YAML() string { return strings.Join(n.lines(), "\n") + "\n" }

const lineWidth = 100

// lines writes a mapping or a list in block style.
func (n *Node) lines() (lines []string) {
	for i, item := range n.Items {
		head := "-"
		if n.Form == Mapping {
			head = n.Keys[i].flow() + ":"
		}
		var body []string
		switch flow := item.flow(); {
		case item.Form == Scalar && suitsBlock(item.Text):
			head, body = head+" |-", strings.Split(strings.TrimSuffix(item.Text, "\n"), "\n")
			if strings.HasSuffix(item.Text, "\n") {
				head = strings.TrimSuffix(head, "-")
			}
		case len(item.Items) == 0 || len(head)+len(flow) < lineWidth && !strings.Contains(flow, `\n`):
			head += " " + flow
		case n.Form == List && item.Form == Mapping:
			body = item.lines()
			head, body = head+" "+body[0], body[1:]
		default:
			body = item.lines()
		}
		lines = append(lines, head)
		for _, line := range body {
			lines = append(lines, "  "+line)
		}
	}
	return lines
}

// suitsBlock reports whether a text has several lines, and comes back unchanged from a literal block.
func suitsBlock(text string) bool {
	lines := strings.Split(strings.TrimSuffix(text, "\n"), "\n")
	return len(lines) > 1 && !strings.HasPrefix(text, " ") && !slices.ContainsFunc(lines, func(line string) bool {
		return line == "" || strings.HasSuffix(line, " ") || strings.ContainsFunc(line, func(c rune) bool { return !unicode.IsPrint(c) })
	})
}

var plainWord = regexp.MustCompile(`^[A-Za-z/][\w./-]*$`)

func (n *Node) flow() string {
	items := make([]string, len(n.Items))
	for i, item := range n.Items {
		if items[i] = item.flow(); n.Form == Mapping {
			items[i] = n.Keys[i].flow() + ": " + items[i]
		}
	}
	switch {
	case n.Form == List:
		return "[" + strings.Join(items, ", ") + "]"
	case n.Form == Mapping:
		return "{" + strings.Join(items, ", ") + "}"
	case n.Form == Scalar && (n.style == 0 || plainWord.MatchString(n.Text) && !slices.Contains([]string{"null", "true", "false"}, strings.ToLower(n.Text))):
		return n.Text
	}
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(n.Value()) // a text or nil, unless it came from Go
	return strings.TrimSpace(text.String())
}
