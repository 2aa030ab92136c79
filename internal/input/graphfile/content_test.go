package graphfile

import (
	"fmt"
	"strings"
	"testing"

	"github.com/batchsolve/batchsolve/internal/system/memory"
)

func TestColumnNumbersAboveIntegerIDsAreNoted(t *testing.T) {
	for text, want := range map[string]bool{
		"0,1\n5,6\n6,7\n7,5\n":             true,
		"0;1;2\n5;6;1\n6;7;1\n7;5;1\n":     true,
		"0,1\n0,1\n1,2\n2,3\n":             false, // the edge is there either way
		"0\t1\n2\t3\n2\t4\n":               false,
		"0 1\n1 2\n2 3\n":                  false,
		"source,target\n0,1\n1,2\n2,3\n":   false,
		"0,1,0.5\n1,2,0.5\n2,3,0.5\n3,0,1": false,
	} {
		c, err := Parse("g.csv", []byte(text), Any)
		if err != nil {
			t.Fatal(err)
		}
		if got := strings.Contains(fmt.Sprint(c.Notes), "pandas"); got != want {
			t.Errorf("%q has the notes %q", text, c.Notes)
		}
	}
}

func TestRecordsBeyondMemoryAreRefused(t *testing.T) {
	defer func(limit func() int64) { memory.Available = limit }(memory.Available)
	memory.Available = func() int64 { return 70e6 }
	var (
		c   Content
		err error
	)
	for err == nil && len(c.Records) < 2e6 {
		err = c.add(Record{})
	}
	if !strings.Contains(fmt.Sprint(err), "70 MB are available") {
		t.Errorf("got %v after %d records", err, len(c.Records))
	}
}
