"""Checks each form of one peer against batchsolve's result, times it, and prints JSON."""

import argparse
import importlib
import json
import sys
import time
import timeit
from pathlib import Path

import numpy as np

from metrics import seconds_per_measurement
from workload import ALL, Form, Run, Workload


def check(form: Form, w: Workload, batch: int) -> None:
    expected, rounds = w.exact("expected"), int(w.number("rounds"))
    batch = min(batch, len(expected))
    first = len(expected) - batch
    got = form.build(w, batch)(first, rounds)
    error = np.abs(got - expected[first:]).max() / np.abs(expected).max()
    if got.dtype != w.dtype or not error < 2000 * np.finfo(w.dtype).eps:
        sys.exit(f"{form.name}, batches of {batch}: {got.dtype} iterates that differ from batchsolve's by {error:.2g}")


def seconds_per_round(run: Run, most_rounds: int, budget: float) -> float:
    """Returns the time for one batch, as the better of two spells of half the budget.

    A spell is about as long as a run of batchsolve, so both meet the same noise.
    """

    def timed(rounds: int, least: float) -> float:
        begun, batches = time.perf_counter(), 0
        while batches == 0 or time.perf_counter() - begun < least:
            run(0, rounds)
            batches += 1
        return (time.perf_counter() - begun) / rounds / batches

    timed(4, 0)  # compiles
    rounds = min(max(int(budget / 4 / timed(4, 0)), 10), most_rounds)
    timed(rounds, 0)  # JAX compiles again for each number of rounds
    return min(timed(rounds, budget / 2) for _ in range(2))


def seconds_of_whole(run: Run, rounds: int) -> float:
    """Returns the better of two runs, of which the first may compile."""
    return min(timeit.repeat(lambda: run(0, rounds), number=1, repeat=2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", choices=["numpy", "jax", "numba"])
    parser.add_argument("workload")
    parser.add_argument("folder", type=Path)
    parser.add_argument("precision", type=np.dtype)
    parser.add_argument("replicas", type=int)
    parser.add_argument("rounds", type=int)
    parser.add_argument("budget", type=float, help="seconds of timing for each form and batch size")
    args = parser.parse_args()
    timings = []
    few = args.workload > "E"
    metrics = seconds_per_measurement(args.workload, args.folder, args.precision) if few and args.peer == "numpy" else 0
    for form in importlib.import_module(f"{'few' if few else 'with'}_{args.peer}").FORMS[args.workload]:
        for size in form.batches:
            batch = args.replicas if size == ALL else size
            check(form, Workload(args.folder, args.precision, recorded=True), batch)
            run = form.build(Workload(args.folder, args.precision, recorded=False), batch)
            if args.workload == "K":  # its first rounds, when most coordinates tie at zero, are far slower than the rest
                seconds = seconds_of_whole(run, args.rounds)
            else:
                seconds = seconds_per_round(run, args.rounds, args.budget) * args.rounds * args.replicas / batch
            timings.append({"form": form.name, "batch": batch, "seconds": seconds, "metrics": metrics})
    json.dump(timings, sys.stdout)


if __name__ == "__main__":
    main()
