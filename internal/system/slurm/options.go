package slurm

import (
	"fmt"
	"strconv"
	"strings"
)

// switches are the short options of sbatch that take no value, so that another may follow in the same word.
const switches = "hHOQsuvVW"

// shortOptions divides a word such as -HQp into its switches and the rest.
func shortOptions(word string) (flags, rest string) {
	if !strings.HasPrefix(word, "-") || strings.HasPrefix(word, "--") {
		return "", ""
	}
	rest = strings.TrimLeft(word[1:], switches)
	return word[1 : len(word)-len(rest)], rest
}

// isLong reports whether a word gives a long option, which sbatch lets users cut to so many letters.
func isLong(word, option string, letters int) bool {
	name, _, _ := strings.Cut(word, "=")
	return len(name) >= len("--")+letters && strings.HasPrefix("--"+option, name)
}

// Check refuses the options that would break the job.
func (j Job) Check() error {
	for _, word := range j.Options {
		if flags, rest := shortOptions(word); strings.Contains(flags, "W") || strings.HasPrefix(rest, "a") ||
			isLong(word, "array", 2) || isLong(word, "wrap", 2) || isLong(word, "wait", 4) || isLong(word, "test-only", 2) {
			name, _, _ := strings.Cut(word, "=")
			return fmt.Errorf("the sbatch option %s is not passed on, since batchsolve makes the array and does the waiting", name)
		}
	}
	if len(j.Options) > 0 && !strings.HasPrefix(j.Options[0], "-") {
		return fmt.Errorf("%q is not an sbatch option, such as --partition=short", j.Options[0])
	}
	return nil
}

// withoutQuiet leaves out the option with which sbatch would print no job id.
func withoutQuiet(options []string) (kept []string) {
	for _, word := range options {
		if flags, rest := shortOptions(word); strings.Contains(flags, "Q") {
			if word = "-" + strings.ReplaceAll(flags, "Q", "") + rest; word == "-" {
				continue
			}
		}
		if !isLong(word, "quiet", 2) {
			kept = append(kept, word)
		}
	}
	return kept
}

// value returns what the last use of an option gives it, or "". The short form may be "".
func (j Job) value(long, short string) (value string) {
	for i, word := range j.Options {
		name, attached, found := strings.Cut(word, "=")
		if _, rest := shortOptions(word); short != "" && strings.HasPrefix(rest, short) {
			name, attached, found = long, rest[1:], len(rest) > 1
		}
		switch {
		case name != long:
		case found:
			value = attached
		case i+1 < len(j.Options):
			value = j.Options[i+1]
		}
	}
	return value
}

// Memory returns the bytes that each task asks for, or 0 if the cluster decides.
func (j Job) Memory() int64 {
	if perCPU := bytesOf(j.value("--mem-per-cpu", "")); perCPU > 0 {
		// Without a count, a task may get a whole core or node.
		cpus, _ := strconv.ParseInt(j.value("--cpus-per-task", "c"), 10, 20)
		return perCPU * max(cpus, 0)
	}
	return bytesOf(j.value("--mem", ""))
}

// bytesOf reads a size such as 256G, in mebibytes unless it has a unit. It is 0 for what it cannot read.
func bytesOf(size string) int64 {
	size, shift := strings.TrimSuffix(strings.ToUpper(size), "B"), 20
	for i, unit := range []string{"K", "M", "G", "T"} {
		if number, ok := strings.CutSuffix(size, unit); ok {
			size, shift = number, 10*(i+1)
		}
	}
	n, err := strconv.ParseInt(size, 10, 64)
	if err != nil || n < 0 || n > 1<<44>>shift {
		return 0
	}
	return n << shift
}
