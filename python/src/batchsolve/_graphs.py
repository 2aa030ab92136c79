"""Writes NetworkX graphs so that the command keeps the order of their nodes."""

import json
import unicodedata
from collections.abc import Hashable, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any

from ._command import InputError


def is_graph(value: Any) -> bool:
    return hasattr(value, "is_directed") and hasattr(value, "edges")


def ids_of(nodes: Sequence[Hashable]) -> dict[Hashable, str]:
    """Return the nodes' names, or their positions if the command would sort the names or take two for one."""
    names = [str(node) for node in nodes]
    if all(isinstance(node, Integral) and not isinstance(node, bool) for node in nodes):
        numbers = list(map(int, names))
        kept = numbers == sorted(numbers) and all(abs(number) < 2**63 for number in numbers)
    else:
        kept = len(set(names)) == len(names) and all(map(is_word, names))
    return dict(zip(nodes, names if kept else map(str, range(len(nodes))), strict=True))


def is_word(name: str) -> bool:
    try:
        float(name)
    except ValueError:
        plain = name.isprintable() and name == name.strip() == unicodedata.normalize("NFC", name)
        return plain and 0 < len(name) < 100 and not name.lower().startswith("0x") and " at 0x" not in name
    return False


def write_graph(graph: Any, ids: Mapping[Hashable, str], weighted: bool, stem: Path, name: str) -> Path:
    """Write the nodes with their attribute pos, and the edges, with their attribute weight if that is to be used."""
    nodes: list[dict[str, Any]] = [{"id": text} for text in ids.values()]
    try:
        places = [[float(x) for x in graph.nodes[node]["pos"]] for node in ids]
    except (KeyError, TypeError, ValueError):
        places = []  # positions are optional
    if all(len(place) == 2 for place in places):
        for node, place in zip(nodes, places, strict=False):
            node["x"], node["y"] = place
    edges: list[dict[str, Any]] = []
    for source, target, weight in graph.edges(data="weight"):
        edges.append({"source": ids[source], "target": ids[target]})
        if weighted and weight is not None:
            try:
                edges[-1]["weight"] = float(weight)
            except (TypeError, ValueError) as error:
                raise InputError(f"{name}: the weight of the edge {(source, target)} is {weight!r}, not a number") from error
    path = Path(f"{stem}.json")
    path.write_text(json.dumps({"directed": graph.is_directed(), "nodes": nodes, "edges": edges}))
    return path
