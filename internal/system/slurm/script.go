package slurm

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
)

// A batch is one call of sbatch.
type batch struct {
	options []string
	script  string
}

// ownCPUs keeps a job, its garbage collector included, to the CPUs that it was
// given, also on clusters that do not enforce this.
const ownCPUs = `export GOMAXPROCS="${SLURM_CPUS_PER_TASK:-${SLURM_CPUS_ON_NODE:-1}}"`

func (j Job) array() batch {
	command := fmt.Sprintf(`%s --shard "$SLURM_ARRAY_TASK_ID/%d" --threads "$GOMAXPROCS" %s`, Quote(j.Task...), j.Tasks, hereDocument("SPEC", j.Input))
	b := j.batch("batchsolve", "task-%a.log", `task-"$SLURM_ARRAY_TASK_ID".log`, command)
	b.options = append(b.options, fmt.Sprintf("--array=0-%d", j.Tasks-1))
	return b
}

func (j Job) merge(wait bool) batch {
	name := filepath.Base(j.MergeLog())
	b := j.batch("batchsolve-merge", name, name, Quote(j.Merge...)+"\n")
	if wait {
		b.options = append(b.options, "--wait")
	}
	return b
}

// batch returns a job that runs a command. The name of its log is given both
// as a pattern of sbatch and as a word of the shell.
func (j Job) batch(name, logPattern, logWord, command string) batch {
	output, redirect := strings.ReplaceAll(j.Logs, "%", "%%")+"/"+logPattern, ""
	if strings.Contains(j.Logs, `\`) {
		// Slurm drops backslashes from a pattern, and then expands nothing in it.
		output, redirect = "/dev/null", fmt.Sprintf("exec >>%s/%s 2>&1\n", Quote(j.Logs), logWord)
	}
	// The user's options come later, and so take precedence. Without
	// --ignore-pbs, a comment in the spec could be read as a directive.
	defaults := []string{"--parsable", "--ignore-pbs", "--job-name=" + name, "--ntasks=1", "--requeue", "--open-mode=append", "--output=" + output}
	// With exec, Slurm's SIGTERM reaches batchsolve, which saves its state.
	return batch{slices.Concat(defaults, withoutQuiet(j.Options)), "#!/bin/sh\n" + redirect + ownCPUs + "\nexec " + command}
}

// Script returns a shell script that does what [Job.Submit] does.
func (j Job) Script(wait bool) string {
	array, merge := j.array(), j.merge(wait)
	return "#!/bin/sh\nset -e\nmkdir -p " + Quote(j.Logs) + "\n\n" +
		"submit_array() {\nsbatch " + Quote(array.options...) + " " + hereDocument("TASK", array.script) + "}\n" +
		`array=$(submit_array)
echo "$array"
# The line ID or ID;CLUSTER says where the merge must go.
array=$(echo "$array" | grep -E '^[0-9]+(;.*)?$' | head -n 1)
: "${array:?sbatch printed no job id}"
cluster=$(echo "$array" | cut -s -d ';' -f 2)

` +
		"sbatch " + Quote(merge.options...) + ` ${cluster:+"--clusters=$cluster"} --dependency="afterany:${array%%;*}" ` + hereDocument("MERGE", merge.script)
}

// hereDocument returns a redirection that feeds text to a command as it is.
func hereDocument(mark, text string) string {
	for mark = "END_OF_" + mark; strings.Contains(text, mark); {
		mark += "_"
	}
	return fmt.Sprintf("<<'%s'\n%s\n%[1]s\n", mark, strings.TrimSuffix(text, "\n"))
}

// Quote joins words so that a POSIX shell reads them back unchanged.
func Quote(words ...string) string {
	const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+=/.,:@%"
	quoted := slices.Clone(words)
	for i, word := range words {
		if word == "" || strings.Trim(word, plain) != "" {
			quoted[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(quoted, " ")
}
