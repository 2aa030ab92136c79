// Package textfile reads files as people save them: compressed or not, in any
// common encoding, with any line ends.
package textfile

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/batchsolve/batchsolve/internal/system/memory"
)

// MaxSize is the most bytes that a file may hold, after decompression.
const MaxSize = 1 << 30

// Read returns the file at path as UTF-8 with \n line ends. Errors name the file.
func Read(path string) ([]byte, error) { return ReadAtMost(path, MaxSize) }

// ReadAtMost is [Read] for a file that may hold at most limit bytes.
func ReadAtMost(path string, limit int64) ([]byte, error) {
	data, err := raw(path, limit)
	if err == nil {
		data, err = Decode(data)
	}
	return data, named(path, err)
}

// Raw returns the bytes of the file at path, decompressed if it is gzip or
// bzip2. Errors name the file.
func Raw(path string) ([]byte, error) {
	data, err := raw(path, MaxSize)
	return data, named(path, err)
}

func named(path string, err error) error {
	if err == nil {
		return nil
	}
	var inner *fs.PathError
	if errors.As(err, &inner) {
		err = inner.Err
	}
	return fmt.Errorf("%s: %w", path, err)
}

func raw(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	switch {
	case err != nil:
		return nil, err
	case info.IsDir():
		return nil, errors.New("is a folder; name a file")
	case info.Size() > limit:
		return nil, errTooLarge(limit)
	}

	if err := afford(info.Size()); err != nil {
		return nil, err
	}

	stream := bufio.NewReader(file)
	inflate := decompressor(stream)
	if inflate == nil {
		return readAll(stream, info.Size(), limit)
	}
	// A small archive can hold far more than the limit, so measure it before allocating.
	packed, err := readAll(stream, info.Size(), limit)
	if err != nil {
		return nil, err
	}
	size, err := inflate(io.Discard, packed, limit+1)
	if err != nil {
		return nil, fmt.Errorf("the compressed data is truncated or damaged (%w); copy or download the file again", err)
	}
	if size > limit {
		return nil, errTooLarge(limit)
	}
	if err := afford(size); err != nil {
		return nil, err
	}
	data := bytes.NewBuffer(make([]byte, 0, size+bytes.MinRead))
	_, err = inflate(data, packed, size)
	return data.Bytes(), err
}

// decompressor returns a function that writes at most n bytes of the content
// of an archive, or nil if stream does not start like one.
func decompressor(stream *bufio.Reader) func(w io.Writer, packed []byte, n int64) (int64, error) {
	head, _ := stream.Peek(10) // A file too short for these marks is not compressed.
	switch {
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		return func(w io.Writer, packed []byte, n int64) (int64, error) {
			r, err := gzip.NewReader(bytes.NewReader(packed))
			if err != nil {
				return 0, err
			}
			return io.Copy(w, io.LimitReader(r, n))
		}
	case bytes.HasPrefix(head, []byte("BZh")) && bytes.HasSuffix(head, []byte("1AY&SY")):
		return func(w io.Writer, packed []byte, n int64) (int64, error) {
			return io.Copy(w, io.LimitReader(bzip2.NewReader(bytes.NewReader(packed)), n))
		}
	}
	return nil
}

// readAll reads r, which is expected to hold size bytes. A pipe claims none.
func readAll(r io.Reader, size, limit int64) ([]byte, error) {
	data := bytes.NewBuffer(make([]byte, 0, size+bytes.MinRead))
	n, err := data.ReadFrom(io.LimitReader(r, limit+1))
	if n > limit {
		return nil, errTooLarge(limit)
	}
	return data.Bytes(), err
}

func afford(size int64) error {
	if err := memory.Afford(float64(size)); err != nil {
		return fmt.Errorf("reading it takes %w; use a part of it, or a larger machine", err)
	}
	return nil
}

func errTooLarge(limit int64) error {
	return fmt.Errorf("holds more than the limit of %g MiB; check that it is the right file, or use a part of it", float64(limit)/(1<<20))
}
