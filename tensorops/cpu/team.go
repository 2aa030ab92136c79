package cpu

import "github.com/batchsolve/batchsolve/tensorops"

// A team is the goroutines that help a machine's caller through large stages.
type team struct {
	helpers []chan job
	done    chan job
	// Each pass over the agents starts where the last one ended, on rows that are still in cache.
	backwards bool
}

// A job is a share of a stage, or a part or a strip of a wave.
type job interface{ work() }

func newTeam(threads int) *team {
	t := &team{done: make(chan job, threads)}
	for range threads - 1 {
		jobs := make(chan job, 1)
		t.helpers = append(t.helpers, jobs)
		go func() {
			for j := await(jobs); j != nil; j = await(jobs) {
				j.work()
				t.done <- j
			}
		}()
	}
	return t
}

// await receives from c. It polls for some tens of microseconds first, since
// waking a thread that has gone to sleep can take as long as a stage.
func await(c chan job) job {
	for range 1 << 14 {
		select {
		case j := <-c:
			return j
		default:
		}
	}
	return <-c
}

// workOn does each job on a thread of its own, the first on the caller's.
func workOn[T any, J interface {
	*T
	job
}](t *team, jobs []T) {
	for i := 1; i < len(jobs); i++ {
		t.helpers[i-1] <- J(&jobs[i])
	}
	J(&jobs[0]).work()
	for range jobs[1:] {
		await(t.done)
	}
}

// run runs a stage, unless its results are fixed.
func (t *team) run(s *boundStage) {
	switch {
	case s.level == fixedLevel:
		return
	case s.brief():
		s.shares[0].runBlock(0, s.root.Rows())
		return
	case s.sliding != nil:
		t.backwards = s.sliding.backwards()
	case s.root.Rows() > tensorops.SumGroup || s.run == 1:
		t.backwards = !t.backwards
	}
	t.pass(s)
}

// pass runs a stage in the current direction.
func (t *team) pass(s *boundStage) {
	if s.shares[0].seam > 0 {
		t.work(s.shares, true)
	}
	t.work(s.shares, false)
}

func (t *team) work(shares []share, seamOnly bool) {
	for i := range shares {
		shares[i].backwards, shares[i].seamOnly = t.backwards, seamOnly
	}
	workOn(t, shares)
}

func (t *team) close() {
	for _, jobs := range t.helpers {
		close(jobs)
	}
	t.helpers = nil
}
