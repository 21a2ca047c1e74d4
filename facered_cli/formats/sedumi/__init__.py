"""SeDuMi's A, b, c and K: min c'x subject to Ax = b, x in K."""

from typing import TYPE_CHECKING

from facered_cli.runtime.lazy import on_first_use

if TYPE_CHECKING:
    from facered_cli.formats.sedumi.arrays import from_arrays
    from facered_cli.formats.sedumi.mat_file import read, write
else:
    __getattr__ = on_first_use(
        __name__,
        {"from_arrays": "formats.sedumi.arrays", "read": "formats.sedumi.mat_file", "write": "formats.sedumi.mat_file"},
    )

__all__ = ["from_arrays", "read", "write"]
