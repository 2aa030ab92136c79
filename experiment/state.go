package experiment

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"path"
	"path/filepath"
	"strings"
	"unicode"

	"github.com/batchsolve/batchsolve/experiment/internal/run"
	"github.com/batchsolve/batchsolve/internal/input/npy"
	"github.com/batchsolve/batchsolve/internal/output/store"
	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/internal/system/atomicfile"
)

const stateDir = "state"

// stateFile returns the path of a series' final iterates within the result
// folder. The name is safe on every system, and distinct even where case is ignored.
func stateFile(all []Solver, r recipe) string {
	name := safeName(all[r.solver].Label)
	for i, other := range all {
		if i != r.solver && strings.EqualFold(safeName(other.Label), name) {
			name += fmt.Sprint("~", r.solver) // no safe name has a tilde
			break
		}
	}
	return path.Join(stateDir, fmt.Sprintf("%d-%s.npy", r.point, name))
}

func safeName(label string) string {
	const longest = 48 // characters of up to four bytes
	safe := []rune(strings.Map(func(c rune) rune {
		if unicode.IsLetter(c) || unicode.IsDigit(c) || strings.ContainsRune("-_.", c) {
			return c
		}
		return '_'
	}, label))
	return string(safe[:min(len(safe), longest)])
}

// checkState refuses an instance whose iterates are to be kept, but differ in shape from the first's.
func checkState(u *run.Unit, m *run.Model) error {
	if shape := m.StateShape(); u.StateSize() > 0 && shape != u.State {
		return schema.Errorf("record.state", "the iterates are %d×%d, but %d×%d in the first instance, so one array cannot hold them; leave out record.state",
			shape[0], shape[1], u.State[0], u.State[1])
	}
	return nil
}

func (s stored) stateShape() []int { return []int{s.lanes, s.State[0], s.State[1]} }

// eachState passes the final iterates of one lane after another to use, which must not keep them.
func (s stored) eachState(ctx context.Context, use func([]float64) error) error {
	var r store.Reader
	defer r.Close()
	iterates := make([]float64, s.StateSize())
	for _, span := range s.spans {
		for k := range span.Count {
			if err := r.Read(iterates, span.Block, span.Block.State, (span.Skip()+k)*len(iterates)); err != nil {
				return err
			}
			if err := cmp.Or(ctx.Err(), use(iterates)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (m *manifest) writeStates(ctx context.Context, files *atomicfile.Set, st *store.Store, dir string) error {
	for i, series := range m.Run.Series {
		if series.StateFile == "" {
			continue
		}
		s := m.stored(st, i)
		if err := files.Write(filepath.Join(dir, stateDir, path.Base(series.StateFile)), func(w io.Writer) error {
			if _, err := w.Write(npy.Header[float64](s.stateShape())); err != nil {
				return err
			}
			return s.eachState(ctx, func(iterates []float64) error { return binary.Write(w, binary.LittleEndian, iterates) })
		}); err != nil {
			return err
		}
	}
	return nil
}
