"""Reading MAT-files of version 7.3, which are HDF5 files."""

import io
from typing import Any

import numpy as np

from facered_cli.algebra.types import Array
from facered_cli.formats.matlab.values import DEEPEST_NESTING, Cell, Matrix, Value, complex_array, corrupt
from facered_cli.runtime.errors import InputError, Limits, require_within

try:
    import h5py
except ImportError:
    raise InputError(
        "a MATLAB 7.3 file needs h5py: pip install 'facered[hdf5]', or save it in MATLAB with -v7"
    ) from None

_BEST_COMPRESSION = 1100
"""Deflate packs no more bytes than this into one."""


def _member(group: Any, name: str) -> Any:
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise corrupt(f"{name!a} is missing, or is a link")
    return group[name]


def _numbers(dataset: Any, limits: Limits) -> Array:
    if dataset.external or dataset.is_virtual:
        raise corrupt("a matrix is stored in another file")
    require_within("the decompressed size in bytes", dataset.nbytes, limits.file_bytes)
    if dataset.nbytes > _BEST_COMPRESSION * min(dataset.id.get_storage_size(), dataset.file.id.get_filesize()):
        raise corrupt("a matrix declares more entries than are stored")
    fields = dataset.dtype.names
    parts = [dataset.dtype[name] for name in fields] if fields == ("real", "imag") else [dataset.dtype]
    if any(part.kind not in "biuf" for part in parts):
        raise corrupt("a matrix does not hold numbers")
    values = np.asarray(dataset[()])
    return complex_array(values["real"], values["imag"]) if fields else values


def _cell(dataset: Any, limits: Limits, depth: int, seen: dict[Any, Value]) -> Cell:
    """A cell array holds references. Each target is read once, however often it is referred to."""
    require_within("the number of cells", dataset.size, min(limits.count, dataset.file.id.get_filesize()))
    items = []
    for reference in dataset[()].ravel():
        node = dataset.file[reference]
        if node.id not in seen:
            seen[node.id] = _value(node, limits, depth + 1, seen)
        items.append(seen[node.id])
    return Cell((dataset.shape[1], dataset.shape[0]), items)


def _value(node: Any, limits: Limits, depth: int, seen: dict[Any, Value]) -> Value:
    if "MATLAB_sparse" in node.attrs:
        starts, row, data = (
            _numbers(_member(node, name), limits).ravel() if name in node else np.zeros(0, np.int64)
            for name in ("jc", "ir", "data")
        )
        rows = int(np.asarray(node.attrs["MATLAB_sparse"]).item())
        if not 0 <= rows * max(len(starts), 1) < 2**63 or not len(starts):
            raise corrupt("a sparse matrix has an impossible shape")
        return Matrix.of_columns((rows, len(starts) - 1), starts, row, data)
    if isinstance(node, h5py.Group):
        if depth == DEEPEST_NESTING:
            return None
        return {name: _value(_member(node, name), limits, depth + 1, seen) for name in node}
    if node.attrs.get("MATLAB_empty"):
        return Matrix.of([], "")
    kind = node.attrs.get("MATLAB_class")
    if kind in (b"cell", "cell") and node.ndim == 2 and depth < DEEPEST_NESTING:
        return _cell(node, limits, depth, seen)
    if node.dtype.kind == "O" or node.ndim > 2:
        return None
    if kind in (b"char", "char"):
        is_one_line = node.ndim < 2 or node.shape[1] == 1
        return _numbers(node, limits).astype("<u2").tobytes().decode("utf-16-le", "replace") if is_one_line else None
    # HDF5 lists the dimensions in the other order.
    return Matrix.of(_numbers(node, limits).T, "")


def read_hdf5(content: bytes, wanted: frozenset[str], limits: Limits) -> dict[str, Value]:
    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            return {name: _value(_member(file, name), limits, 0, {}) if name in wanted else None for name in file}
    except InputError:
        raise
    except Exception as error:  # h5py has no one type for a damaged file.
        raise InputError(f"the MAT-file is truncated or corrupt: {error}") from None
