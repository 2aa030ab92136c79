// Package dataset turns files and arrays into the samples of a regression or a
// binary classification.
package dataset

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/batchsolve/batchsolve/internal/input/table"
	"github.com/batchsolve/batchsolve/internal/input/textfile"
	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/internal/system/memory"
)

// Limits on samples, which are held as a dense matrix.
const (
	MaxEntries  = 1 << 26
	MaxFeatures = 1 << 20
)

// CheckSize refuses a matrix of samples that is beyond the limits, or too large for memory.
func CheckSize(rows, dim int) error {
	if dim > MaxFeatures {
		return fmt.Errorf("%d features are beyond the limit of %d; use fewer", dim, MaxFeatures)
	}
	if entries := float64(rows) * float64(dim); entries > MaxEntries {
		return fmt.Errorf("%d samples of %d features take %.1f GiB as a dense matrix, and the limit is %d entries; "+
			"use fewer samples or features", rows, dim, entries*8/(1<<30), MaxEntries)
	}
	const copies = 2 // as read, and as the agents hold them
	if err := memory.Afford(copies * 8 * float64(rows) * float64(dim)); err != nil {
		return fmt.Errorf("%d samples of %d features need %w; use fewer samples or features", rows, dim, err)
	}
	return nil
}

// Options say how samples are read. Errors are [schema.Error]s about the spec
// keys of the same names, or about "file".
type Options struct {
	// Target, Agent and Ignore name columns, by header or by number from 1.
	Target, Agent string
	Ignore        []string
	// Missing is "drop" or "mean". Otherwise missing cells are refused.
	Missing string
	// Classes turns labels into ±1, with +1 for those in Positive or else for the larger of two.
	Classes  bool
	Positive []string
	// Test is the path of held-out samples, if there are any.
	Test                   string
	Standardize, Intercept bool
}

// Samples are rows of Dim features, in row-major order, with a target for each.
type Samples struct {
	Dim               int
	Features, Targets []float64
}

// A Set is ready for use. It may be shared, and must not be changed.
type Set struct {
	Train, Test Samples
	// Lines are those of the training rows, and Agents their cells of the agent column, if any.
	Lines           []int
	Agents          []string
	Notes, Warnings []string
}

// A source is the content of one file. Missing features are NaN.
type source struct {
	Samples
	name   string
	lines  []int
	labels []string // in place of Targets, for classes read from a file
	agents []string
	// describe names a feature for messages, and key is its name in an ignore list.
	describe, key func(feature int) string
	notes         []string
}

// Sweeps and instances load the same files again and again, so the latest sets are kept.
var recent struct {
	sync.Mutex
	entries []entry
}

type entry struct {
	key string
	set *Set
}

// Load returns the samples in a file. Loading the same content with the same
// options again costs only the time to hash it.
func Load(path string, o Options) (*Set, error) {
	recent.Lock()
	defer recent.Unlock()
	train, err := textfile.Raw(path)
	if err != nil {
		return nil, schema.Under("file", err)
	}
	var test []byte
	if o.Test != "" {
		if test, err = textfile.Raw(o.Test); err != nil {
			return nil, schema.Under("test", err)
		}
	}
	key := fmt.Sprintf("%q %#v %x %x", path, o, sha256.Sum256(train), sha256.Sum256(test))
	for _, e := range recent.entries {
		if e.key == key {
			return e.set, nil
		}
	}
	set, err := parse(path, train, test, o)
	if err != nil {
		return nil, err
	}
	const keep = 2
	recent.entries = slices.Insert(recent.entries[:min(len(recent.entries), keep-1)], 0, entry{key, set})
	return set, nil
}

func parse(name string, train, test []byte, o Options) (*Set, error) {
	read := readTables
	if isLIBSVM(train) {
		read = readLIBSVM
	}
	if o.Test != "" && isLIBSVM(train) != isLIBSVM(test) {
		return nil, schema.Errorf("test", "one of %s and %s is LIBSVM and the other is not; save both in one format", name, o.Test)
	}
	training, heldOut, err := read(name, train, test, o)
	if err != nil {
		return nil, err
	}
	return prepare(training, heldOut, o)
}

// New returns a set of samples that are already in memory, and takes over their
// slices. NaN marks a missing value.
func New(s Samples, o Options) (*Set, error) {
	src := &source{Samples: Samples{s.Dim, s.Features[:0], s.Targets[:0]}, name: "the samples"}
	src.describe = func(j int) string { return fmt.Sprintf("feature %d", j+1) }
	for k, y := range s.Targets {
		row := s.Features[k*s.Dim:][:s.Dim]
		sum := 0 * y // NaN if any value is not finite
		for _, x := range row {
			sum += 0 * x
		}
		switch infinite := func(x float64) bool { return math.IsInf(x, 0) }; {
		case sum == 0:
		case infinite(y) || slices.ContainsFunc(row, infinite):
			return nil, fmt.Errorf("sample %d has a value that is not finite", k+1)
		case !o.toleratesMissing():
			return nil, fmt.Errorf("sample %d holds NaN; %s", k+1, missingRemedy)
		case o.Missing == "drop" || math.IsNaN(y):
			continue
		}
		src.Features, src.Targets, src.lines = append(src.Features, row...), append(src.Targets, y), append(src.lines, k+1)
	}
	src.noteDropped(len(s.Targets))
	return prepare(src, nil, o)
}

const missingRemedy = "set missing: drop to leave out such rows, or missing: mean to fill them in"

func (o Options) toleratesMissing() bool { return o.Missing == "drop" || o.Missing == "mean" }

func (s *source) noteDropped(total int) {
	if dropped := total - len(s.lines); dropped > 0 {
		s.notes = append(s.notes, fmt.Sprintf("%s: dropped %d of %d rows for missing values", s.name, dropped, total))
	}
}

func (s *source) column(j int, f func(x *float64)) {
	for k := j; k < len(s.Features); k += s.Dim {
		f(&s.Features[k])
	}
}

// prepare turns labels into targets, and transforms the features. Test may be nil.
func prepare(train, test *source, o Options) (*Set, error) {
	if len(train.lines) == 0 {
		return nil, schema.Errorf("missing", "%s: every row has a missing value; use missing: mean, or ignore the empty columns", train.name)
	}
	if train.Dim == 0 && !o.Intercept {
		return nil, schema.Errorf("file", "%s has no features beside the target; check its delimiter and the ignored columns", train.name)
	}
	if test != nil && len(test.lines) == 0 {
		return nil, schema.Errorf("test", "%s: every row has a missing value; use missing: mean", test.name)
	}
	test = cmp.Or(test, &source{Samples: Samples{Dim: train.Dim}})
	if err := assignClasses(train, test, o); err != nil {
		return nil, err
	}
	warnings, err := transform(train, test, o)
	if err != nil {
		return nil, err
	}
	return &Set{
		Train: train.Samples, Test: test.Samples, Lines: train.lines, Agents: train.agents,
		Notes: append(train.notes, test.notes...), Warnings: warnings,
	}, nil
}

// asText returns data as UTF-8, or false if it is not text.
func asText(data []byte) (string, bool) {
	if table.IsBinary(data) {
		return "", false
	}
	text, err := textfile.Decode(data)
	return string(text), err == nil
}
