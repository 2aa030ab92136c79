package main

import (
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/batchsolve/batchsolve/experiment"
)

// progress returns a callback that draws a bar after a title, or nil if there
// is no terminal to draw on. Anything else that the console prints clears the bar.
func (c *console) progress(title string) func(experiment.Progress) {
	if !c.events && (c.width == nil || c.quiet) {
		return nil
	}
	return func(p experiment.Progress) {
		title := strings.TrimSpace(title + only(p.Tuning, " tuning"))
		if c.events {
			c.emit(event{Kind: "progress", Text: progressLine(title, p, 79), Done: p.Done})
			return
		}
		// A line as wide as the terminal would wrap, and could not be overwritten.
		line := progressLine(escape(title, ""), p, c.width()-1)
		fmt.Fprintf(c.err, "\r%-*s", c.drawn, line)
		c.drawn = max(c.drawn, utf8.RuneCountInString(line))
	}
}

func (c *console) clearProgress() {
	if c.drawn > 0 {
		fmt.Fprintf(c.err, "\r%*s\r", c.drawn, "")
		c.drawn = 0
	}
}

func progressLine(title string, p experiment.Progress, width int) string {
	done := min(max(p.Done, 0), 1)
	status := fmt.Sprintf(" %3d%%  %s", int(100*done), p.Elapsed.Round(time.Second))
	if p.Remaining > 0 {
		status += fmt.Sprintf(", %s left", max(p.Remaining, time.Second).Round(time.Second))
	}
	const longestStatus = len(" 100%  10h10m10s, 10h10m10s left")
	if cells := min(30, width-longestStatus-utf8.RuneCountInString(title)-3); cells >= 10 {
		filled := int(done * float64(cells))
		return strings.TrimSpace(title+" ["+strings.Repeat("=", filled)+strings.Repeat(" ", cells-filled)+"]") + status
	}
	return status[:min(len(status), max(width, 0))]
}
