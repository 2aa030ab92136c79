"""The default metrics of the workloads F to L in NumPy. The optimum is given, at no cost."""

import sys
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from samples import Samples
from workload import Array, Workload


def gap_of(name: str, w: Workload) -> Callable[[Array], Any]:
    """Returns the function from the agents' means, as [replica or instance, coordinate], to F(mean) − F(optimum)."""
    optimum, l2 = w.array("optimum"), w.number("l2")
    if name in "IL":
        features = Samples(w, signed=False).matrix.toarray().reshape(len(optimum), -1, optimum.shape[1])
        gram = features.transpose(0, 2, 1) @ features / 2
        return lambda mean: np.einsum("ij,ijk,ik->i", mean - optimum, gram, mean - optimum)
    a = Samples(w).matrix
    a = a.toarray() if name in "HJ" else a

    def cost(mean: Array) -> Any:
        u = a @ mean.T
        losses = np.maximum(u + 1, 0) ** 2 if name == "J" else np.maximum(u, 0) + np.log1p(np.exp(-np.abs(u)))
        return losses.sum(axis=0) + l2 / 2 * (mean * mean).sum(axis=1)

    least = cost(optimum)
    return lambda mean: cost(mean) - least


def seconds_per_measurement(name: str, folder: Path, dtype: np.dtype[Any]) -> float:
    """Checks error, mean-error, consensus and gap against batchsolve's, and times them."""
    w = Workload(folder, dtype, recorded=True)
    optimum, gap = w.array("optimum"), gap_of(name, w)
    iterates = w.array("expected")
    iterates = iterates.reshape(len(iterates) * len(optimum), -1, optimum.shape[1])

    def measure() -> list[Any]:
        mean = np.ones(iterates.shape[1], dtype) @ iterates / iterates.shape[1]
        spread, bias = iterates - mean[:, None], mean - optimum
        disagreement, distance = np.einsum("rak,rak->r", spread, spread) / iterates.shape[1], (bias * bias).sum(axis=1)
        return [np.sqrt(disagreement + distance), np.sqrt(distance), np.sqrt(disagreement), gap(mean)]

    got = [metric.mean() for metric in measure()]
    if not np.allclose(got, w.exact("metrics"), rtol=1e-3, atol=0):
        sys.exit(f"the metrics are {got}, and batchsolve's {w.exact('metrics')}")
    return min(timeit.repeat(measure, number=1, repeat=20))
