package results

import (
	"encoding/json"
	"testing"

	"github.com/batchsolve/batchsolve/internal/numeric/stats"
)

func TestEmbeddedSummariesKeepTheirNeighbours(t *testing.T) {
	type both struct {
		Row        Row
		Difference Difference
	}
	s := stats.Summary{N: 2, Mean: 3, Std: 1, Low: 2, High: 4, HasInterval: true}
	var got both
	want := both{Row{7, s}, Difference{1, "a", 2, "b", "error", s}}
	text, err := json.Marshal(want)
	if err == nil {
		err = json.Unmarshal(text, &got)
	}
	if err != nil || got != want {
		t.Errorf("%s came back as %+v (%v), want %+v", text, got, err, want)
	}
}
