package run

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/batchsolve/batchsolve/experiment/internal/parallel"
	"github.com/batchsolve/batchsolve/internal/output/store"
	"github.com/batchsolve/batchsolve/tensorops"
)

// foreign reports whether another program computed some of a block of the cell.
func (c *Cell) foreign(b *store.Block) bool { return b.Program != c.digest || b.Spliced }

// resumable returns the test of whether a cell can go on from a checkpoint. One
// of another program will do if it has the same variables, and began alike.
func (w *Work) resumable(ctx context.Context) func(*group, *Cell, *store.Block) bool {
	type origin struct {
		cell            *Cell
		program, layout string
	}
	verdicts := map[origin]bool{}
	return func(g *group, c *Cell, b *store.Block) bool {
		if b.Program == c.digest {
			return true
		}
		o := origin{c, b.Program, b.Layout}
		if _, known := verdicts[o]; !known {
			m, err := w.build(c.Unit, c.Instance)
			if verdicts[o] = err == nil && m.fits(b); verdicts[o] {
				verdicts[o], _ = w.replay(ctx, g, c, b) // running meets any error again
			}
		}
		return verdicts[o]
	}
}

// fits reports whether a checkpoint has the model's variables. Those of the first release give only their sizes.
func (m *Model) fits(b *store.Block) bool {
	return (b.Layout == "" || b.Layout == m.layout()) &&
		slices.EqualFunc(b.Vars, m.Program.Vars, func(a store.Array, v *tensorops.Var) bool { return a.Len == b.Count*v.Size() })
}

// Reproduces reports whether a unit computes, to within rounding, what a store
// holds under another key. It replays the beginning of one replica. If the
// store holds none, nothing contradicts it.
func (w *Work) Reproduces(ctx context.Context, u *Unit, st *store.Store, key string) (bool, error) {
	started := st.Started()
	for _, g := range w.groups {
		for _, c := range g.cells {
			if c.Unit != u {
				continue
			}
			theirs := store.Cell{Unit: key, Instance: c.Instance}
			for _, span := range st.Finished(theirs, math.MaxInt) {
				if span.Block != nil {
					return w.replay(ctx, g, c, span.Block)
				}
			}
			if checkpoints := started[theirs]; len(checkpoints) > 0 {
				return w.replay(ctx, g, c, checkpoints[0])
			}
		}
	}
	return true, nil
}

// replayRounds is few enough that differences in the last bit have no time to grow.
const replayRounds = 10

// replay runs the first replica of a block up to its first record at or after
// replayRounds, and reports whether the records agree with the block's.
func (w *Work) replay(ctx context.Context, g *group, c *Cell, b *store.Block) (agree bool, err error) {
	runner := &worker{Job: &Job{Work: w, workers: 1}, threads: 1}
	defer func() { err = cmp.Or(err, runner.release()) }()
	t, err := w.newTile(batch{group: g, stretches: []stretch{{c, store.Span{First: b.First, Count: 1}}}}, nil)
	if err != nil {
		return false, err
	}
	records := min(t.schedule.upTo(replayRounds-1)+1, t.schedule.upTo(cmp.Or(b.Round, g.rounds())))
	stored := make([]float64, records*len(c.Unit.Metrics)*b.Count)
	defer runner.reader.Close()
	err = parallel.Guarded(func() (err error) {
		if t.executable, t.capacity, err = w.executable(g); err == nil {
			err = cmp.Or(runner.reader.Read(stored, b, b.Curves, 0), runner.begin(t))
		}
		for err == nil && t.queued < records {
			err = cmp.Or(ctx.Err(), t.advance(1))
		}
		if err != nil {
			return err
		}
		return t.drain()
	})
	if err != nil {
		return false, err
	}
	for i := range len(stored) / b.Count {
		stored[i] = stored[i*b.Count]
	}
	s := t.segments[0]
	return alike(s.Curves[:len(stored)/b.Count], stored, len(c.Unit.Metrics), s.model.slack()), nil
}

// slack bounds the relative change in an early record that other roundings can
// explain. In float32 it grows with the sums over agents.
func (m *Model) slack() float64 {
	if m.Program.Precision == tensorops.Float32 {
		return 2e-5 + float64(len(m.order))*0x1p-29
	}
	return 1e-8
}

// alike compares records given as [record][metric]. A metric's scale is its
// largest value, or that of the first metric, beside which it may be mere rounding.
func alike(ours, theirs []float64, metrics int, slack float64) bool {
	scales := make([]float64, metrics)
	for i, x := range ours {
		if !math.IsNaN(x) {
			scales[i%metrics] = max(scales[i%metrics], math.Abs(x))
		}
	}
	for i, x := range ours {
		if math.IsNaN(x) != math.IsNaN(theirs[i]) || math.Abs(x-theirs[i]) > slack*max(scales[0], scales[i%metrics]) {
			return false
		}
	}
	return true
}
