"""Checked numbers from arrays: A, b and c, which may be doubles, long integers or fractions, and a toolbox's fields."""

from typing import Any

import numpy as np

from facered_cli.algebra.types import Array
from facered_cli.formats.matlab.values import Matrix, Value
from facered_cli.formats.numerals import Numerals
from facered_cli.runtime.errors import InputError, Limits, require_within

EMPTY = Matrix.of([], "")


def finite_matrix(data: Any, name: str) -> Matrix:
    matrix = Matrix.of(data, name)
    is_bad = ~np.isfinite(matrix.value)
    if matrix.rationals is not None:
        is_bad |= (matrix.value == 0) & matrix.rationals.astype(bool)
    for at in np.flatnonzero(is_bad)[:1]:
        place = f"{name}({matrix.row[at] + 1}, {matrix.column[at] + 1})"
        if matrix.rationals is None:
            raise InputError(f"{place} is {matrix.value[at]}; the data must be finite")
        raise InputError(f"{place} is beyond the range of a double")
    return matrix


def real_values(numerals: Numerals, *matrices: Matrix) -> list[Array]:
    """Of each matrix, without any imaginary parts: all as doubles or all as rationals."""
    if any(matrix.rationals is not None for matrix in matrices):
        numerals.meet_more_than_doubles()
    return [
        numerals.of_doubles(matrix.value.real) if matrix.rationals is None else numerals.of_rationals(matrix.rationals)
        for matrix in matrices
    ]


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
