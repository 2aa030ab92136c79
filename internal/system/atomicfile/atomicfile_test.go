package atomicfile

import (
	"cmp"
	"errors"
	"io"
	"os"
	"strings"
	"testing"
)

func stage(t *testing.T, s *Set, text string, paths ...string) {
	t.Helper()
	for _, path := range paths {
		if err := s.Write(path, func(w io.Writer) error { _, err := io.WriteString(w, text); return err }); err != nil {
			t.Fatal(err)
		}
	}
}

func wantFiles(t *testing.T, want string) {
	t.Helper()
	entries, _ := os.ReadDir(".")
	var got []string
	for _, entry := range entries {
		text, _ := os.ReadFile(entry.Name())
		got = append(got, entry.Name()+"="+string(text))
	}
	if strings.Join(got, " ") != want {
		t.Errorf("the folder holds %v, want %s", got, want)
	}
}

func TestASetReplacesAllOrNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	var first, failed, blocked, last Set
	stage(t, &first, "old", "a", "b")
	if err := cmp.Or(first.Commit(), os.Mkdir("d", 0o777)); err != nil {
		t.Fatal(err)
	}
	stage(t, &failed, "new", "a")
	if err := failed.Write("b", func(io.Writer) error { return io.ErrShortWrite }); !errors.Is(err, io.ErrShortWrite) {
		t.Errorf("got the error %v", err)
	}
	failed.Discard()
	stage(t, &blocked, "new", "a", "d")
	if blocked.Retire("b"); blocked.Commit() == nil {
		t.Error("a folder was replaced")
	}
	wantFiles(t, "a=old b=old d=")

	stage(t, &last, "new", "a", "c")
	if last.Retire("a", "b", "e"); last.Commit() != nil {
		t.Error("the set was not committed")
	}
	wantFiles(t, "a=new c=new d=")
}

func TestSweepRemovesOnlyItsOwn(t *testing.T) {
	t.Chdir(t.TempDir())
	stage(t, &Set{}, "killed", "report.html")
	if err := os.WriteFile("thesis.draft.partial", nil, 0o666); err != nil {
		t.Fatal(err)
	}
	Sweep(".")
	wantFiles(t, "thesis.draft.partial=")
}
