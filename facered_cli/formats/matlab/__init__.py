"""MAT-files, as far as conic problems need them: numeric and sparse matrices, text, and structs and cells of those."""

import io
from collections.abc import Mapping

import numpy as np

from facered_cli.formats.matlab.values import Matrix, Value, doubles
from facered_cli.runtime.errors import InputError, Limits

_LEVEL5 = (b"\x00\x01IM", b"\x01\x00MI")
_HDF5 = (b"\x00\x02IM", b"\x02\x00MI")
_DESCRIPTION = b"MATLAB 5.0 MAT-file, written by facered".ljust(116)
"""It replaces SciPy's, which has the date, so that equal variables give equal bytes."""


def is_mat_file(content: bytes) -> bool:
    return content[124:128] in _LEVEL5 + _HDF5


def read_variables(content: bytes, wanted: frozenset[str], limits: Limits) -> dict[str, Value]:
    """All the file's variables by name; the value of one that is not wanted is None."""
    if content[124:128] in _LEVEL5:
        from facered_cli.formats.matlab.level5_reader import read_level5

        return read_level5(content, wanted, limits)
    from facered_cli.formats.matlab.hdf5 import read_hdf5

    return read_hdf5(content, wanted, limits)


def _require_held(count: int, what: str) -> None:
    if count >= 2**31:
        raise InputError(f"a MAT-file cannot hold a variable of {count:,} {what}; write SDPA or CBF instead")


def _for_scipy(value: object) -> object:
    from scipy.sparse import csc_array

    if isinstance(value, Mapping):
        return {name: _for_scipy(field) for name, field in value.items()}
    if isinstance(value, list):
        return np.fromiter(map(_for_scipy, value), object).reshape(1, len(value))
    if isinstance(value, Matrix):
        _require_held(value.shape[0], "rows")
        _require_held(value.value.nbytes + 4 * (len(value.value) + value.shape[1]), "bytes")
        return csc_array((value.value, (value.row, value.column)), value.shape)
    if isinstance(value, str):
        return value
    dense = doubles(np.asarray(value))
    _require_held(dense.nbytes, "bytes")
    return dense[:, None] if dense.ndim == 1 else dense


def mat_bytes(variables: Mapping[str, object]) -> bytes:
    """A mapping becomes a struct, a list a cell array, a `Matrix` sparse, and a flat array a column of doubles.

    The file is of version 5. Strings must be ASCII: Octave cuts the end off any other that SciPy writes.
    """
    from scipy.io import savemat

    savemat(stream := io.BytesIO(), _for_scipy(variables), do_compression=True)
    return _DESCRIPTION + stream.getbuffer()[len(_DESCRIPTION) :]
