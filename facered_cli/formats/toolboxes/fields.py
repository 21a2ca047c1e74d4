"""Checked numbers from the fields of a toolbox's problem."""

import numpy as np

from facered_cli.algebra.types import Array
from facered_cli.formats.matlab.values import Matrix, Value
from facered_cli.runtime.errors import InputError
from facered_cli.runtime.limits import Limits, require_within

EMPTY = Matrix.of([], "")


def real_matrix(given: Value, name: str, *, finite: bool = True) -> Matrix:
    value = Matrix.of(given, name)
    if value.value.imag.any():
        raise InputError(f"{name} is complex; complex problems are read from SeDuMi's A, b, c and K")
    if value.rationals is not None:
        raise InputError(f"{name} has integers that no double holds, which are read only from SeDuMi's A, b and c")
    numbers = value.value.real
    bad = ~np.isfinite(numbers) if finite else np.isnan(numbers)
    if bad.any():
        raise InputError(f"{name} holds {numbers[bad][0]}; the data must be finite")
    stored = numbers != 0
    return Matrix(value.shape, value.row[stored], value.column[stored], numbers[stored])


def vector(value: Value, name: str, limits: Limits, *, finite: bool = True) -> Array:
    matrix = real_matrix(value, name, finite=finite)
    if min(matrix.shape) > 1:
        raise InputError(f"{name} must be a vector, but is {matrix.shape[0]} x {matrix.shape[1]}")
    require_within(f"the length of {name}", matrix.size, limits.count)
    values = np.zeros(matrix.size)
    values[matrix.positions] = matrix.value
    return values


def whole_numbers(value: Value, name: str, limits: Limits, least: int, most: int = 2**53) -> Array:
    values = vector(value, name, limits)
    bad = (values != np.rint(values)) | (values < least) | (values > most)
    if bad.any():
        valid = f"from {least} to {most}" if most < 2**53 else f"of at least {least}"
        raise InputError(f"{name}({bad.argmax() + 1}) is {values[bad][0]:g}; it must be a whole number {valid}")
    return values.astype(np.int64)


def require_length(values: Array, name: str, length: int, what: str) -> None:
    if len(values) != length:
        raise InputError(f"{name} has {len(values)} entries, but there are {length} {what}")
