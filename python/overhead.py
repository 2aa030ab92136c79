"""Measures what a call adds to the command. Run it with the package installed."""

import json
import os
import resource
import subprocess
import tempfile
from collections.abc import Callable
from typing import Any

import networkx as nx
import numpy as np

import batchsolve as bs
from batchsolve._command import program


def processor_time() -> float:
    return sum(sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))


def fastest(times: int, *calls: Callable[[], object]) -> list[float]:
    """Return the least milliseconds of CPU of each call, with its children. They take turns, to meet other load alike."""
    least = [float("inf")] * len(calls)
    for _ in range(times):
        for k, call in enumerate(calls):
            began = processor_time()
            call()
            least[k] = min(least[k], 1000 * (processor_time() - began))
    return least


def measure(rows: int, times: int) -> None:
    G, random = nx.grid_2d_graph(10, 10), np.random.default_rng(0)
    X, y = random.normal(size=(rows, 100)), random.normal(size=rows)
    np.save("X.npy", X)
    np.save("y.npy", y)
    nx.write_edgelist(nx.convert_node_labels_to_integers(G), "G.txt", data=False)
    rest: dict[str, Any] = {
        "solvers": [{"kind": "custom", "update": "x = mix(x)"}],
        "rounds": 1,
        "record": {"metrics": ["consensus"]},
    }
    files = {"network": {"file": "G.txt"}, "problem": {"kind": "least-squares", "file": "X.npy", "target_file": "y.npy"}}
    command = [program(), "run", "spec.yaml", "--stdin", "--quiet", "--force", "--no-report"]
    alone, called, saved = fastest(
        times,
        lambda: subprocess.run(command, input=json.dumps(files | rest).encode(), check=True, capture_output=True),
        lambda: bs.run(network=G, problem={"kind": "least-squares", "features": X, "targets": y}, **rest).summary,
        lambda: (np.save("copy.npy", X), os.remove("copy.npy")),
    )
    print(f"{X.nbytes / 1e6:.0f} MB: command {alone:.0f} ms, call {called - alone:+.0f} ms, numpy.save {saved:.0f} ms")


with tempfile.TemporaryDirectory() as folder:
    home = os.getcwd()
    os.chdir(folder)
    measure(1000, 30)
    measure(250_000, 8)
    os.chdir(home)
