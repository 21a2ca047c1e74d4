"""SeDuMi's A, b, c and K: min c'x subject to Ax = b, x in K."""

from facered_cli.formats.sedumi.arrays import from_arrays
from facered_cli.formats.sedumi.mat_file import read, write

__all__ = ["from_arrays", "read", "write"]
