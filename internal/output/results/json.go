package results

import (
	"encoding/json"
	"errors"

	"github.com/batchsolve/batchsolve/internal/numeric/stats"
)

// Row and Difference embed a Summary, whose JSON methods would otherwise stand
// for the whole and leave their own fields out.

func (r *Row) fields() any {
	return &struct {
		Round *int `json:"round"`
	}{&r.Round}
}

func (d *Difference) fields() any {
	return &struct {
		Point       *int    `json:"point"`
		Solver      *string `json:"solver"`
		VersusPoint *int    `json:"versus_point"`
		Versus      *string `json:"versus"`
		Metric      *string `json:"metric"`
	}{&d.Point, &d.Solver, &d.VersusPoint, &d.Versus, &d.Metric}
}

// MarshalJSON gives one object with the round and the summary.
func (r Row) MarshalJSON() ([]byte, error) { return marshal(r.fields(), r.Summary) }

// UnmarshalJSON is the inverse of MarshalJSON.
func (r *Row) UnmarshalJSON(text []byte) error { return unmarshal(text, r.fields(), &r.Summary) }

// MarshalJSON gives one object with what is compared and the summary.
func (d Difference) MarshalJSON() ([]byte, error) { return marshal(d.fields(), d.Summary) }

// UnmarshalJSON is the inverse of MarshalJSON.
func (d *Difference) UnmarshalJSON(text []byte) error { return unmarshal(text, d.fields(), &d.Summary) }

func marshal(fields any, s stats.Summary) ([]byte, error) {
	head, err := json.Marshal(fields)
	if err != nil {
		return nil, err
	}
	tail, err := s.MarshalJSON()
	head[len(head)-1] = ','
	return append(head, tail[1:]...), err
}

func unmarshal(text []byte, fields any, s *stats.Summary) error {
	return errors.Join(json.Unmarshal(text, fields), s.UnmarshalJSON(text))
}
