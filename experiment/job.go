package experiment

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/batchsolve/batchsolve/internal/output/store"
)

// A job runs the tiles of a queue into a store.
type job struct {
	*plan
	store   *store.Store
	queue   *queue
	started time.Time

	// beats counts ticks of a slow clock. Workers look at it after every round,
	// which costs far less than asking the time.
	beats atomic.Int64

	mu   sync.Mutex
	done float64 // work, as the queue counts it
	// Threads without a worker of their own are idle, until a worker takes them on.
	workers, idle int
}

const (
	// flushEvery is the longest that finished tiles wait to be stored. The
	// first wait less, so that even short runs get somewhere before they are killed.
	flushEvery = 15 * time.Second
	// syncAfter is the age from which a run's work is worth waiting for the disk.
	syncAfter = 10 * time.Second
)

// run returns once all workers have finished, or have saved what they can.
func (j *job) run(ctx context.Context) error {
	j.started = time.Now()
	working, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	j.workers = min(j.machines, j.queue.tiles)
	j.idle = j.options.Threads - j.workers
	errs, finished := make([]error, j.workers), make(chan struct{})
	var workers sync.WaitGroup
	for i := range errs {
		workers.Go(func() {
			if errs[i] = (&worker{job: j, threads: 1}).run(working); errs[i] != nil {
				stop(errs[i])
			}
		})
	}
	go func() {
		workers.Wait()
		close(finished)
	}()

	clock := time.NewTicker(j.options.beat)
	defer clock.Stop()
	j.report()
	for due := 2 * j.options.beat; ; {
		select {
		case <-finished:
			// A failure to save matters more than the interruption that led to it.
			err := cmp.Or(cmp.Or(errs...), j.flush(working), context.Cause(working))
			if err == nil {
				j.done = j.queue.missing
				j.report()
			} else if err == context.Cause(ctx) { //nolint:errorlint // the very cause, not one like it
				err = ctx.Err()
			}
			return err
		case <-clock.C:
			j.beats.Add(1)
			j.report()
			if age := time.Since(j.started); age >= due {
				due = age + min(age, flushEvery)
				if err := j.flush(working); err != nil {
					stop(err)
				}
			}
		}
	}
}

func (j *job) flush(ctx context.Context) error {
	return storageError(j.options.Dir, j.store.Flush(j.durable(ctx)))
}

// durable reports whether to wait for the disk. An interrupted run has no time to.
func (j *job) durable(ctx context.Context) bool {
	return ctx.Err() == nil && time.Since(j.started) > syncAfter
}

func storageError(dir string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot write to %s: %w; what was stored is kept, so make room and run the same command to resume", dir, err)
}

func (j *job) advance(work float64) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.done += work
}

func (j *job) report() {
	if j.options.Progress == nil {
		return
	}
	j.mu.Lock()
	done := j.done
	j.mu.Unlock()
	left := max(j.queue.missing-done, 0)
	p := Progress{Done: j.queue.shareBesides(left), Resumed: j.queue.shareBesides(j.queue.missing), Elapsed: time.Since(j.started)}
	if done > 0 {
		p.Remaining = time.Duration(min(float64(p.Elapsed)*left/done, 1<<62))
	}
	j.options.Progress(p)
}

// shareBesides returns the share of the shard's work that is not in the given amount.
func (q *queue) shareBesides(work float64) float64 { return max(1-work/max(q.total, 1), 0) }

// recruit returns the number of idle threads that join a worker which has some.
// It hands out none if they would make too little difference to repay a new machine.
func (j *job) recruit(has int) int {
	j.mu.Lock()
	defer j.mu.Unlock()
	fair := (j.options.Threads + j.workers - 1) / j.workers
	extra := min(j.idle, fair-has)
	if 2*extra < has {
		return 0
	}
	j.idle -= extra
	return extra
}

// retire gives back the threads of a worker that has run out of tiles.
func (j *job) retire(threads int) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.workers, j.idle = j.workers-1, j.idle+threads
}
