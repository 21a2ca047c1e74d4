"""MAT-files, as far as conic problems need them: numeric and sparse matrices, text, and structs and cells of those."""

from facered_cli.formats.matlab.values import Value
from facered_cli.runtime.limits import Limits

_LEVEL5 = (b"\x00\x01IM", b"\x01\x00MI")
_HDF5 = (b"\x00\x02IM", b"\x02\x00MI")


def is_mat_file(content: bytes) -> bool:
    return content[124:128] in _LEVEL5 + _HDF5


def read_variables(content: bytes, wanted: frozenset[str], limits: Limits) -> dict[str, Value]:
    """All the file's variables by name; the value of one that is not wanted is None."""
    if content[124:128] in _LEVEL5:
        from facered_cli.formats.matlab.level5_reader import read_level5

        return read_level5(content, wanted, limits)
    from facered_cli.formats.matlab.hdf5 import read_hdf5

    return read_hdf5(content, wanted, limits)
