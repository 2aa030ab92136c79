package dataset

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/batchsolve/batchsolve/internal/spec/schema"
)

// isLIBSVM reports whether one of the first lines reads "label index:value …".
func isLIBSVM(data []byte) bool {
	text, _ := asText(data[:min(len(data), 1<<16)])
	for line := range strings.Lines(text) {
		line, _, _ = strings.Cut(line, "#")
		fields := strings.Fields(line)
		if len(fields) < 2 || strings.ContainsAny(fields[0], ";|") || len(fields) > 2 && !strings.Contains(fields[2], ":") {
			continue
		}
		index, value, _ := strings.Cut(fields[1], ":")
		if _, ok := parseValue(value); ok && (index == "qid" || index != "" && strings.Trim(index, "0123456789") == "") {
			// A date and a time at the end of a row of CSV look much the same.
			return !strings.ContainsAny(fields[0][1:], "-/") || parseLabel(fields[0]).text == ""
		}
	}
	return false
}

// parseValue reads a finite number, or NaN for a missing one.
func parseValue(text string) (float64, bool) {
	x, err := strconv.ParseFloat(text, 64)
	if text == "?" {
		return math.NaN(), true
	}
	return x, err == nil && !math.IsInf(x, 0) && !strings.ContainsAny(text, "xX_")
}

// A sparseSource has its features as the pairs of a LIBSVM file.
type sparseSource struct {
	source
	pairs           []pair
	ends            []int // of each row's pairs
	lowest, highest int   // index
}

type pair struct {
	index int
	value float64
}

func readLIBSVM(name string, trainData, testData []byte, o Options) (train, test *source, err error) {
	if o.Target != "" {
		return nil, nil, schema.Errorf("target", "%s is a LIBSVM file, whose lines start with the target; remove this key", name)
	}
	if o.Agent != "" {
		return nil, nil, schema.Errorf("agent", "%s is a LIBSVM file, which has no column of agents; use split, or save it as CSV", name)
	}
	var ignored []int
	for _, text := range o.Ignore {
		index, err := strconv.Atoi(text)
		if err != nil {
			return nil, nil, schema.Errorf("ignore", "%s is a LIBSVM file, which has no header; give the index of %q", name, text)
		}
		ignored = append(ignored, index)
	}
	slices.Sort(ignored)
	training, err := parseLIBSVM(name, trainData, ignored, o)
	if err != nil {
		return nil, nil, schema.Under("file", err)
	}
	heldOut := &sparseSource{lowest: 1}
	if o.Test != "" {
		if heldOut, err = parseLIBSVM(o.Test, testData, ignored, o); err != nil {
			return nil, nil, schema.Under("test", err)
		}
	}
	base := min(training.lowest, heldOut.lowest)
	if len(ignored) > 0 && (ignored[0] < base || slices.Max(ignored) > training.highest) {
		return nil, nil, schema.Errorf("ignore", "the indices of %s run from %d to %d; give only those", name, base, training.highest)
	}
	var indices []int
	for index := base; index <= training.highest; index++ {
		if _, found := slices.BinarySearch(ignored, index); !found {
			indices = append(indices, index)
		}
	}
	if train, err = training.dense(indices); err != nil || o.Test == "" {
		return train, nil, schema.Under("file", err)
	}
	if heldOut.highest > training.highest {
		heldOut.notes = append(heldOut.notes, fmt.Sprintf("%s: features above %d are not in %s, and are left out", o.Test, training.highest, name))
	}
	test, err = heldOut.dense(indices)
	return train, test, schema.Under("test", err)
}

func parseLIBSVM(name string, data []byte, ignored []int, o Options) (*sparseSource, error) {
	text, ok := asText(data)
	if !ok {
		return nil, fmt.Errorf("%s starts as LIBSVM text but is damaged; copy it again", name)
	}
	s := &sparseSource{source: source{name: name}, lowest: 1}
	number, total := 0, 0
	for line := range strings.Lines(text) {
		number++
		line, _, _ = strings.Cut(line, "#")
		if line = strings.TrimSpace(line); line == "" {
			continue
		}
		if total == 0 && !strings.Contains(line, ":") && len(strings.Fields(line)) > 1 {
			s.notes = append(s.notes[:0], fmt.Sprintf("%s: the text up to line %d was skipped as a title", name, number))
			continue
		}
		total++
		if err := s.addLine(line, number, ignored, o); err != nil {
			return nil, fmt.Errorf("%s: line %d: %w", name, number, err)
		}
	}
	s.noteDropped(total)
	return s, nil
}

func (s *sparseSource) addLine(line string, number int, ignored []int, o Options) error {
	fields := strings.Fields(line)
	y, numeric := parseValue(fields[0])
	switch {
	case strings.Contains(fields[0], ":"):
		return fmt.Errorf("starts with %.40q; put the target first", fields[0])
	case !numeric && !o.Classes:
		return fmt.Errorf("the target %.40q is not a number; correct it, or use a kind that classifies", fields[0])
	}
	start := len(s.pairs)
	if err := s.addPairs(fields[1:], ignored); err != nil {
		return err
	}
	if math.IsNaN(y) || slices.ContainsFunc(s.pairs[start:], func(p pair) bool { return math.IsNaN(p.value) }) {
		if !o.toleratesMissing() {
			return fmt.Errorf("a value is missing; %s", missingRemedy)
		}
		if o.Missing == "drop" || math.IsNaN(y) {
			s.pairs = s.pairs[:start]
			return nil
		}
	}
	s.Targets, s.labels = append(s.Targets, y), append(s.labels, fields[0])
	s.lines, s.ends = append(s.lines, number), append(s.ends, len(s.pairs))
	return CheckSize(len(s.lines), s.highest-len(ignored))
}

func (s *sparseSource) addPairs(fields []string, ignored []int) error {
	start := len(s.pairs)
	for _, field := range fields {
		indexText, valueText, _ := strings.Cut(field, ":")
		if indexText == "qid" {
			continue
		}
		index, err := strconv.Atoi(indexText)
		value, ok := parseValue(valueText)
		if err != nil || index < 0 || !ok {
			return fmt.Errorf("%.40q is not index:value with a finite value; correct it, or check that the file is complete", field)
		}
		if err := CheckSize(1, index); err != nil {
			return err
		}
		s.lowest, s.highest = min(s.lowest, index), max(s.highest, index)
		if _, found := slices.BinarySearch(ignored, index); !found {
			s.pairs = append(s.pairs, pair{index, value})
		}
	}
	row := s.pairs[start:]
	slices.SortFunc(row, func(a, b pair) int { return cmp.Compare(a.index, b.index) })
	for k := 1; k < len(row); k++ {
		if row[k].index == row[k-1].index {
			return fmt.Errorf("index %d occurs twice; keep one", row[k].index)
		}
	}
	return nil
}

// dense returns the source with a feature for each of the indices, which ascend.
func (s *sparseSource) dense(indices []int) (*source, error) {
	if err := CheckSize(len(s.lines), len(indices)); err != nil {
		return nil, fmt.Errorf("%s: %w", s.name, err)
	}
	s.Dim, s.Features = len(indices), make([]float64, len(s.lines)*len(indices))
	start := 0
	for row, end := range s.ends {
		for _, p := range s.pairs[start:end] {
			if j, found := slices.BinarySearch(indices, p.index); found {
				s.Features[row*s.Dim+j] = p.value
			}
		}
		start = end
	}
	s.describe = func(j int) string { return fmt.Sprintf("feature %d", indices[j]) }
	s.key = func(j int) string { return strconv.Itoa(indices[j]) }
	return &s.source, nil
}
