// Package atomicfile writes files that appear whole or not at all.
package atomicfile

import (
	"bufio"
	"cmp"
	"crypto/rand"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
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
// the content and then the name reach the disk, and so survive a power cut.
func (f *File) Commit(path string, durable bool) error {
	err := f.finish(durable)
	if err == nil {
		err = os.Rename(f.file.Name(), path)
	}
	if err != nil {
		f.Discard()
	} else if durable {
		syncDir(filepath.Dir(path))
	}
	return err
}

func (f *File) finish(durable bool) error {
	err := f.Flush()
	if err == nil && durable {
		err = f.file.Sync()
	}
	return cmp.Or(err, f.file.Close())
}

// syncDir does what it can: Windows and some network file systems cannot sync a folder.
func syncDir(path string) {
	if dir, err := os.Open(path); err == nil {
		_ = dir.Sync()
		_ = dir.Close()
	}
}

// Sync makes a file durable that was committed earlier, perhaps by another process.
func Sync(path string) error {
	flag := os.O_RDONLY
	if runtime.GOOS == "windows" {
		flag = os.O_RDWR // FlushFileBuffers needs the right to write
	}
	f, err := os.OpenFile(path, flag, 0)
	if err != nil {
		return err
	}
	defer syncDir(filepath.Dir(path))
	return cmp.Or(f.Sync(), f.Close())
}

// Discard removes a file that was not committed.
func (f *File) Discard() {
	_ = f.file.Close()
	_ = os.Remove(f.file.Name())
}

// temporary matches the names that Create gives.
var temporary = regexp.MustCompile(`.\.[A-Z2-7]{10}` + regexp.QuoteMeta(Suffix) + `$`)

// Sweep removes the files that a killed process was writing in dir.
func Sweep(dir string) {
	entries, _ := os.ReadDir(dir) // what stays costs only space
	for _, entry := range entries {
		if temporary.MatchString(entry.Name()) {
			_ = os.Remove(filepath.Join(dir, entry.Name()))
		}
	}
}
