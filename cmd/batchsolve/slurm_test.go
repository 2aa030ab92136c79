//go:build linux

package main

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

const slurmConf = `ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={port1}
SlurmdPort={port2}
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={dir}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={dir}/state
SlurmdSpoolDir={dir}/spool
SlurmctldPidFile={dir}/slurmctld.pid
SlurmdPidFile={dir}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=node NodeHostname={host} NodeAddr=127.0.0.1 CPUs=4
PartitionName=main Nodes=node Default=YES State=UP
`

// startSlurm starts a cluster of one node, which listens on loopback only.
func startSlurm(t *testing.T) {
	// munged wants every folder above its socket open to all, unlike those of t.TempDir.
	dir, err := os.MkdirTemp("/tmp", "slurm") //nolint:usetesting // See above.
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	host, _ := os.Hostname()
	host, _, _ = strings.Cut(host, ".")
	conf := filepath.Join(dir, "slurm.conf")
	mustWrite(t, conf, strings.NewReplacer("{dir}", dir, "{host}", host, "{port1}", freePort(t), "{port2}", freePort(t)).Replace(slurmConf))
	t.Setenv("SLURM_CONF", conf)
	tool(t, "chmod", "755", dir)
	tool(t, "mkdir", dir+"/state", dir+"/spool")
	tool(t, "mungekey", "-c", "-k", dir+"/munge.key")

	daemon(t, "munged", "-F", "--key-file="+dir+"/munge.key", "--socket="+dir+"/munge.socket", "--pid-file="+dir+"/munge.pid", "--seed-file="+dir+"/munge.seed")
	eventually(t, "munged listens", func() bool {
		_, err := os.Stat(dir + "/munge.socket")
		return err == nil
	})
	daemon(t, "slurmctld", "-D")
	daemon(t, "slurmd", "-D", "-N", "node")
	eventually(t, "the node is idle", func() bool { return polled("sinfo", "-h", "-o", "%T") == "idle" })
	t.Cleanup(func() {
		tool(t, "scancel", "--partition=main")
		eventually(t, "the queue is empty", func() bool { return polled("squeue", "-h") == "" })
	})
}

func freePort(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	return fmt.Sprint(listener.Addr().(*net.TCPAddr).Port)
}

func daemon(t *testing.T, name string, args ...string) {
	var log strings.Builder
	cmd := exec.Command(name, args...)
	cmd.Stderr, cmd.WaitDelay = &log, time.Second
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGTERM}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = cmd.Process.Signal(syscall.SIGTERM)
		if _ = cmd.Wait(); t.Failed() {
			t.Logf("%s:\n%s", name, &log)
		}
	})
}

func tool(t *testing.T, name string, args ...string) {
	t.Helper()
	if out, err := exec.Command(name, args...).CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", name, err, out)
	}
}

// polled returns the output of a query, at a pace that spares the controller.
func polled(name string, args ...string) string {
	time.Sleep(200 * time.Millisecond)
	out, _ := exec.Command(name, args...).Output()
	return strings.TrimSpace(string(out))
}

// roundsLasting returns the rounds with which longSpec takes about so much of this machine's processor time.
func roundsLasting(t *testing.T, d time.Duration) int {
	t.Helper()
	const rounds = 5000
	mustWrite(t, "probe.yaml", longSpec)
	cmd := exec.Command("batchsolve", "run", "probe.yaml", "--no-report", "--out", "probe", fmt.Sprint("--set=rounds=", rounds))
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	return int(rounds * d / cmd.ProcessState.UserTime())
}

func TestSlurm(t *testing.T) {
	if os.Getenv("BATCHSOLVE_TEST_SLURM") != "1" {
		t.Skip("set BATCHSOLVE_TEST_SLURM=1 to start a Slurm cluster; it needs root")
	}
	startSlurm(t)
	t.Chdir(t.TempDir())
	const awkward = `it's "$(touch made)" 100%a`
	run := func(dir string, more ...string) (jobs map[string]any) {
		mustWrite(t, awkward+".yaml", strings.Replace(longSpec, "[dgd]", fmt.Sprintf("[{kind: dgd, label: %q}]", awkward), 1))
		out, err := exec.Command("batchsolve", append([]string{"run", awkward + ".yaml", "--json", "--out", dir, "--set", "name=" + awkward}, more...)...).Output()
		if err != nil || json.Unmarshal(out, &jobs) != nil {
			t.Fatalf("%v: %s", err, out)
		}
		return jobs
	}
	curves := func(dir string) string { return mustRead(t, filepath.Join(dir, "curves.csv")) }

	t.Run("requeued", func(t *testing.T) {
		rounds := fmt.Sprint("--set=rounds=", roundsLasting(t, 12*time.Second)) // so that no task ends before it is requeued
		run("calm", rounds)
		// The tasks take the node in turn, so the first to be at work is task 0.
		jobs := run(awkward, rounds, "--slurm", "3", "--", "--exclusive", "--cpus-per-task=1")
		mustWrite(t, awkward+".yaml", "The jobs have their own copy.")
		task, log := fmt.Sprint(jobs["array_job"], "_0"), filepath.Join(awkward, "slurm", "task-0.log")
		eventually(t, "task 0 computes", func() bool {
			return polled("squeue", "-h", "-j", task, "-o", "%T") == "RUNNING" && statusOf(t, awkward).Running
		})
		time.Sleep(500 * time.Millisecond)
		tool(t, "scontrol", "requeue", task)
		eventually(t, "task 0 is queued again", func() bool { return polled("squeue", "-h", "-j", task, "-o", "%T") == "PENDING" })
		// A requeued job waits two minutes, and Slurm refuses one that returns within the second.
		tool(t, "scontrol", "update", "JobId="+task, "StartTime=now+3")
		eventually(t, "all jobs have ended", func() bool { return polled("squeue", "-h") == "" })

		if text := mustRead(t, log); !strings.Contains(text, "interrupted") || !strings.Contains(text, "already stored") {
			t.Errorf("task 0 did not stop and resume:\n%s", text)
		}
		if curves(awkward) != curves("calm") {
			t.Error("curves.csv differs from that of an undisturbed run")
		}
	})
	t.Run("awaited", func(t *testing.T) {
		dir := awkward + `\n`
		run("short")
		if summary := run(dir, "--slurm", "2", "--wait", "--threads", "2", "--", "--quiet"); summary["name"] != awkward || curves(dir) != curves("short") {
			t.Errorf("curves.csv differs, or the summary is %v", summary)
		}
		if text := mustRead(t, filepath.Join(dir, "slurm", "task-1.log")); !strings.Contains(text, "Shard 1/2 is done") {
			t.Errorf("the log holds %q", text)
		}
	})
	if _, err := os.Stat("made"); err == nil {
		t.Error("the user's text ran as a command")
	}
}
