// Package slurm submits the shards of a run as a Slurm job array, followed by a
// job that merges them. All scheduling is left to sbatch.
package slurm

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// A Job is an array of tasks and the merge that follows it.
type Job struct {
	// Tasks is the size of the array.
	Tasks int
	// Task is the command of each task. It is given --shard and --threads, and
	// reads Input, which Slurm stores with the job.
	Task  []string
	Input string
	// Merge is the command that runs when all tasks have ended, in whatever way.
	Merge []string
	// Logs is the absolute path of the folder for the jobs' output.
	Logs string
	// Options are passed on to sbatch, for both jobs.
	Options []string
}

// ErrMerge says that the merge job, which [Job.Submit] waited for, did not succeed.
var ErrMerge = errors.New("the merge job failed or was cancelled")

// Check refuses the options that would break the job.
func (j Job) Check() error {
	for _, option := range j.Options {
		name, _, _ := strings.Cut(option, "=")
		if slices.Contains([]string{"--array", "--wrap", "--wait", "-W", "--test-only"}, name) || strings.HasPrefix(name, "-a") {
			return fmt.Errorf("the sbatch option %s is not passed on, since batchsolve makes the array and does the waiting", name)
		}
	}
	if len(j.Options) > 0 && !strings.HasPrefix(j.Options[0], "-") {
		return fmt.Errorf("%q is not an sbatch option, such as --partition=short", j.Options[0])
	}
	return nil
}

// MergeLog returns the path of the merge job's output.
func (j Job) MergeLog() string { return filepath.Join(j.Logs, "merge.log") }

// Submit submits both jobs, and calls submitted with their ids. If wait is set,
// it then returns when the merge has ended. Cancelling ctx leaves the jobs in the queue.
func (j Job) Submit(ctx context.Context, wait bool, submitted func(array, merge string)) error {
	if err := os.MkdirAll(j.Logs, 0o777); err != nil {
		return err
	}
	var array, merge string
	if err := sbatch(ctx, j.array(), func(id string) { array = id }); err != nil {
		return err
	}
	b := j.merge(wait)
	b.options = append(b.options, "--dependency=afterany:"+array)
	err := sbatch(ctx, b, func(id string) {
		merge = id
		submitted(array, merge)
	})
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return ctx.Err()
	case merge != "":
		return ErrMerge
	}
	return fmt.Errorf("job array %s was submitted, but not its merge, which you can run yourself later: %w", array, err)
}

// sbatch submits a batch, and calls submitted as soon as it has an id.
func sbatch(ctx context.Context, b batch, submitted func(id string)) error {
	var complaints bytes.Buffer
	cmd := exec.CommandContext(ctx, "sbatch", b.options...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(b.script), &complaints
	out, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if errors.Is(err, exec.ErrNotFound) {
		return errors.New("sbatch is not on the PATH; run this on a login node of the cluster, or add --print to see the script")
	} else if err != nil {
		return err
	}

	// A site's wrapper may print other lines. Ours is ID or ID;CLUSTER.
	found := false
	for lines := bufio.NewScanner(out); lines.Scan(); {
		id, _, _ := strings.Cut(strings.TrimSpace(lines.Text()), ";")
		if !found && id != "" && strings.Trim(id, "0123456789") == "" {
			found = true
			submitted(id)
		}
	}
	if err := cmd.Wait(); err != nil {
		return fmt.Errorf("sbatch failed (%w): %s", err, bytes.TrimSpace(complaints.Bytes()))
	}
	if !found {
		return errors.New("sbatch printed no job id; see with squeue whether the job was submitted")
	}
	return nil
}
