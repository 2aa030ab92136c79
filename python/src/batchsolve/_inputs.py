"""Turns the arguments of a call into a spec, with a file for each graph and array."""

import os
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ._arrays import is_numeric, is_sparse, write_array, write_stacked, write_table
from ._command import InputError
from ._graphs import ids_of, is_graph, write_graph
from .spec import FILE_KEYS

# The keys that name files, by what Python's users give in their place.
ALIASES = {
    "graph": "file",
    "mixing": "file",
    "features": "file",
    "targets": "target_file",
    "test_features": "test",
    "test_targets": "test_target_file",
}


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def plain(value: Any, name: str) -> Any:
    """Return a value as JSON can hold it."""
    if value is None or isinstance(value, str | bool | int | float):
        return value
    if isinstance(value, os.PathLike):
        return os.path.abspath(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item, f"{name}.{key}") for key, item in value.items()}
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        return float(value) if isinstance(value, np.floating) else value.item()
    if isinstance(value, np.ndarray | pd.Series | pd.Index):
        return plain(value.tolist(), name)
    if isinstance(value, Iterable) and not isinstance(value, bytes | set | frozenset) and not is_graph(value):
        return [plain(item, f"{name}.{i}") for i, item in enumerate(value)]
    raise InputError(f"{name}: a spec cannot hold a {type(value).__name__}")


