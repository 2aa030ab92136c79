package experiment

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/batchsolve/batchsolve/experiment/internal/run"
	"github.com/batchsolve/batchsolve/internal/output/store"
)

// A recogniser sees the manifest that a folder already has.
type recogniser func(ctx context.Context, old *manifest) error

// recognise gives units the keys under which the folder holds them. A key that
// hashes a program changes when another build compiles the spec, so a stored
// unit with such a key is known by its other settings and by its first rounds.
func (p *plan) recognise(ctx context.Context, old *manifest) error {
	if p.options.Force && p.options.Shard.Count == 0 {
		return nil
	}
	unclaimed := map[string]*run.Unit{} // by the hash of their settings
	for _, u := range p.Units {
		unclaimed[u.Key] = u
	}
	adopt := func(u, was *run.Unit) {
		if delete(unclaimed, u.Key); u.Key != was.Key {
			u.Key, u.Hash = was.Key, u.Key
		}
	}
	var strays []int
	for i, was := range old.Units {
		fromGo := was.Settings[goSetting]
		if u := cmp.Or(unclaimed[was.Key], unclaimed[was.Hash]); u != nil {
			adopt(u, was)
		} else if old.Build != p.Build && fromGo != "" && !strings.HasPrefix(fromGo, contentMark) {
			strays = append(strays, i)
		}
	}
	if len(strays) == 0 {
		return nil
	}
	stored := store.View(p.options.Dir)
	if _, err := stored.Scan(ctx); err != nil {
		return err
	}
	var warnings []string
	for _, i := range strays {
		was, label := old.Units[i], old.label(i)
		for k, u := range p.Units {
			if unclaimed[u.Key] != u || !p.resembles(u, was, p.label(k) == label) {
				continue
			}
			same, err := p.work.Reproduces(ctx, u, stored, was.Key)
			if err != nil {
				return err
			}
			if same {
				adopt(u, was)
				warnings = append(warnings, u.Name+": the replicas that another build stored are recognised by their first rounds; give --force if "+goSetting+" have changed since")
				break
			}
		}
	}
	p.options.warn(warnings...)
	return nil
}

// resembles reports whether two units differ at most in their values from Go.
func (p *plan) resembles(u, was *run.Unit, sameLabel bool) bool {
	r := p.recipes[u]
	if !sameLabel && !describable(p.points[r.point].spec.Solvers[r.solver]) {
		return false
	}
	// With the old hash of those values, the settings must give the old key.
	chosen := maps.Clone(r.chosen)
	chosen[goSetting] = was.Settings[goSetting]
	return u.Settings[goSetting] != "" && chosen.hash() == cmp.Or(was.Hash, was.Key)
}

// label returns the label of the first series of a unit.
func (m *manifest) label(unit int) string {
	if i := slices.Index(m.UnitOf, unit); i >= 0 {
		return m.Run.Series[i].Solver
	}
	return ""
}
