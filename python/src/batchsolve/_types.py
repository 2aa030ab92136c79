"""The types of values that a spec's file cannot hold."""

from collections.abc import Hashable, Iterator, Mapping
from os import PathLike
from typing import Any, Protocol, TypeAlias

from numpy.typing import ArrayLike


class Graph(Protocol):
    """A NetworkX graph of any kind."""

    def __iter__(self) -> Iterator[Hashable]: ...
    def is_directed(self) -> bool: ...


class Sparse(Protocol):
    """A SciPy sparse matrix or array."""

    def tocsr(self) -> Any: ...


Path: TypeAlias = str | PathLike[str]
Data: TypeAlias = Path | ArrayLike | Sparse | list[Any] | Mapping[Any, Any]
NetworkSource: TypeAlias = Path | ArrayLike | Sparse | Graph
Tunable: TypeAlias = float | str | Mapping[str, Any]
