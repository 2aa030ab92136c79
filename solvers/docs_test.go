package solvers

//go:generate go test -run TestTableOfMethods -update .

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/network"
)

var update = flag.Bool("update", false, "rewrite the table of docs/methods.md")

// families are the pages that describe the methods written as equations.
var families = []string{"tracking", "admm", "accelerated", "variance-reduced", "compressed", "local", "federated", "robust", "baselines"}

// fit returns the cells that say which settings a method is for.
func (b baseline) fit() []string {
	mark := func(yes bool) string { return map[bool]string{true: "yes"}[yes] }
	graphs := "any"
	switch {
	case b.served:
		graphs = "server"
	case b.needs&network.Undirected != 0:
		graphs = "undirected"
	case b.needs&network.Symmetric != 0:
		graphs = "symmetric W"
	case b.needs&network.RowStochastic != 0:
		graphs = "balanced W"
	}
	var borne []string
	for k, name := range []string{"loss", "one-way loss", "sleep", "noise", "delay", "attack"} {
		if b.tolerates&(1<<k) != 0 {
			borne = append(borne, name)
		}
	}
	if b.averages {
		return []string{graphs, strings.Join(borne, ", "), "", "", ""}
	}
	exact := b.exact || b.name == "admm" || b.name == "dlm" || b.name == "centralised"
	return []string{graphs, strings.Join(borne, ", "), [...]string{"", "l1", "l1, constraints"}[b.handles], mark(exact), mark(b.sampling)}
}

func TestTableOfMethods(t *testing.T) {
	const path, begin, end = "../docs/methods.md", "\"go generate ./solvers\". -->\n", "\n<!-- end -->"
	read := func(path string) string {
		text, err := os.ReadFile(path)
		noError(t, err)
		return strings.ReplaceAll(string(text), "\r", "")
	}
	table, listed := "\n| Kind | Network | Bears | Not smooth | Exact | Exact with minibatches |\n|---|---|---|---|---|---|\n", map[string]bool{}
	for _, family := range families {
		page := read(filepath.Join("..", "docs", "methods", family+".md"))
		for _, kind := range schema.Kinds[Solver]() {
			complete, _ := schema.Complete(kind.Prototype.(Solver))
			written, ok := complete.(interface{ baseline() baseline })
			if ok && strings.Contains(page, "\n| `"+kind.Name+"` |") && !listed[kind.Name] {
				table += fmt.Sprintf("| [`%s`](methods/%s.md) | %s |\n", kind.Name, family, strings.Join(written.baseline().fit(), " | "))
				listed[kind.Name] = true
			} else if ok && family == families[len(families)-1] && !listed[kind.Name] {
				t.Errorf("no page of docs/methods has a row for %s", kind.Name)
			}
		}
	}
	page := read(path)
	before, rest, _ := strings.Cut(page, begin)
	_, after, _ := strings.Cut(rest, end)
	switch want := before + begin + table + end + after; {
	case *update:
		noError(t, os.WriteFile(path, []byte(want), 0o600))
	case page != want:
		t.Error("the table of docs/methods.md is stale; run go generate ./solvers")
	}
}
