package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, dir, share string) *Store {
	t.Helper()
	s, err := Open(t.Context(), dir, share, 0)
	noError(t, err)
	t.Cleanup(s.Close)
	return s
}

func files(t *testing.T, dir, pattern string) []string {
	paths, err := filepath.Glob(filepath.Join(dir, Dir, pattern))
	noError(t, err)
	return paths
}

var cell = Cell{Unit: "u", Instance: 2}

func describe(spans []Span) (text string) {
	for _, s := range spans {
		source := "none"
		if s.Block != nil {
			source = fmt.Sprint(s.Block.First, "@", s.Block.Round)
		}
		text += fmt.Sprintf("%d+%d:%s ", s.First, s.Count, source)
	}
	return text
}

func TestOverlappingBlocksAreReadOnce(t *testing.T) {
	dir, long := t.TempDir(), make([]float64, 2*chunk+3)
	for i := range long {
		long[i] = float64(i) / 7
	}
	for _, s := range []*Store{InMemory(), open(t, dir, "")} {
		for _, b := range []Block{{Cell: cell, First: 12, Count: 8}, {Cell: cell, Count: 4}, {Cell: cell, First: 2, Count: 6}, {Count: 20}} {
			noError(t, s.Add(b, Arrays{Outcomes: []float64{1}, State: long}))
		}
		noError(t, s.Flush(true))
		if s.dir != "" {
			s = View(dir)
			_, err := s.Scan(t.Context())
			noError(t, err)
		}
		spans := s.Finished(cell, 15)
		if got := describe(spans); got != "0+4:0@0 4+4:2@0 8+4:none 12+3:12@0 " {
			t.Fatal(got)
		}
		var r Reader
		got, b := make([]float64, len(long)-2), spans[1].Block
		noError(t, r.Read(got, b, b.State, 2))
		if !slices.Equal(got, long[2:]) || !errors.Is(r.Read(got, b, b.State, 3), ErrDamaged) {
			t.Error("an array was misread, or read past its end")
		}
		r.Close()
	}
}

func TestEveryFlipAndTruncationIsDetected(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir, "")
	noError(t, s.Add(Block{Cell: cell, Count: 1}, Arrays{Outcomes: []float64{1, 2, 3}}))
	noError(t, s.Flush(false))
	path := files(t, dir, "*.results")[0]
	whole, err := os.ReadFile(path)
	noError(t, err)
	for i := range whole {
		flipped := slices.Clone(whole)
		flipped[i] ^= 1 << (i % 8)
		for _, content := range [][]byte{flipped, whole[:i]} {
			noError(t, os.WriteFile(path, content, 0o666))
			if damaged, err := View(dir).Scan(t.Context()); len(damaged) != 1 || err != nil {
				t.Fatalf("byte %d: %v are damaged, with the error %v", i, damaged, err)
			}
		}
	}

	body := whole[:len(whole)-4]
	body[len(magic)]++
	noError(t, os.WriteFile(path, binary.LittleEndian.AppendUint32(body, checksum(0, body)), 0o666))
	if _, err := s.Scan(t.Context()); !errors.Is(err, ErrNewer) || len(files(t, dir, "*.results")) != 1 {
		t.Errorf("a later format gives %v, and must be kept", err)
	}
}

func TestCheckpointsStayUntilOvertaken(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir, "")
	save := func(first, count, round int, program string, want int) {
		t.Helper()
		p := s.NewCheckpoint()
		p.Add(Block{Cell: cell, First: first, Count: count, Round: round, Program: program}, Arrays{})
		noError(t, p.Commit(false))
		if got := len(files(t, dir, "*.checkpoint")); got != want {
			t.Fatalf("there are %d checkpoints, want %d", got, want)
		}
	}
	save(0, 8, 10, "a", 1)
	save(0, 8, 99, "another program", 2)
	save(0, 4, 20, "a", 3)
	spans := s.Started().Divide(cell, Span{First: 2, Count: 8}, func(b *Block) bool { return b.Program == "a" })
	if got := describe(spans); got != "2+2:0@20 4+4:0@10 8+2:none " {
		t.Error(got)
	}
	save(4, 4, 15, "a", 3)
	noError(t, s.Add(Block{Cell: cell, Count: 8}, Arrays{}))
	noError(t, s.Flush(false))
	if left := files(t, dir, "*.checkpoint"); len(left) > 0 {
		t.Errorf("%v are left", left)
	}
}

func TestLocks(t *testing.T) {
	dir := t.TempDir()
	busy := func(share string) bool {
		s, err := Open(t.Context(), dir, share, 0)
		if err == nil {
			s.Close()
		}
		return errors.Is(err, ErrBusy)
	}
	shard := open(t, dir, "shard-1")
	noError(t, shard.Add(Block{Count: 1}, Arrays{}))
	if !busy("") || !busy("shard-1") || busy("shard-10") || !View(dir).Busy() {
		t.Error("a shard must keep out whole runs and itself, and no other shard")
	}
	noError(t, shard.Flush(false)) // the others left its unfinished piece alone
	shard.Close()
	if View(dir).Busy() || busy("") {
		t.Error("the lock outlived its store")
	}
}
