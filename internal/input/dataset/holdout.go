package dataset

import (
	"math"

	"github.com/batchsolve/batchsolve/internal/numeric/seeded"
	"github.com/batchsolve/batchsolve/internal/spec/schema"
)

// holdOut returns the rows of s in two parts, each in its order: those left for training, and a random share.
func (s *source) holdOut(share float64, seed uint64) (train, test *source, err error) {
	rows := len(s.lines)
	count := int(math.Round(share * float64(rows)))
	if count == 0 || count == rows {
		return nil, nil, schema.Errorf("test_share", "%v of the %d rows of %s leaves none for testing or none for training", share, rows, s.name)
	}
	held := make([]bool, rows)
	for _, k := range seeded.Rand(seed, 0, "test rows").Perm(rows)[:count] {
		held[k] = true
	}
	train, test = s.rowsWhere(held, false, rows-count), s.rowsWhere(held, true, count)
	test.notes = nil
	return train, test, nil
}

func (s *source) rowsWhere(marks []bool, mark bool, count int) *source {
	part := *s
	part.Samples, part.lines, part.labels, part.agents = Samples{Dim: s.Dim}, nil, nil, nil
	if s.Sparse != nil {
		part.Sparse = s.Sparse.Like(count, 0)
	} else {
		part.Features = make([]float64, 0, count*s.Dim)
	}
	for k := range marks {
		if marks[k] != mark {
			continue
		}
		if s.Sparse != nil {
			part.Sparse.AddRow(s.Sparse.Row(k))
		} else {
			part.Features = append(part.Features, s.Features[k*s.Dim:][:s.Dim]...)
		}
		part.lines, part.Targets = appendAt(part.lines, s.lines, k), appendAt(part.Targets, s.Targets, k)
		part.labels, part.agents = appendAt(part.labels, s.labels, k), appendAt(part.agents, s.agents, k)
	}
	return &part
}

// appendAt appends element k of a column, which a source may lack.
func appendAt[T any](to, column []T, k int) []T {
	if k >= len(column) {
		return to
	}
	return append(to, column[k])
}
