"""SeDuMi's A, b, c and K: min c'x subject to Ax = b, x in K."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from facered_cli.formats.sedumi.arrays import from_arrays as from_arrays
