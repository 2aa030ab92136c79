package atomicfile

import (
	"io"
	"os"
	"path/filepath"
	"testing"
)

func TestAFailedWriteChangesNothing(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "file")
	for _, c := range []struct {
		text string
		err  error
	}{{"old", nil}, {"new", nil}, {"torn", io.ErrShortWrite}} {
		if err := Write(path, func(w io.Writer) error {
			_, _ = io.WriteString(w, c.text)
			return c.err
		}); (err == nil) != (c.err == nil) {
			t.Fatalf("writing %s: %v", c.text, err)
		}
	}
	text, _ := os.ReadFile(path)
	if entries, _ := os.ReadDir(dir); string(text) != "new" || len(entries) != 1 {
		t.Errorf("the file holds %q, and the folder %v", text, entries)
	}
}
