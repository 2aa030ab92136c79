package dataset

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/batchsolve/batchsolve/internal/spec/schema"
)

// A label is a number if its text is empty. So 1, +1 and 1.0 are one label, as are Yes and yes.
type label struct {
	number float64
	text   string
}

func parseLabel(text string) label {
	text = strings.ToLower(norm.NFC.String(strings.TrimSpace(text)))
	if x, err := strconv.ParseFloat(text, 64); err == nil && !math.IsNaN(x) {
		return label{number: x}
	}
	return label{text: text}
}

func (l label) String() string {
	if l.text == "" {
		return strconv.FormatFloat(l.number, 'g', -1, 64)
	}
	return fmt.Sprintf("%.30q", l.text)
}

// text returns the label of a row, or nothing if its target stands for it.
func (s *source) text(row int) string {
	if row >= len(s.labels) {
		return ""
	}
	return s.labels[row]
}

func (s *source) label(row int) label {
	if text := s.text(row); text != "" {
		return parseLabel(text)
	}
	return label{number: s.Targets[row]}
}

// assignClasses sets the targets to ±1, if the options ask for classes.
func assignClasses(train, test *source, o Options) error {
	if !o.Classes {
		if len(o.Positive) > 0 {
			return schema.Errorf("positive", "applies only to classification; remove it")
		}
		return nil
	}
	signs, err := classSigns(train, o.Positive)
	if err != nil {
		return err
	}
	for _, s := range []*source{train, test} {
		targets := make([]float64, len(s.lines))
		for row := range targets {
			if targets[row] = signs[s.label(row)]; targets[row] == 0 {
				return schema.Errorf("test", "%s: line %d: the label %v is not in %s; use the same labels in both", s.name, s.lines[row], s.label(row), train.name)
			}
		}
		s.Targets = targets
	}
	return nil
}

func classSigns(train *source, positive []string) (map[label]float64, error) {
	signs, firstLine := map[label]float64{}, map[label]int{}
	for row, line := range train.lines {
		if l := train.label(row); signs[l] == 0 {
			signs[l], firstLine[l] = -1, line
		}
	}
	labels := slices.SortedFunc(maps.Keys(signs), func(a, b label) int {
		return cmp.Or(cmp.Compare(a.text, b.text), cmp.Compare(a.number, b.number))
	})
	var shown []string
	for _, l := range labels[:min(len(labels), 8)] {
		shown = append(shown, fmt.Sprintf("%v from line %d", l, firstLine[l]))
	}
	if len(labels) > len(shown) {
		shown = append(shown, "…")
	}
	list := strings.Join(shown, ", ")
	for _, text := range positive {
		l := parseLabel(text)
		if signs[l] == 0 {
			return nil, schema.Errorf("positive", "%s has no label %v; it has %s", train.name, l, list)
		}
		signs[l] = 1
	}
	switch {
	case len(positive) > 0:
	case len(labels) == 2:
		signs[labels[1]] = 1
		if labels[1].text != "" {
			train.notes = append(train.notes, fmt.Sprintf("%s: %v is class +1 and %v is class −1", train.name, labels[1], labels[0]))
		}
	case len(labels) == 1 && math.Abs(labels[0].number) == 1:
		signs[labels[0]] = labels[0].number
	case len(labels) == 1:
		return nil, schema.Errorf("target", "%s has only the label %v, and two are needed; name the column of labels with target", train.name, labels[0])
	default:
		return nil, schema.Errorf("target", "%s has %d labels (%s), and two are needed; list those of class +1 with positive, "+
			"or name the column of labels with target", train.name, len(labels), list)
	}
	return signs, nil
}
