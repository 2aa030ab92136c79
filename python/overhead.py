"""Measures what a call adds to the command. Run it with the package installed."""

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from typing import Any

import networkx as nx
import numpy as np

import batchsolve as bs
from batchsolve._command import program


def fastest(times: int, *calls: Callable[[], object]) -> list[float]:
    """Return the least milliseconds of each call. They take turns, so that other load meets them alike."""
    least = [float("inf")] * len(calls)
    for _ in range(times):
        for k, call in enumerate(calls):
            began = time.perf_counter()
            call()
            least[k] = min(least[k], 1000 * (time.perf_counter() - began))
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
    print(
        f"{X.nbytes / 1e6:.0f} MB: the command takes {alone:.0f} ms, a call {called - alone:.0f} ms more, numpy.save {saved:.0f} ms"
    )


with tempfile.TemporaryDirectory() as folder:
    home = os.getcwd()
    os.chdir(folder)
    measure(1000, 30)
    measure(250_000, 8)
    os.chdir(home)
