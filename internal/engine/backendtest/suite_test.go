package backendtest

import (
	"testing"

	"github.com/batchsolve/batchsolve/internal/codegen/define"
	"github.com/batchsolve/batchsolve/tensorops"
)

func TestShortSuiteUsesEveryOperation(t *testing.T) {
	unused := map[tensorops.Op]bool{tensorops.OpForward: true, tensorops.OpBackward: true, tensorops.OpOuter: true}
	for op := range tensorops.OpKeep + 1 {
		unused[op] = true
	}
	for op := range define.Elementwise {
		unused[op] = true
	}
	for c := range Suite(true) {
		for _, code := range c.Program.Routines {
			for _, n := range code.Nodes {
				delete(unused, n.Op)
			}
		}
	}
	if len(unused) > 0 {
		t.Errorf("no program uses the operations %v", unused)
	}
}
