"""A sparse matrix whose values may be rational, which SciPy's cannot be."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from facered_cli.algebra.entries import Entries, ragged_range, renumbered, run_starts
from facered_cli.algebra.numbers import as_exact, as_float, objects
from facered_cli.algebra.types import Array, Vector
from facered_cli.runtime.record import record

_MANY_ENTRIES, _FULL_SHARE = 10_000, 0.1
_LONG_ROW = 8
"""From this mean length, rows are quicker to sum one by one."""


@record
class Matrix:
    """Entries are sorted by row and column, distinct and nonzero."""

    row: Array
    column: Array
    value: Array
    shape: tuple[int, int]

    @staticmethod
    def summed(row: Array, column: Array, value: Array, shape: tuple[int, int]) -> "Matrix":
        entries = Entries.summed(row, column, column, value)
        return Matrix(entries.row, entries.i, entries.value, shape)

    @staticmethod
    def of_rows(rows: dict[int, Vector], shape: tuple[int, int], exact: bool) -> "Matrix":
        row = np.repeat(np.array(list(rows), np.int64), [len(vector) for vector in rows.values()])
        column = np.array([k for vector in rows.values() for k in vector], np.int64)
        value = objects([v for vector in rows.values() for v in vector.values()])
        return Matrix.summed(row, column, value if exact else as_float(value), shape)

    @staticmethod
    def of_dense(dense: Array) -> "Matrix":
        row, column = np.nonzero(dense)
        return Matrix(row, column, dense[row, column], (dense.shape[0], dense.shape[1]))

    def __len__(self) -> int:
        return len(self.value)

    def with_values(self, value: Array) -> "Matrix":
        return replace(self, value=value)

    def plus(self, row: Array, column: Array, value: Array, shape: tuple[int, int] | None = None) -> "Matrix":
        """With these entries added, which may need a larger `shape`."""
        row, column = np.append(self.row, row), np.append(self.column, column)
        return Matrix.summed(row, column, np.append(self.value, value), shape or self.shape)

    def take(self, which: Array) -> "Matrix":
        which = np.flatnonzero(which) if which.dtype == bool else which
        return Matrix(self.row[which], self.column[which], self.value[which], self.shape)

    @cached_property
    def exact(self) -> "Matrix":
        return self.with_values(as_exact(self.value))

    @cached_property
    def floats(self) -> "Matrix":
        return self.with_values(as_float(self.value))

    @cached_property
    def transposed(self) -> "Matrix":
        order = np.argsort(self.column, kind="stable")
        return Matrix(self.column[order], self.row[order], self.value[order], self.shape[::-1])

    def compressed(self) -> tuple["Matrix", Array, Array]:
        """The matrix without its empty rows and columns, and the numbers of those that remain."""
        (rows, row), (columns, column) = renumbered(self.row), renumbered(self.column)
        return Matrix(row, column, self.value, (len(rows), len(columns))), rows, columns

    def rows(self) -> dict[int, Vector]:
        """The rows that are not empty."""
        starts = run_starts(self.row)
        columns, values, bounds = self.column.tolist(), self.value.tolist(), [*starts.tolist(), len(self)]
        return {
            row: dict(zip(columns[a:b], values[a:b], strict=True))
            for row, a, b in zip(self.row[starts].tolist(), bounds, bounds[1:], strict=False)
        }

    @cached_property
    def _bounds(self) -> list[int]:
        bounds: list[int] = np.searchsorted(self.row, np.arange(self.shape[0] + 1)).tolist()
        return bounds

    def columns_of(self, row: int) -> list[int]:
        columns: list[int] = self.column[self._bounds[row] : self._bounds[row + 1]].tolist()
        return columns

    def exact_row(self, row: int) -> Vector:
        """For when few of `exact.rows` are needed."""
        values = as_exact(self.value[self._bounds[row] : self._bounds[row + 1]])
        return dict(zip(self.columns_of(row), values.tolist(), strict=True))

    def spread(self, rows: Array) -> tuple[Array, Array]:
        """For every entry of each of these rows: its place in `rows`, and its place in this matrix."""
        if len(rows) and 0 <= rows.min() <= rows.max() < len(rows):
            bounds = np.searchsorted(self.row, np.arange(rows.max() + 2))
            starts, counts = bounds[rows], np.diff(bounds)[rows]
        else:
            starts = np.searchsorted(self.row, rows)
            counts = np.searchsorted(self.row, rows, side="right") - starts
        return np.repeat(np.arange(len(rows)), counts), ragged_range(starts, counts)

    @cached_property
    def _if_full(self) -> Array | None:
        """A dense copy, where that is little larger and much quicker."""
        is_full = len(self) >= max(_MANY_ENTRIES, _FULL_SHARE * self.shape[0] * self.shape[1])
        return self.dense() if is_full and self.value.dtype == float else None

    def times(self, vector: Array) -> Array:
        if self._if_full is not None and vector.dtype != object and np.isfinite(vector).all():
            return np.asarray(self._if_full @ vector[: self.shape[1]])
        terms = self.value * vector.take(self.column)
        if terms.dtype == object:
            total = np.zeros(self.shape[0], object)
            np.add.at(total, self.row, terms)
            return total
        if len(terms) < _LONG_ROW * self.shape[0] or not len(terms):
            return np.bincount(self.row, terms, self.shape[0]).astype(float, copy=False)
        total = np.zeros(self.shape[0])
        total[self.row[self._starts]] = np.add.reduceat(terms, self._starts)
        return total

    @cached_property
    def _starts(self) -> Array:
        return run_starts(self.row)

    __array_ufunc__ = None
    __matmul__ = times

    def __rmatmul__(self, vector: Array) -> Array:
        if self._if_full is not None and vector.dtype != object and np.isfinite(vector).all():
            return np.asarray(vector[: self.shape[0]] @ self._if_full)
        terms = self.value * vector.take(self.row)
        if terms.dtype == object:
            return self.transposed.times(vector)
        return np.bincount(self.column, terms, self.shape[1]).astype(float, copy=False)

    def full(self) -> Array:
        """A dense copy that must not be changed."""
        return self.dense() if self._if_full is None else self._if_full

    def dense(self) -> Array:
        dense = np.zeros(self.shape, self.value.dtype)
        dense[self.row, self.column] = self.value
        return dense

    def scipy(self) -> Any:
        from scipy.sparse import csr_array

        starts = np.searchsorted(self.row, np.arange(self.shape[0] + 1))
        return csr_array((self.floats.value, self.column, starts), shape=self.shape)


def by_position(entries: Entries, rows: int) -> tuple[Matrix, Array, Array]:
    """The family as a matrix with one column for each position in use, and those positions' lines."""
    width, is_diagonal = int(entries.j.max(initial=0)) + 1, (entries.i == entries.j).all()
    keys, column = renumbered(entries.i if is_diagonal else entries.i * width + entries.j)
    i, j = (keys, keys) if is_diagonal else np.divmod(keys, width)
    return Matrix(entries.row, column, entries.value, (rows, len(keys))), i, j


def mix_rows(mixing: Matrix, entries: Entries) -> Entries:
    """The family whose matrix r is the sum over k of mixing[r, k] times matrix k."""
    # Taken a whole matrix at a time, the terms come in long sorted runs.
    starts, stops = (np.searchsorted(entries.row, mixing.column, side=side) for side in ("left", "right"))
    terms = entries.take(ragged_range(starts, counts := stops - starts))
    return Entries.summed(mixing.row.repeat(counts), terms.i, terms.j, terms.value * mixing.value.repeat(counts))
