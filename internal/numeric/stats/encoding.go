package stats

import (
	"encoding/json"
	"fmt"
)

// Names returns the names that files give to N, Diverged and the numbers of [Each].
func Names() []string {
	return []string{"n", "diverged", "mean", "std", "ci95_low", "ci95_high", "min", "q05", "median", "q95", "max"}
}

// Parse returns the summary whose numbers, by name, are those of value. It asks
// only for those that must be there, and whether there is an interval.
func Parse(n, diverged int, hasInterval bool, value func(name string) float64) Summary {
	s := Summary{N: n, Diverged: diverged}
	if n == 0 {
		return s
	}
	s.Mean, s.Min, s.Max = value("mean"), value("min"), value("max")
	s.Q05, s.Median, s.Q95 = value("q05"), value("median"), value("q95")
	if n > 1 {
		s.Std = value("std")
	}
	s.Low, s.High = s.Mean, s.Mean
	if s.HasInterval = hasInterval; hasInterval {
		s.Low, s.High = value("ci95_low"), value("ci95_high")
	}
	return s
}

// MarshalJSON leaves out the numbers that have no meaning.
func (s Summary) MarshalJSON() ([]byte, error) {
	text, names := fmt.Appendf(nil, `{"n":%d,"diverged":%d`, s.N, s.Diverged), Names()[2:]
	Each(s, func(present bool, values ...float64) {
		for i, x := range values {
			if present {
				text = fmt.Appendf(text, ",%q:%v", names[i], x)
			}
		}
		names = names[len(values):]
	})
	return append(text, '}'), nil
}

// UnmarshalJSON is the inverse of MarshalJSON.
func (s *Summary) UnmarshalJSON(text []byte) error {
	var fields map[string]any
	err := json.Unmarshal(text, &fields)
	number := func(name string) float64 {
		x, _ := fields[name].(float64)
		return x
	}
	*s = Parse(int(number("n")), int(number("diverged")), fields["ci95_low"] != nil, number)
	return err
}
