package bench

import (
	"context"
	"errors"
	"testing"

	"github.com/batchsolve/batchsolve/experiment"
)

func TestWorkloadsHaveTheirStatedSize(t *testing.T) {
	for _, w := range Workloads() {
		spec, err := experiment.Parse(w.Name, w.Spec(""), "replicas=1", "instances=1", "rounds=2", "record.metrics=default")
		if err != nil {
			t.Fatal(err)
		}
		if testing.Short() && w.Name != "B" {
			continue
		}
		result, err := experiment.Run(t.Context(), spec, experiment.Options{})
		if err != nil {
			t.Fatal(err)
		}
		if result.Points[0].Agents != w.Agents || len(result.Warnings) > 0 {
			t.Errorf("%s has %d agents, want %d, and the warnings %q", w.Name, result.Points[0].Agents, w.Agents, result.Warnings)
		}
	}
}

func TestThroughputStopsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Workloads()[1].Throughput(ctx, "float32", experiment.Options{}, 1); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

// BenchmarkInstance measures what one more instance costs beside its rounds: set-up and the default record.
func BenchmarkInstance(b *testing.B) {
	all := Workloads()
	w := all[len(all)-1]
	spec, err := experiment.Parse(w.Name, w.Spec(""), "network.agents=20", "rounds=100", "record={}")
	if err != nil {
		b.Fatal(err)
	}
	for b.Loop() {
		if _, err := experiment.Run(b.Context(), spec, experiment.Options{Threads: 1}); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*w.Instances), "µs/instance")
}
