package experiment

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/batchsolve/batchsolve/internal/spec/schema"
)

// The limits of an experiment.
const (
	maxPoints      = 100_000
	maxSolvers     = 100
	maxLabelLength = 200
)

// A point is one combination of the swept values.
type point struct {
	// values holds the value of each swept key, as text.
	values []string
	// spec is complete, has no sweep, and has a unique label for each solver.
	spec Spec
}

// sweptKeys returns the swept keys, as they were written.
func (s *Spec) sweptKeys() []string {
	var keys []string
	for _, axis := range s.Sweep {
		keys = append(keys, axis.Keys...)
	}
	return keys
}

// points expands the sweep; its last axis varies fastest. Errors are located.
func (s *Spec) points() ([]point, error) {
	count, err := s.countPoints()
	if err != nil {
		return nil, s.locate(err)
	}
	points, keys := make([]point, count), s.sweptKeys()
	for i := range points {
		p, err := s.point(i, count)
		p.spec.source.keys, p.spec.source.values = keys, p.values
		if err != nil {
			return nil, p.spec.locate(err)
		}
		points[i] = p
	}
	return points, nil
}

// countPoints also checks all that does not depend on the point.
func (s *Spec) countPoints() (int, error) {
	if len(s.Solvers) > maxSolvers {
		return 0, schema.Errorf("solvers", "there are %d, and the limit is %d; sweep their keys instead", len(s.Solvers), maxSolvers)
	}
	count := 1
	for _, axis := range s.Sweep {
		if len(axis.Keys) == 0 {
			return 0, schema.Errorf("sweep", "an axis has no keys")
		}
		if err := axis.check(); err != nil {
			return 0, schema.Under("sweep."+axis.Keys[0], err)
		}
		if len(axis.Values) > maxPoints/count {
			return 0, schema.Errorf("sweep", "has more than the limit of %d points; take fewer values, or vary keys together", maxPoints)
		}
		count *= len(axis.Values)
	}
	return count, s.checkOverlap()
}

// checkOverlap refuses a swept key whose values a later one would overwrite.
func (s *Spec) checkOverlap() error {
	sweptBy := map[string]string{}
	var earlier []string
	for _, key := range s.sweptKeys() {
		if within(key, "sweep") || within(key, "record") || key == "name" {
			return schema.Errorf("sweep."+key, "cannot be swept, since all points share it")
		}
		paths, _ := s.paths(key) // The key may exist only at the points, which report it otherwise.
		for _, path := range paths {
			if i := slices.IndexFunc(earlier, func(other string) bool { return within(other, path) }); i >= 0 {
				return schema.Errorf("sweep."+key, "would overwrite the values of %s; sweep each key once, and a part after its whole", sweptBy[earlier[i]])
			}
			earlier, sweptBy[path] = append(earlier, path), key
		}
	}
	return nil
}

func (s *Spec) point(index, count int) (point, error) {
	p := point{spec: *s}
	p.spec.Sweep = nil
	for _, axis := range s.Sweep {
		count /= len(axis.Values)
		for k, key := range axis.Keys {
			value := schema.NodeOf(axis.Values[index/count%len(axis.Values)][k])
			paths, err := p.spec.paths(key)
			if err == nil {
				err = p.spec.assign(paths, value)
			}
			// A fault lies with the value, unless there is no such key.
			if unknown, _ := errors.AsType[*schema.UnknownKey](err); err == nil || paths != nil && (unknown == nil || value.Form == schema.Mapping) {
				p.values = append(p.values, value.String())
			}
			if err != nil {
				return p, sweepFault(key, withSweepAdvice(key, err))
			}
		}
	}
	err := p.spec.complete()
	return p, err
}

// sweepFault blames the swept key for a fault that is about the path it stands for.
func sweepFault(key string, err error) error {
	var fault *schema.Error
	if errors.As(err, &fault) && (fault.Key == "" || within(key, fault.Key)) {
		err = fault.Err // The swept key says it all.
	}
	return &schema.Error{Key: "sweep." + key, Err: err}
}

// complete fills in the defaults and the labels.
func (s *Spec) complete() error {
	completed, err := schema.Complete(*s)
	if err != nil {
		return err
	}
	*s = completed
	labels := s.labels()
	for i, label := range labels {
		key := "solvers." + strconv.Itoa(i)
		switch first := slices.Index(labels, label); {
		case s.Solvers[i].Method == nil:
			return schema.Errorf(key, "needs a kind")
		case first < i:
			return schema.Errorf(key+".label", "solver %d is also called %q; give each its own label", first, label)
		case len([]rune(label)) > maxLabelLength || strings.ContainsFunc(label, unicode.IsControl):
			return schema.Errorf(key+".label", "must be one line of at most %d characters, with no control characters", maxLabelLength)
		}
		s.Solvers[i].Label = label
	}
	return nil
}

func (a Axis) check() error {
	if len(a.Values) == 0 {
		return errors.New("has no values")
	}
	seen := map[string][]any{}
	for _, step := range a.Values {
		if len(step) != len(a.Keys) {
			return fmt.Errorf("a step has %d values for %d keys", len(step), len(a.Keys))
		}
		text := schema.NodeOf(step).String()
		if other, ok := seen[text]; ok && !differInGo(step, other) {
			return fmt.Errorf("%s is given twice; remove one", text[1:len(text)-1])
		}
		seen[text] = step
	}
	return nil
}

// differInGo reports whether two steps that read the same differ in fields that only Go can set.
func differInGo(a, b []any) bool {
	return slices.ContainsFunc(a, func(v any) bool { return schema.NodeOf(v).Form == schema.Native }) && !reflect.DeepEqual(a, b)
}

// without returns the axis without its key k, and without the steps that only that key told apart.
func (a Axis) without(k int) Axis {
	rest, seen := Axis{Keys: slices.Delete(slices.Clone(a.Keys), k, k+1)}, map[string]bool{}
	for _, step := range a.Values {
		if k < len(step) {
			step = slices.Delete(slices.Clone(step), k, k+1)
		}
		if text := schema.NodeOf(step).String(); !seen[text] {
			rest.Values, seen[text] = append(rest.Values, step), true
		}
	}
	return rest
}
