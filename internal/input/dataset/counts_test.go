package dataset

import (
	"os"
	"slices"
	"strings"
	"testing"
)

func TestCountFile(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{
		"data.csv": "title\na,y\n1,1\n\n?,2\n3,3\n4,5\n", "counts.csv": "rows\n2\n0\n2\n0\n", "short.csv": "1\n2\n", "halves.csv": "1.5\n2.5\n",
	} {
		if err := os.WriteFile(name, []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	set, err := Load("data.csv", Options{CountFile: "counts.csv", Missing: "drop"})
	if err != nil || set.Holders != 4 || !slices.Equal(set.Agents, []string{"0", "2", "2"}) {
		t.Errorf("got %+v, %v", set, err)
	}
	for name, want := range map[string]string{"short.csv": "add up to 3, and data.csv has 4 rows", "halves.csv": "whole numbers"} {
		if _, err := Load("data.csv", Options{CountFile: name, Missing: "drop"}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
