package experiment

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/batchsolve/batchsolve/experiment/internal/parallel"
	"github.com/batchsolve/batchsolve/experiment/internal/run"
	"github.com/batchsolve/batchsolve/internal/output/store"
)

// Run validates the whole of an experiment, and then runs it.
//
// With Options.Dir it computes only what the folder lacks, and writes the
// files that docs/outputs.md describes. If ctx ends, Run saves its work there
// and returns the context's error; running again resumes.
func Run(ctx context.Context, spec *Spec, o Options) (*Result, error) {
	if o.Shard != (Shard{}) && o.Dir == "" {
		return nil, inputError{errors.New("a shard needs a result folder")}
	}
	p, err := newPlan(ctx, spec, o)
	if err != nil {
		return nil, err
	}
	if err := p.tune(ctx); err != nil {
		return nil, err
	}
	o = p.options
	st := store.InMemory()
	if o.Dir != "" {
		if st, err = openFolder(ctx, &p.manifest, o, p.recognise); err != nil {
			return nil, err
		}
		defer st.Close()
		if err := scan(ctx, st, o); err != nil {
			return nil, err
		}
		st.Prune()
	}
	o.warn(p.Run.Warnings...)

	job := p.work.Queue(ctx, st, p.jobOptions())
	if job.Foreign() {
		warning := "some stored replicas come from another build of batchsolve or another kind of CPU, and may differ from what this one computes; give --force to compute all again"
		p.Run.Warnings = append(p.Run.Warnings, warning)
		o.warn(warning)
	}
	timings := &p.Run.Timings
	timings.Setup = time.Since(timings.Started).Seconds()
	if err := job.Run(ctx); err != nil {
		return nil, err
	}
	st.Prune()
	timings.Run = time.Since(timings.Started).Seconds() - timings.Setup

	result := newResult(&p.Run)
	if o.Shard.Count > 0 {
		result.Series, result.Partial = nil, true
	} else {
		m := p.manifest // a copy, so that the result does not keep all that was built
		if result, err = m.conclude(ctx, st, o); err != nil {
			return nil, err
		}
	}
	result.Reused = job.Reused()
	return result, nil
}

func (p *plan) jobOptions() run.Options {
	o := p.options
	options := run.Options{Dir: o.Dir, Shard: run.Shard(o.Shard), Threads: o.Threads, Machines: p.machines, Beat: o.beat, CheckpointEvery: o.checkpointEvery}
	if o.Progress != nil {
		options.Progress = func(now run.Progress) {
			o.Progress(Progress{Done: now.Done, Resumed: now.Resumed, Elapsed: now.Elapsed, Remaining: now.Remaining})
		}
	}
	return options
}

// conclude turns a store that holds every replica into results, and writes them if there is a folder.
func (m *manifest) conclude(ctx context.Context, st *store.Store, o Options) (*Result, error) {
	r, warnings, err := m.collect(ctx, st, o.Threads)
	if err != nil {
		return nil, err
	}
	o.warn(warnings...)
	result := newResult(r)
	result.manifest, result.store = m, st
	if o.Dir != "" {
		if err := m.write(ctx, r, st, o); err != nil {
			return nil, err
		}
	}
	return result, nil
}

// Prepare validates an experiment and claims Options.Dir for it, as [Run] does
// before it computes anything. Call it before handing shards to a scheduler.
func Prepare(ctx context.Context, spec *Spec, o Options) error {
	if o.Dir == "" {
		return inputError{errors.New("there is no result folder to prepare")}
	}
	p, err := newPlan(ctx, spec, o)
	if err != nil {
		return err
	}
	open := func() (*store.Store, error) { return openFolder(ctx, &p.manifest, p.options, p.recognise) }
	if len(p.knobs) > 0 { // the shards tune, and so only they can describe the experiment
		open = func() (*store.Store, error) { return p.openForSearches(ctx) }
	}
	st, err := open()
	if err != nil {
		return err
	}
	if len(p.knobs) > 0 && o.Force {
		err = st.Clear()
	}
	if st.Close(); err != nil {
		return err
	}
	o.warn(p.Run.Warnings...)
	return nil
}

// A Plan says what running an experiment would involve.
type Plan struct {
	// Keys, Points and Series are as in a [Result], but without statistics.
	Keys   []string
	Points []Point
	Series []Series
	// Beta is the second largest modulus of an eigenvalue of each point's mixing
	// matrix, in the first instance. It is -1 if it could not be found.
	Beta []float64

	Notes, Warnings []string

	Backend string
	Threads int
	// Memory is an estimate of the peak in bytes. It counts on garbage being
	// collected as promptly as in the command; with GOGC=100, allow half as much again.
	// Disk is the size of the replicas in a result folder.
	Memory, Disk int64
}

// Check validates an experiment as [Run] does, and runs nothing. It does not
// touch Options.Dir, but counts on there being a folder if that is set.
func Check(ctx context.Context, spec *Spec, o Options) (*Plan, error) {
	p, err := newPlan(ctx, spec, o)
	if err != nil {
		return nil, err
	}
	beta := make([]float64, len(p.points))
	if err := parallel.Abandonable(ctx, func() error {
		return parallel.For(ctx, p.options.Threads, len(beta), func(i int) error {
			n, _, err := p.problem(i, 0)
			if err != nil {
				return err
			}
			spectrum, _ := n.Spectrum() // what it cannot find is NaN
			if beta[i] = spectrum.Beta; math.IsNaN(beta[i]) {
				beta[i] = -1
			}
			return nil
		})
	}); err != nil {
		return nil, err
	}
	r := p.Run
	if len(p.knobs) > 0 {
		r.Notes = append(r.Notes, "the keys to tune show where their searches begin")
	}
	p.options.warn(r.Warnings...)
	return &Plan{
		Keys: r.Keys, Points: r.Points, Series: r.Series, Beta: beta, Notes: r.Notes, Warnings: r.Warnings,
		Backend: r.Backend, Threads: r.Threads, Memory: int64(p.peak()), Disk: int64(min(p.disk, 1<<62)),
	}, nil
}
