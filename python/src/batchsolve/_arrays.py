"""Writes arrays and tables in formats that the command reads, without changing a value."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._command import InputError


def is_sparse(value: Any) -> bool:
    return hasattr(value, "tocsr")


def is_numeric(frame: pd.DataFrame) -> bool:
    return all(pd.api.types.is_numeric_dtype(dtype) for dtype in frame.dtypes)


def as_array(value: Any, name: str) -> NDArray[Any]:
    """Return numbers in a type that the command reads, with NaN for missing ones, or else text."""
    if isinstance(value, pd.Series):
        value = value.to_frame()
    if isinstance(value, pd.DataFrame):
        value = value.to_numpy(np.float64, na_value=np.nan) if is_numeric(value) else value.to_numpy(object)
    if isinstance(value, np.ma.MaskedArray):
        value = np.where(np.ma.getmaskarray(value), np.nan, value.data)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name}: is not an array, as its rows differ in length") from error
    if array.ndim == 0 or array.dtype.kind not in "biufOUST":
        raise InputError(
            f"{name}: takes an array of real numbers, not {array.dtype if array.ndim else type(value).__name__}"
        )
    if array.dtype.kind == "O" and not any(isinstance(cell, str | bytes) for cell in array.flat):
        try:
            return np.where(pd.isna(array), np.nan, array).astype(np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"{name}: takes an array of real numbers; {error}") from error
    if array.dtype.kind == "f" and array.itemsize not in (4, 8):
        return array.astype(np.float64)
    return array.astype(str) if array.dtype.kind == "S" else array


def write_array(value: Any, stem: Path, name: str) -> Path:
    """Write a dense or sparse array in binary, or one of words as text."""
    if isinstance(value, pd.DataFrame) and all(
        isinstance(dtype, pd.SparseDtype) and dtype.fill_value == 0 for dtype in value.dtypes
    ):
        value = cast(Any, value).sparse.to_coo()
    if is_sparse(value):
        import scipy.sparse

        if value.dtype.kind not in "biuf":
            raise InputError(f"{name}: takes an array of real numbers, not {value.dtype}")
        matrix = (value.reshape(-1, 1) if value.ndim == 1 else value).tocsr()
        scipy.sparse.save_npz(
            f"{stem}.npz", matrix.astype(np.float64) if matrix.dtype.itemsize > 8 else matrix, compressed=False
        )
        return Path(f"{stem}.npz")
    array = as_array(value, name)
    if array.dtype.kind in "OUT":
        return write_table(pd.DataFrame(array), stem, header=False)
    np.save(f"{stem}.npy", array)
    return Path(f"{stem}.npy")


def write_stacked(parts: Sequence[Any], stem: Path, name: str) -> Path:
    """Write the rows of some arrays one after another, without a copy of them all."""
    if any(map(is_sparse, parts)):
        import scipy.sparse

        check_widths([np.shape(part) for part in parts], name)
        return write_array(scipy.sparse.vstack([scipy.sparse.csr_matrix(part) for part in parts]), stem, name)
    arrays = [as_array(part, name) for part in parts]
    arrays = [array[:, None] if array.ndim == 1 else array for array in arrays if len(array)] or arrays[:1]
    check_widths([array.shape for array in arrays], name)
    if any(array.dtype.kind in "OUT" for array in arrays):
        return write_array(np.concatenate(arrays), stem, name)
    dtypes = {array.dtype for array in arrays}
    dtype = dtypes.pop() if len(dtypes) == 1 else np.dtype(np.float64)
    shape = (sum(map(len, arrays)), *arrays[0].shape[1:])
    with open(f"{stem}.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": dtype.str, "fortran_order": False, "shape": shape})
        for array in arrays:
            file.write(np.ascontiguousarray(array, dtype).data)
    return Path(f"{stem}.npy")


def check_widths(shapes: Sequence[tuple[int, ...]], name: str) -> None:
    for shape in shapes:
        if shape[1:] != shapes[0][1:]:
            raise InputError(
                f"{name}: the agents' arrays have the shapes {shapes[0]} and {shape}; give all the same columns"
            )


def write_table(frame: pd.DataFrame, stem: Path, header: bool = True) -> Path:
    """Write a table that has names or words, with the shortest digits that read back exactly."""
    wide = frame.astype({column: np.float64 for column, dtype in frame.dtypes.items() if dtype.kind == "f"})
    wide.to_csv(f"{stem}.csv", index=False, header=header, na_rep="NA", quoting=csv.QUOTE_NONNUMERIC)
    return Path(f"{stem}.csv")