class Inputs:
    """The files of one call."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.ids: dict[Hashable, str] = {}
        """The id of each node of the network, in the agents' order, if it came as a graph."""
        self.arguments: dict[str, str] = {}
        """What the caller knows each file and each key as."""

    def spec(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        network_first = sorted(keys.items(), key=lambda item: item[0] != "network")
        return {key: self.value(key, value, key) for key, value in network_first if value is not None}

    def reword(self, message: str) -> str:
        """Name arguments in place of files and their keys."""
        for written, argument in sorted(self.arguments.items(), key=lambda item: -len(item[0])):
            message = re.sub(re.escape(written) + r"(?![\w.])", argument.replace("\\", r"\\"), message)
        return re.sub(r"^([\w.]+): \1(: | )", r"\1: ", message)

    def value(self, key: str, value: Any, name: str) -> Any:
        """Convert the value of a top-level key, or of a path that is swept."""
        section, _, rest = key.partition(".")
        if key == "network":
            return self.network(value, name)
        if key == "problem" and isinstance(value, Mapping):
            return self.problem(value, name)
        if key == "solvers":
            listed = [value] if isinstance(value, str | Mapping) else value
            return [
                self.keys(each, f"{name}.{i}") if isinstance(each, Mapping) else plain(each, name)
                for i, each in enumerate(listed)
            ]
        if key == "sweep" and isinstance(value, Mapping):
            return self.sweep(value)
        if key.rpartition(".")[2] in FILE_KEYS and rest and section != "record":
            return self.network(value, name)["file"] if section == "network" else self.file(value, name)
        return plain(value, name)

    def sweep(self, axes: Mapping[str, Any]) -> dict[str, Any]:
        converted: dict[str, Any] = {}
        for given, values in axes.items():
            section, dot, last = given.rpartition(".")
            key = (
                section + dot + ALIASES.get(last, last) if section in ("network", "problem") and last != "mixing" else given
            )
            if given == "together":
                converted[key] = (
                    self.sweep(values) if isinstance(values, Mapping) else [self.sweep(group) for group in values]
                )
            elif isinstance(values, list | tuple):
                converted[key] = [self.value(key, each, f"sweep.{given}.{i}") for i, each in enumerate(values)]
            else:
                converted[key] = plain(values, f"sweep.{given}")
        return converted

    def renamed(self, section: Mapping[str, Any], name: str, aliases: Iterable[str]) -> dict[str, Any]:
        renamed = {key: value for key, value in section.items() if value is not None}
        for alias in aliases:
            if alias in renamed:
                if ALIASES[alias] in renamed:
                    raise InputError(f"{name}: {alias} cannot be combined with {ALIASES[alias]}; keep one of them")
                renamed[ALIASES[alias]] = renamed.pop(alias)
                self.arguments[f"{name}.{ALIASES[alias]}"] = f"{name}.{alias}"
        return renamed

    def keys(self, section: Mapping[str, Any], name: str) -> dict[str, Any]:
        def convert(key: str, value: Any) -> Any:
            if key not in FILE_KEYS or value is None:
                return plain(value, f"{name}.{key}")
            named = key == "constants" or key == "file" and section.get("kind") == "formula"
            return self.file(value, f"{name}.{key}", named)

        return {key: convert(key, value) for key, value in section.items()}

    def stem(self, key: str) -> tuple[Path, str]:
        """Return where to write the file of a key, and the argument that it is."""
        name = self.arguments.get(key, key)
        return self.folder / re.sub(r"[^\w.-]", "_", name), name

    def keep(self, path: Path, name: str) -> Path:
        self.arguments[str(path)] = name
        return path

    def file(self, value: Any, key: str, named: bool = False) -> str:
        """Return the path of an array, or with named, of a table with a header and a row for each agent."""
        if is_path(value):
            return os.path.abspath(os.path.expanduser(str(os.fspath(value))))
        stem, name = self.stem(key)
        if named and isinstance(value, Mapping | pd.DataFrame):
            return str(self.keep(write_table(self.by_agent(pd.DataFrame(value)), stem), name))
        if isinstance(value, Mapping):
            value = self.in_order(value, name)
        if isinstance(value, pd.DataFrame | pd.Series) and key.endswith(".file"):
            value = self.by_agent(value)
        return str(self.keep(write_array(value, stem, name), name))

    def by_agent(self, table: Any) -> Any:
        """Put rows in the agents' order, if their index names the nodes and does not just count."""
        index = table.index
        if isinstance(index, pd.RangeIndex) or len(index) != len(self.ids) or set(index) != set(self.ids):
            return table
        places = {node: place for place, node in enumerate(index)}
        return table.iloc[[places[node] for node in self.ids]]

    def in_order(self, by_node: Mapping[Any, Any], name: str) -> list[Any]:
        if not self.ids:
            raise InputError(f"{name}: a mapping by node needs the network as a graph; give a list in the agents' order")
        if strays := [node for node in [*self.ids, *by_node] if node not in by_node or node not in self.ids]:
            raise InputError(
                f"{name}: needs an entry for each node of the graph and no others, and differs at {strays[0]!r}"
            )
        return [by_node[node] for node in self.ids]

    def network(self, given: Any, name: str) -> dict[str, Any]:
        if not isinstance(given, Mapping):
            given, self.arguments[f"{name}.file"] = {"file": given}, name
        section = self.renamed(given, name, ["graph"])
        if "mixing" in section and "file" not in section and not isinstance(section["mixing"], list):
            section = {"weights": "given"} | self.renamed(section, name, ["mixing"])
        source, frames, ids = section.get("file"), section.get("sequence"), {}
        if isinstance(source, pd.DataFrame) and len(source) == source.shape[1] and set(source.index) == set(source.columns):
            section["file"], ids = source[source.index].to_numpy(), {node: str(i) for i, node in enumerate(source.index)}
            section.setdefault("format", "matrix")
        elif isinstance(source, pd.DataFrame):  # edges or positions, which the header tells apart
            stem, argument = self.stem(f"{name}.file")
            section["file"] = self.keep(write_table(source, stem), argument)
        elif is_graph(source):
            ids = ids_of(list(section["file"]))
            section["file"] = self.graph(source, ids, section, f"{name}.file")
        elif not (source is None or is_path(source) or is_sparse(source) or section.keys() & {"radius", "neighbours"}):
            section.setdefault("format", "matrix")
        if isinstance(frames, list | tuple) and frames and all(map(is_graph, frames)):
            ids = ids_of(list(dict.fromkeys(node for frame in frames for node in frame)))
            section["sequence"] = [self.graph(frame, ids, section, f"{name}.sequence.{i}") for i, frame in enumerate(frames)]
        if name == "network":
            self.ids = ids
        return self.keys(section, name)

    def graph(self, graph: Any, ids: Mapping[Hashable, str], section: dict[str, Any], key: str) -> Path:
        if graph.is_directed():
            section.setdefault("directed", True)
        stem, name = self.stem(key)
        weighted = bool(section.get("weighted")) or section.get("weights") == "given"
        return self.keep(write_graph(graph, ids, weighted, stem, name), name)

    def problem(self, given: Mapping[str, Any], name: str) -> dict[str, Any]:
        section = self.renamed(given, name, ["features", "targets", "test_features", "test_targets"])
        # The other kinds' file has a row for each agent, or is no set of samples at all.
        if section.get("kind") not in ("average", "formula", "basis-pursuit"):
            self.samples(section, name)
        return self.keys(section, name)

    def samples(self, section: dict[str, Any], name: str) -> None:
        """Write the samples that come by agent or as frames, and adjust the keys that describe them."""
        parts, counts = self.parts(section.get("file"), f"{name}.file", 2), None
        if parts is not None:
            counts = [np.shape(part)[0] for part in parts]
            section["count_file"] = np.array(counts)
            if all(isinstance(part, pd.DataFrame) for part in parts):
                section["file"], parts = pd.concat(parts, ignore_index=True), None
            else:
                stem, argument = self.stem(f"{name}.file")
                section["file"] = self.keep(write_stacked(parts, stem, argument), argument)
        stacked = np.ndim(section["file"]) == 3 if isinstance(section.get("file"), np.ndarray) else False
        if not stacked and (targets := self.parts(section.get("target_file"), f"{name}.target_file", 1, counts)) is not None:
            stem, argument = self.stem(f"{name}.target_file")
            if counts != [np.shape(part)[0] for part in targets]:
                raise InputError(f"{argument}: give each agent an array of features, and one target for each of its rows")
            section["target_file"] = self.keep(write_stacked(targets, stem, argument), argument)
        if isinstance(section.get("file"), pd.DataFrame):
            self.frames(section, name)

    def parts(self, value: Any, key: str, axes: int, counts: Sequence[int] | None = None) -> Sequence[Any] | None:
        """Return the agents' arrays, which have so many axes, or None if the value is one array."""
        if isinstance(value, Mapping):
            return self.in_order(value, self.stem(key)[1])
        if isinstance(value, list | tuple) and any(np.ndim(part) >= axes for part in [*value[:1], *value[-1:]]):
            return None if axes == 1 and counts is None and np.shape(value[0]) == (1,) else value
        if counts is not None and isinstance(value, np.ndarray) and value.ndim > 1 and len(value) == len(counts):
            return list(value)
        return None

    def frames(self, section: dict[str, Any], name: str) -> None:
        """Write frames of numbers as arrays, whose columns have numbers in place of names, and others as tables."""
        frame, test, agent = section["file"], section.get("test"), section.get("agent")
        if self.ids and agent in frame.columns:
            if strays := [
                node for node in frame[agent].dropna().unique() if node not in self.ids and section.get("missing") != "drop"
            ]:
                raise InputError(f"{name}.agent: {strays[0]!r} is no node of the graph")
            frame = frame.copy(deep=False)
            frame[agent] = [self.ids.get(node) for node in frame[agent]]
            if all(text.isdecimal() and len(text) < 16 for text in self.ids.values()):
                frame[agent] = pd.to_numeric(frame[agent])
        if isinstance(test, pd.DataFrame) and set(test.columns) == set(frame.columns):
            test = test[frame.columns]
        ignored = section.get("ignore", [])
        ignored = [ignored] if isinstance(ignored, str | int) else list(ignored)
        named = [column for column in [section.get("target"), agent, *ignored] if column is not None]
        alike = (
            test is None
            or not is_path(test)
            and (not isinstance(test, pd.DataFrame) or test.columns.equals(frame.columns) and is_numeric(test))
        )
        numbers = {column: place + 1 for place, column in enumerate(frame.columns)}
        binary = alike and is_numeric(frame) and all(column in numbers for column in named)
        if binary or not all(isinstance(column, str) for column in frame.columns):
            section |= {key: numbers.get(section[key], section[key]) for key in ("target", "agent") if key in section}
            section |= {"ignore": [numbers.get(column, column) for column in ignored]} if ignored else {}
        for key, table in (("file", frame), ("test", test)):
            if isinstance(table, pd.DataFrame):
                stem, argument = self.stem(f"{name}.{key}")
                headed = not binary and all(isinstance(column, str) for column in table.columns)
                section[key] = self.keep(
                    write_table(table, stem) if headed else write_array(table, stem, argument), argument
                )
