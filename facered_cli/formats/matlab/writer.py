"""Writing MAT-files of version 5."""

import io
from collections.abc import Mapping

import numpy as np

from facered_cli.formats.matlab.values import Matrix, doubles
from facered_cli.runtime.errors import InputError

_DESCRIPTION = b"MATLAB 5.0 MAT-file, written by facered".ljust(116)
"""It replaces SciPy's, which has the date, so that equal variables give equal bytes."""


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

    Strings must be ASCII: Octave cuts the end off any other that SciPy writes.
    """
    from scipy.io import savemat

    savemat(stream := io.BytesIO(), _for_scipy(variables), do_compression=True)
    return _DESCRIPTION + stream.getbuffer()[len(_DESCRIPTION) :]
