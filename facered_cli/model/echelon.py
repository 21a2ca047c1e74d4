"""Gaussian elimination on sparse rows, and on dense ones once the rows have filled in."""

import heapq
import math
from collections.abc import Collection

import numpy as np
from flint import fmpq, fmpq_mat

from facered_cli.model.budget import checkpoint, reserve
from facered_cli.model.matrix import Matrix
from facered_cli.model.numbers import as_float, objects, to_float
from facered_cli.model.types import Array, Relations, Vector

_PIVOT_THRESHOLD = 0.1
_LARGEST_DENSE = 2e7


class FilledIn(Exception):
    """Sparse elimination has done more work than the dense kind would."""


class SparseEchelon:
    """The echelon form of a matrix's rows, taken sparsest first, with pivots that keep the rest sparse.

    Float entries of at most `noise` count as zero. Columns in `early` are pivots wherever they can be, and
    those in `late` only where nothing else is left.
    """

    def __init__(
        self, matrix: Matrix, noise: float = 0.0, early: Collection[int] = (), late: Collection[int] = ()
    ) -> None:
        self._noise, self._early, self._late = noise, early, late
        self._uses = np.bincount(matrix.column, minlength=matrix.shape[1]).tolist()
        rows = matrix.rows()
        area = len(rows) * int(np.count_nonzero(self._uses))
        self._work_left = area + 20_000 if area <= _LARGEST_DENSE else math.inf
        self._pivots: list[tuple[int, Vector]] = []
        self._turn: dict[int, int] = {}
        self.independent = [r for r in sorted(rows, key=lambda r: len(rows[r])) if self._add(rows[r])]

    def _spend(self, work: int) -> None:
        self._work_left -= work
        if self._work_left < 0:
            raise FilledIn
        if work > 20:
            checkpoint()

    def _add(self, row: Vector) -> bool:
        turn = self._turn
        waiting = [turn[k] for k in row if k in turn]
        heapq.heapify(waiting)
        while waiting:
            pivot, relation = self._pivots[heapq.heappop(waiting)]
            factor = row.pop(pivot)
            if not factor:
                continue
            self._spend(len(relation))
            for k, v in relation.items():
                if k in row:
                    row[k] += factor * v
                else:
                    row[k] = factor * v
                    if k in turn:
                        heapq.heappush(waiting, turn[k])
        row = self._cleaned(row)
        if not row:
            return False
        pivot = self._choose(row)
        scale = -1 / row.pop(pivot)
        turn[pivot] = len(self._pivots)
        self._pivots.append((pivot, {k: v * scale for k, v in row.items()}))
        return True

    def _cleaned(self, row: Vector) -> Vector:
        if self._noise:
            return {k: v for k, v in row.items() if abs(v) > self._noise}
        return {k: v for k, v in row.items() if v}

    def _choose(self, row: Vector) -> int:
        columns = [k for k in row if k in self._early] or [k for k in row if k not in self._late] or list(row)
        sizes = [abs(to_float(row[k])) for k in columns]
        floor = _PIVOT_THRESHOLD * max(sizes)
        return -min((self._uses[k], -s, -k) for k, s in zip(columns, sizes, strict=True) if s >= floor)[2]

    def relations(self) -> Relations:
        solved: Relations = {}
        for pivot, relation in reversed(self._pivots):
            self._spend(sum(len(solved[k]) for k in relation if k in solved))
            solved[pivot] = self._cleaned(substituted(relation, solved))
        return solved

    def completed(self, guess: Array) -> Array:
        """The solution that agrees with `guess` off the pivots."""
        values = guess.tolist()
        for pivot, relation in reversed(self._pivots):
            values[pivot] = sum((v * values[k] for k, v in relation.items()), fmpq(0))
        return objects(values)


def substituted(combination: Vector, relations: Relations) -> Vector:
    """The combination, with each variable that has a relation replaced by it."""
    total: Vector = {}
    for k, v in combination.items():
        for free, w in relations[k].items() if k in relations else ((k, 1),):
            total[free] = total.get(free, 0) + v * w
    return {k: v for k, v in total.items() if v}


def qr_triangle(dense: Array) -> Array:
    return np.asarray(np.linalg.qr(dense, mode="r"))


def pivoted_qr(dense: Array) -> tuple[Array, Array]:
    """R and the column order."""
    from scipy.linalg import qr

    reserve(3 * dense.size)
    checkpoint(dense.size * min(dense.shape) / 2e9)
    triangle, order = qr(np.nan_to_num(dense), mode="r", pivoting=True, check_finite=False)
    return triangle[: min(dense.shape)], order


def good_column_order(dense: Array, early: Array, late: Array) -> Array:
    """An order in which the first independent columns of a rational matrix are well conditioned."""
    floats = np.clip(as_float(dense.ravel()).reshape(dense.shape), -1e150, 1e150)
    floats /= np.maximum(np.abs(floats).max(axis=1, keepdims=True), 1e-150)
    tier = 1 - early.astype(int) + late
    order = pivoted_qr(floats * 1e-8**tier)[1] if dense.size > 1 else np.zeros(1, int)
    return order[np.argsort(tier[order], kind="stable")]


def reduced_rows(dense: Array) -> tuple[list[int], Array]:
    """The pivot columns of a dense rational matrix, and the nonzero rows of its reduced echelon form."""
    height, width = dense.shape
    checkpoint(height * width * min(height, width) / 2e8)
    echelon, rank = fmpq_mat(height, width, dense.ravel().tolist()).rref()
    rows = objects(echelon.entries()[: rank * width]).reshape(rank, width)
    return rows.astype(bool).argmax(axis=1).tolist(), rows


def relations_of(columns: Array, pivots: list[int], rows: Array) -> Relations:
    """Read the relations off a reduced echelon form whose columns have the numbers `columns`."""
    free = np.setdiff1d(np.arange(len(columns)), pivots)
    names = columns[free].tolist()
    return {
        int(columns[pivot]): {k: -v for k, v in zip(names, row, strict=True) if v}
        for pivot, row in zip(pivots, rows[:, free].tolist(), strict=True)
    }
