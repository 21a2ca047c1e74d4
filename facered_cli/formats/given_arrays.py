"""The numbers of A, b and c, which may be doubles, long integers or fractions."""

from typing import Any

import numpy as np

from facered_cli.algebra.types import Array
from facered_cli.formats.matlab.values import Matrix
from facered_cli.formats.numerals import Numerals
from facered_cli.runtime.errors import InputError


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
