package main

//go:generate go test -run TestSpecReference -update .

import (
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"io/fs"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/batchsolve/batchsolve/experiment"
	"github.com/batchsolve/batchsolve/internal/output/results"
	"github.com/batchsolve/batchsolve/internal/spec/schema"
)

var update = flag.Bool("update", false, "rewrite the key tables of docs/spec.md")

// TestPublishedSpecs runs every spec in examples, and every complete one in the
// README and the manual, with at most a few rounds and replicas.
func TestPublishedSpecs(t *testing.T) {
	if testing.Short() {
		t.Skip("runs many experiments")
	}
	t.Chdir("../../examples")
	for name, text := range publishedSpecs(t) {
		t.Run(name, func(t *testing.T) {
			spec, err := experiment.Parse(filepath.Base(name), []byte(text))
			if err != nil {
				t.Fatal(err)
			}
			spec.Rounds, spec.Replicas, spec.Instances = min(spec.Rounds, 20), min(spec.Replicas, 3), min(spec.Instances, 2)
			result, err := experiment.Run(t.Context(), spec, experiment.Options{Dir: t.TempDir(), NoReport: true})
			if err != nil {
				t.Fatal(err)
			}
			if _, err := json.Marshal(summaryJSON(result, "")); err != nil {
				t.Error(err)
			}
			if !slices.ContainsFunc(result.Series, func(s results.Series) bool { return s.Diverged == 0 }) {
				t.Error("every solver diverged")
			}
			for _, s := range result.Series {
				for _, metric := range s.Metrics {
					if !slices.ContainsFunc(metrics, func(m [2]string) bool { return m[0] == metric }) && !strings.Contains(text, " "+metric+": ") {
						t.Errorf("batchsolve list lacks the metric %s", metric)
					}
				}
			}
		})
	}
}

// publishedSpecs returns the texts of the specs by their places, which are relative to examples.
func publishedSpecs(t *testing.T) map[string]string {
	block, complete := regexp.MustCompile("(?ms)^```yaml\n(.*?)^```"), regexp.MustCompile("(?m)^solvers:")
	specs := map[string]string{"starter.yaml": starter}
	collect := func(path string, _ fs.DirEntry, err error) error {
		switch filepath.Ext(path) {
		case ".yaml":
			specs[path] = mustRead(t, path)
		case ".md":
			for i, match := range block.FindAllStringSubmatch(strings.ReplaceAll(mustRead(t, path), "\r", ""), -1) {
				if complete.MatchString(match[1]) {
					specs[fmt.Sprintf("%s#%d", strings.TrimPrefix(path, ".."+string(filepath.Separator)), i+1)] = match[1]
				}
			}
		}
		return err
	}
	readme, _ := filepath.Glob(filepath.Join("..", "*.md"))
	for _, root := range append(readme, ".", filepath.Join("..", "docs")) {
		if err := filepath.WalkDir(root, collect); err != nil {
			t.Fatal(err)
		}
	}
	return specs
}

func TestSpecReference(t *testing.T) {
	const path, mark = "../../docs/spec.md", "\"go generate ./cmd/batchsolve\". -->\n"
	page := strings.ReplaceAll(mustRead(t, path), "\r", "")
	prose, _, _ := strings.Cut(page, mark)
	switch want := prose + mark + keyTables(); {
	case *update:
		mustWrite(t, path, want)
	case page != want:
		t.Error("the key tables of docs/spec.md are stale; run go generate ./cmd/batchsolve")
	}
}

func keyTables() string {
	var page strings.Builder
	table := func(keys []schema.Key) {
		if len(keys) == 0 {
			return
		}
		page.WriteString("\n| Key | Takes | Default | Meaning |\n|---|---|---|---|\n")
		cell := strings.NewReplacer("|", `\|`, "*", `\*`, "<", "&lt;").Replace
		for _, k := range keys {
			fmt.Fprintf(&page, "| `%s` | %s | %s | %s |\n", k.Name, cell(k.Takes), cmp.Or(only(k.Required, "required"), cell(k.Default)), cell(k.Doc))
		}
	}
	var top, network []schema.Key
	for _, key := range schema.Keys(experiment.Spec{}) {
		if name, ok := strings.CutPrefix(key.Name, "network."); ok {
			key.Name = name
			network = append(network, key)
		} else if !strings.HasPrefix(key.Name, "solvers.") {
			top = append(top, key)
		}
	}
	page.WriteString("\n### Top level\n")
	table(top)
	page.WriteString("\n### Network\n")
	table(network)

	// Kinds with the same keys share a table, and one that adds keys to those lists only the additions.
	for _, group := range []string{"problems", "solvers"} {
		entries := slices.DeleteFunc(catalogue(), func(e entry) bool { return e.Group != group })
		for i, e := range entries {
			sameKeys := func(other entry) bool { return slices.Equal(other.Keys, e.Keys) }
			if slices.IndexFunc(entries, sameKeys) < i {
				continue
			}
			var names, summaries []string
			for _, other := range entries {
				if sameKeys(other) {
					names, summaries = append(names, "`"+other.Name+"`"), append(summaries, other.Summary+".")
				}
			}
			fmt.Fprintf(&page, "\n### %s%s: %s\n\n%s\n", strings.ToUpper(group[:1]), strings.TrimSuffix(group[1:], "s"), strings.Join(names, ", "), strings.Join(summaries, " "))
			keys := e.Keys
			for _, base := range entries {
				if n := len(base.Keys); n > 3 && n < len(keys) && slices.Equal(keys[:n], base.Keys) {
					fmt.Fprintf(&page, "\nIt takes the keys of `%s`, and these.\n", base.Name)
					keys = keys[n:]
				}
			}
			table(keys)
		}
	}
	return page.String()
}
