// Package atomicfile writes files that appear whole or not at all.
package atomicfile

import (
	"bufio"
	"cmp"
	"crypto/rand"
	"io"
	"os"
	"path/filepath"
)

// Suffix ends the name of a file that is still being written.
const Suffix = ".partial"

// A File is written under a temporary name. Errors in writing are kept, and
// reported again by Commit.
type File struct {
	*bufio.Writer
	file *os.File
}

// Create starts a file in dir, whose temporary name begins with prefix.
func Create(dir, prefix string) (*File, error) {
	// Unlike os.CreateTemp, this leaves it to the umask who may read the file.
	file, err := os.OpenFile(filepath.Join(dir, prefix+"."+rand.Text()[:10]+Suffix), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return nil, err
	}
	return &File{bufio.NewWriterSize(file, 64<<10), file}, nil
}

// Commit gives the file its name, or removes it on failure. If durable is set,
// the content reaches the disk first, and so survives a power cut.
func (f *File) Commit(path string, durable bool) error {
	err := f.Flush()
	if err == nil && durable {
		err = f.file.Sync()
	}
	if err = cmp.Or(err, f.file.Close()); err == nil {
		err = os.Rename(f.file.Name(), path)
	}
	if err != nil {
		f.Discard()
	}
	return err
}

// Discard removes a file that was not committed.
func (f *File) Discard() {
	_ = f.file.Close()
	_ = os.Remove(f.file.Name())
}

// Write replaces the file at path by what write produces.
func Write(path string, write func(io.Writer) error) error {
	f, err := Create(filepath.Dir(path), filepath.Base(path))
	if err != nil {
		return err
	}
	if err := write(f); err != nil {
		f.Discard()
		return err
	}
	return f.Commit(path, false)
}
