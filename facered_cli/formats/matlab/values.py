"""The values of MATLAB variables."""

import math
from collections.abc import Mapping
from numbers import Rational, Real
from typing import Any, TypeAlias

import numpy as np
from flint import fmpq

from facered_cli.algebra.numbers import as_float, meaning, objects
from facered_cli.algebra.types import Array, Number
from facered_cli.runtime.errors import InputError
from facered_cli.runtime.record import record

_SMALL = 1 << 20
_WHOLE = 2**53
"""Every smaller integer is a double."""


@record
class Matrix:
    """A real or complex matrix by its stored entries, so that its shape costs no memory."""

    shape: tuple[int, int]
    row: Array
    column: Array
    value: Array
    rationals: Array | None = None
    """The values themselves, where they came as fractions or as integers that no double holds."""

    @staticmethod
    def of(data: Any, name: str) -> "Matrix":
        """From an array, a list or a SciPy sparse matrix. A flat one becomes a single row."""
        if isinstance(data, Matrix):
            return data
        if hasattr(data, "tocoo"):
            sparse = data.tocoo()
            shape = (sparse.shape[0] if sparse.ndim == 2 else 1, sparse.shape[-1])
            return Matrix(shape, sparse.row.astype(np.int64), sparse.col.astype(np.int64), *_held(sparse.data))
        try:
            dense = np.atleast_2d(np.asarray(data))
            if dense.dtype.kind == "f" and not isinstance(data, np.ndarray) and (np.abs(dense) >= _WHOLE).any():
                # NumPy has rounded any long integer that stood in a list beside floats.
                given = np.atleast_2d(np.asarray(data, object))
                dense = given if any(type(item) is int and abs(item) >= _WHOLE for item in given.flat) else dense
            if dense.ndim > 2 or dense.dtype.kind not in "biufcO":
                raise ValueError
            if dense.dtype == object and not all(isinstance(item, Real | fmpq) for item in dense.flat):
                raise ValueError
        except ValueError:
            raise InputError(f"{name} is not a numeric matrix") from None
        row, column = np.nonzero(dense)
        return Matrix((dense.shape[0], dense.shape[1]), row, column, *_held(dense[row, column]))

    @staticmethod
    def of_columns(shape: tuple[int, int], starts: Array, row: Array, value: Array) -> "Matrix":
        """From compressed sparse columns, which are checked: they come from a file."""
        if starts.dtype.kind not in "iu" or row.dtype.kind not in "iu":
            raise corrupt("the indices of a sparse matrix are not integers")
        if len(starts) != shape[1] + 1 or starts[0] or (starts[1:] < starts[:-1]).any():
            raise corrupt("the column starts of a sparse matrix are out of order")
        count = int(starts[-1])
        if count > min(len(row), len(value)):
            raise corrupt("a sparse matrix has fewer entries than it declares")
        row = row[:count].astype(np.int64)
        if count and not 0 <= row.min() <= row.max() < shape[0]:
            raise corrupt("a sparse matrix has a row index out of range")
        filled = np.flatnonzero(starts[1:] != starts[:-1])
        column = np.repeat(filled, (starts[filled + 1] - starts[filled]).astype(np.int64))
        return Matrix(shape, row, column, *_held(value[:count]))

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def positions(self) -> Array:
        """Of the entries in the columns laid end to end."""
        positions: Array = self.column * self.shape[0] + self.row
        return positions

    def dense_if_full(self) -> "Matrix | Array":
        """A plain array, which is what users expect, unless that would be large and mostly zeros."""
        if self.size > max(_SMALL, 4 * len(self.value)):
            return self
        dense = np.zeros(self.shape, self.value.dtype)
        dense[self.row, self.column] = self.value
        return dense

    def adjoint(self) -> "Matrix":
        """MATLAB's M'."""
        return Matrix((self.shape[1], self.shape[0]), self.column, self.row, self.value.conj(), self.rationals)


@record
class Cell:
    shape: tuple[int, int]
    items: "list[Value]"
    """Column by column."""


Value: TypeAlias = "Matrix | Cell | str | dict[str, Value] | None"
"""A dictionary is a struct. None stands for any other kind, such as an array of structs or several lines of text."""

DEEPEST_NESTING = 4
"""Of structs and cell arrays: enough for model.prob.cones{1}.sub."""


def is_empty(value: Value) -> bool:
    if isinstance(value, dict):
        return all(map(is_empty, value.values()))
    if isinstance(value, Cell):
        return all(map(is_empty, value.items))
    return isinstance(value, Matrix) and not value.size


def is_zero(value: object) -> bool:
    """Whether it holds nothing but zeros, if anything."""
    if isinstance(value, Mapping | Cell):
        return all(map(is_zero, value.items if isinstance(value, Cell) else value.values()))
    return not (value is None or isinstance(value, str) or Matrix.of(value, "a field of the struct").value.any())


def doubles(values: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return values.astype(complex if values.dtype.kind == "c" else float)


def _held(values: Array) -> tuple[Array, Array | None]:
    """The nearest doubles, and the rationals if those say more."""
    if values.dtype != object:
        nearest = doubles(values)
        if values.dtype.kind not in "iu" or not (np.abs(nearest) >= _WHOLE).any():
            return nearest, None
    items = values.tolist()
    if not all(isinstance(item, Rational | fmpq) or math.isfinite(item) for item in items):
        return np.array([0.0 if isinstance(item, Rational | fmpq) else item for item in items], float), None
    exact = objects(list(map(_rational, items)))
    return as_float(exact), exact


def _rational(item: Any) -> Number:
    if isinstance(item, Rational):
        return fmpq(int(item.numerator), int(item.denominator))
    return item if isinstance(item, fmpq) else meaning(float(item))


def complex_array(real: Array, imaginary: Array) -> Array:
    if real.shape != imaginary.shape:
        raise corrupt("the real and imaginary parts of a matrix differ in length")
    values = doubles(real).astype(complex)
    values.imag = doubles(imaginary)
    return values


def corrupt(cause: str) -> InputError:
    return InputError(f"the MAT-file is corrupt: {cause}")
