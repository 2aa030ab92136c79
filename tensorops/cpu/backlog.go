package cpu

import (
	"runtime"
	"slices"
	"sync/atomic"
)

// A backlog holds the runs that wait for their [wave].
type backlog struct {
	runs []*boundRoutine
	// The variables that their main and late stages use.
	mainVars, lateVars varSet
	// Once a run slides a variable, that fixes the direction.
	directed, backwards bool
	// These have one for each thread.
	parts  []wavePart
	strips []strip
}

// A wavePart is the runs of a wave that one thread takes. It follows the part before it.
type wavePart struct {
	runs   []*boundRoutine
	thread int
	leader *wavePart
	// front is the number of rows that the last run has passed.
	front atomic.Int64
	_     [64]byte // keeps it apart from the next part's in the cache
}

func (r *boundRoutine) main() *boundStage { return &r.stages[r.member.main] }

// admits reports whether r can join the runs that are waiting.
func (q *backlog) admits(r *boundRoutine) bool {
	s := r.main().sliding
	return r.member.earlyVars&(q.mainVars|q.lateVars) == 0 && r.member.mainVars&q.lateVars == 0 &&
		(s == nil || !q.directed || s.backwards() == q.backwards)
}

// add runs the early stages of r, and keeps the others for later.
func (q *backlog) add(r *boundRoutine, t *team) {
	for i := range r.member.early {
		t.run(&r.stages[i])
	}
	if s := r.main().sliding; s != nil {
		q.directed, q.backwards = true, s.backwards()
	}
	r.waiting = true
	q.runs, q.mainVars, q.lateVars = append(q.runs, r), q.mainVars|r.member.mainVars, q.lateVars|r.member.lateVars
}

// finish does all that is waiting.
func (q *backlog) finish(t *team) {
	if len(q.runs) == 0 {
		return
	}
	if !q.directed {
		q.backwards = !t.backwards
	}
	t.backwards = q.backwards
	switch {
	case !slices.ContainsFunc(q.runs, (*boundRoutine).crossesRows):
		workOn(t, q.divideRows())
	case q.divide():
		workOn(t, q.parts)
	default:
		for _, r := range q.runs {
			t.pass(r.main())
		}
	}
	for _, r := range q.runs {
		for i := r.member.early; i < len(r.stages); i++ {
			if i != r.member.main {
				t.run(&r.stages[i])
			}
		}
		r.waiting = false
	}
	*q = backlog{runs: q.runs[:0], parts: q.parts, strips: q.strips}
}

// divide gives each thread some runs in a row, with about the same work. It fails
// if that would be too uneven, and threads had better split the rows of each run.
func (q *backlog) divide() bool {
	total, largest := 0, 0
	for _, r := range q.runs {
		work := max(r.main().work, 1)
		total, largest = total+work, max(largest, work)
	}
	if len(q.parts) > 1 && total < 2*len(q.parts)*largest {
		return false
	}
	rest, done := q.runs, 0
	for i := range q.parts {
		n, cached := 0, false
		for ; n < len(rest) && (i+1 == len(q.parts) || done*len(q.parts) < total*(i+1)); n++ {
			main := rest[n].main()
			done += max(main.work, 1)
			main.whole[i].backwards, main.whole[i].cached, rest[n].front = q.backwards, cached, 0
			cached = cached || rest[n].member.cached && rest[n].member.trail > 0
		}
		p := &q.parts[i]
		p.runs, p.thread, rest = rest[:n], i, rest[n:]
		if p.front.Store(0); i > 0 {
			p.leader = &q.parts[i-1]
		}
	}
	return true
}

func (p *wavePart) work() {
	last := p.runs[len(p.runs)-1]
	rows := last.main().root.Rows()
	for last.front < rows {
		ahead, moved := rows, false
		if p.leader != nil {
			ahead = int(p.leader.front.Load())
		}
		p.aimFeeds()
		for i, r := range p.runs {
			// The first takes one stride, and the others keep up.
			for goal := r.front + r.member.stride; (i > 0 || r.front < goal) && r.follow(ahead, p.thread); {
				moved = true
			}
			ahead = r.front
		}
		if p.front.Store(int64(last.front)); !moved {
			runtime.Gosched()
		}
	}
}

// follow takes the next step of r's main stage, if the run before it has passed enough rows.
func (r *boundRoutine) follow(ahead, thread int) bool {
	s := &r.main().whole[thread]
	rows := s.root.Rows()
	lo, hi := r.front, min(r.front+s.run, rows)
	if s.backwards {
		lo, hi = (rows-r.front-1)/s.run*s.run, rows-r.front
	}
	front := r.front + hi - lo
	if r.front == rows || ahead < min(front+r.member.trail, rows) {
		return false
	}
	s.pass(lo, hi)
	r.front = front
	return true
}

// A strip is the rows that one thread takes of a wave in which no run needs another row's result.
type strip struct {
	runs           []*boundRoutine
	thread, lo, hi int
	// All runs take so many rows before any takes the next.
	stride    int
	backwards bool
}

func (r *boundRoutine) crossesRows() bool { return r.member.trail > 0 || r.main().sliding != nil }

// divideRows returns the strips of such a wave.
func (q *backlog) divideRows() []strip {
	rows, stride, work := q.runs[0].main().root.Rows(), 1, 0
	for _, r := range q.runs {
		stride, work = max(stride, r.main().run), work+r.main().work
	}
	strides := divideUp(rows, stride)
	strips := q.strips[:max(min(len(q.strips), strides, work/minShare), 1)]
	boundary := func(i int) int { return min(i*strides/len(strips)*stride, rows) }
	for i := range strips {
		strips[i] = strip{q.runs, i, boundary(i), boundary(i + 1), stride, q.backwards}
	}
	return strips
}

func (s *strip) work() {
	strides := divideUp(s.hi-s.lo, s.stride)
	for i := range strides {
		if s.backwards {
			i = strides - 1 - i
		}
		for _, r := range s.runs {
			whole := &r.main().whole[s.thread]
			whole.backwards, whole.cached = s.backwards, false
			whole.pass(s.lo+i*s.stride, min(s.lo+(i+1)*s.stride, s.hi))
		}
	}
}
