package slurm

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

// fakeSbatch records its options, and runs the script at once as task 1 with 3 CPUs.
const fakeSbatch = `#!/bin/sh
printf '%s\n' "$@" >>options
case "$*" in *--partition=none*) echo "invalid partition" >&2; exit 1;; esac
cat >script
echo "Welcome to the cluster"
echo "41;alpha"
SLURM_ARRAY_TASK_ID=1 SLURM_CPUS_PER_TASK=3 sh script >>output
`

func useFakeSbatch(t *testing.T, script string) {
	t.Helper()
	if runtime.GOOS == "windows" {
		t.Skip("needs a POSIX shell")
	}
	dir := t.TempDir()
	t.Chdir(dir)
	t.Setenv("PATH", dir+":"+os.Getenv("PATH"))
	if err := os.WriteFile("sbatch", []byte(script), 0o700); err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestTextStaysText(t *testing.T) {
	const awkward = "it's \"$(touch made)\" `touch made` ) *\nEND_OF_SPEC\nEND_OF_TASK"
	for name, submit := range map[string]func(Job) error{
		"submitted": func(j Job) error {
			return j.Submit(t.Context(), true, func(array, _ string) {
				if array != "41" {
					t.Errorf("the array has id %q", array)
				}
			})
		},
		"printed": func(j Job) error { return exec.Command("sh", "-c", j.Script(true)).Run() },
	} {
		t.Run(name, func(t *testing.T) {
			useFakeSbatch(t, strings.Replace(fakeSbatch, map[string]string{"printed": "echo \"Welcome to the cluster\"\n"}[name], "", 1))
			logs := filepath.Join(t.TempDir(), "100%a $(touch made)")
			j := Job{
				Tasks: 4, Logs: logs, Input: awkward + "\n", Options: []string{"--comment=a b"},
				Task:  []string{"sh", "-c", `printf '[%s]' "$@"; cat`, "-", awkward},
				Merge: []string{"printf", "%s", awkward},
			}
			if err := submit(j); err != nil {
				t.Fatal(err)
			}
			want := "[" + awkward + "][--shard][1/4][--threads][3]" + awkward + "\n" + awkward
			if got := read(t, "output"); got != want {
				t.Errorf("the jobs printed %q, want %q", got, want)
			}
			for _, option := range []string{"--array=0-3", "--comment=a b", "--dependency=afterany:41", "--wait", "/100%%a $(touch made)/task-%a.log"} {
				if !strings.Contains(read(t, "options"), option+"\n") {
					t.Errorf("sbatch was not given %s", option)
				}
			}
			if _, err := os.Stat("made"); err == nil {
				t.Error("the user's text ran as a command")
			}
		})
	}
}

func TestLogsWithBackslash(t *testing.T) {
	useFakeSbatch(t, fakeSbatch)
	j := Job{Tasks: 2, Logs: filepath.Join(t.TempDir(), `a\b`), Task: []string{"echo"}, Merge: []string{"echo", "merged"}}
	if err := j.Submit(t.Context(), false, func(_, _ string) {}); err != nil {
		t.Fatal(err)
	}
	if got := read(t, filepath.Join(j.Logs, "task-1.log")) + read(t, j.MergeLog()); got != "--shard 1/2 --threads 3\nmerged\n" {
		t.Errorf("the logs hold %q", got)
	}
}

func TestFailures(t *testing.T) {
	useFakeSbatch(t, fakeSbatch)
	j := Job{Tasks: 2, Logs: t.TempDir(), Task: []string{"true"}, Merge: []string{"false"}}
	if err := j.Submit(t.Context(), true, func(_, _ string) {}); !errors.Is(err, ErrMerge) {
		t.Errorf("failing merge: %v", err)
	}
	j.Options = []string{"--partition=none"}
	if err := j.Submit(t.Context(), true, nil); err == nil || !strings.Contains(err.Error(), "invalid partition") {
		t.Errorf("refused job: %v", err)
	}
	for _, option := range []string{"--array=1-2", "-a1", "--wrap=ls", "short"} {
		if (Job{Options: []string{option}}).Check() == nil {
			t.Errorf("%s was accepted", option)
		}
	}
}
