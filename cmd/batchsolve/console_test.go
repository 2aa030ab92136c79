package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/batchsolve/batchsolve/experiment"
	"github.com/batchsolve/batchsolve/internal/spec/schema"
)

func TestTextCannotDriveTheTerminal(t *testing.T) {
	const text = "é\x1b[2J\r\u009b\u202e\x7f"
	var out bytes.Buffer
	c := &console{out: &out, err: &out, width: func() int { return 200 }}
	c.printf("%s\n", text)
	c.table([][]string{{text}})
	c.warn(text)
	c.notef("%s", text)
	c.report(&schema.Located{File: "f", Line: 1, Column: 1, Excerpt: text, Err: errors.New("bad")})
	c.progress(text)(experiment.Progress{})
	if got := strings.Count(out.String(), `é\x1b[2J\r\u009b\u202e\x7f`); got != 6 {
		t.Errorf("%d of 6 were escaped in %q", got, &out)
	}

	out.Reset()
	c = &console{out: &out}
	var back string
	if err := errors.Join(c.printJSON(text), json.Unmarshal(out.Bytes(), &back)); err != nil || back != text || strings.ContainsAny(out.String(), text[2:3]+"\u009b\u202e\x7f") {
		t.Errorf("JSON is %q, %v", &out, err)
	}
}

func TestProgress(t *testing.T) {
	p := experiment.Progress{Done: 0.5, Elapsed: 61 * time.Second, Remaining: 59 * time.Second}
	const bar = "fig [======      ]  50%  1m1s, 59s left"
	var out bytes.Buffer
	c := &console{err: &out, width: func() int { return 51 }}
	c.progress("fig")(p)
	c.warn("w")
	if want := "\r" + bar + "\r" + strings.Repeat(" ", len(bar)) + "\rwarning: w\n"; out.String() != want {
		t.Errorf("got %q, want %q", &out, want)
	}
	for width := range 100 {
		if line := progressLine("fig", p, width); len(line) > width {
			t.Errorf("%q is wider than %d", line, width)
		}
	}
	if (&console{}).progress("") != nil || (&console{width: c.width, quiet: true}).progress("") != nil {
		t.Error("a bar is drawn without a terminal, or despite --quiet")
	}
}
