"""Gaussian elimination on sparse rows, which gives up once they have filled in."""

import heapq
import math
from collections.abc import Collection

import numpy as np
from flint import fmpq

from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import objects, to_float
from facered_cli.algebra.relations import substituted
from facered_cli.algebra.types import Array, Relations, Vector
from facered_cli.runtime.budget import checkpoint

PIVOT_THRESHOLD = 0.1
"""The usual bound of threshold pivoting: a pivot is at least this share of its row's largest entry."""
_SHORT_ROW = 25
"""A longer row lowers that bound by the root: its largest entry may be a sum of many, and a shared pivot fills in."""
_LARGEST_DENSE = 2e7
"""Entries. Beyond this there is no dense elimination to hand over to."""
_FLOPS_A_BIT, _LONG_BITS = 100, 1000
"""From here even a short row takes long enough to look at the clock for."""
_BETWEEN_CHECKS = 200
"""Operations on short rows, which take about as long as a checkpoint counts for."""
_FREE_WORK = 20_000
"""Operations that cost less than setting up the dense kind."""


class FilledIn(Exception):
    """Sparse elimination has done more work than the dense kind would."""


class SparseEchelon:
    """The echelon form of a matrix's rows, taken sparsest first, with pivots that keep the rest sparse.

    Float entries of at most `noise` count as zero. Columns in `early` are pivots wherever they can be, and
    those in `late` only where nothing else is left. The rows `first` are taken before all others. Rationals of
    more than `most_bits` count as fill-in, and so do more than `most_work` operations.
    """

    def __init__(
        self,
        matrix: Matrix,
        noise: float = 0.0,
        early: Collection[int] = (),
        late: Collection[int] = (),
        first: Collection[int] = (),
        most_bits: int | None = None,
        most_work: float | None = None,
    ) -> None:
        self._most_bits, self._bits, self._uncounted = most_bits, 0, 0
        self._noise, self._early, self._late = noise, early, late
        self._uses = np.bincount(matrix.column, minlength=matrix.shape[1]).tolist()
        rows = matrix.rows()
        area = len(rows) * int(np.count_nonzero(self._uses))
        self._work_left = most_work or (area + _FREE_WORK if area <= _LARGEST_DENSE else math.inf)
        self._pivots: list[tuple[int, Vector]] = []
        self._turn: dict[int, int] = {}
        self.independent = [r for r in sorted(rows, key=lambda r: (r not in first, len(rows[r]))) if self._add(rows[r])]

    def _spend(self, work: int) -> None:
        self._work_left -= work
        if self._work_left < 0:
            raise FilledIn
        self._uncounted += work
        if work > 20 or self._bits > _LONG_BITS or self._uncounted > _BETWEEN_CHECKS:
            checkpoint(flops=_FLOPS_A_BIT * self._uncounted * self._bits)
            self._uncounted = 0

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
        bits = 0 if self._noise else scale.height_bits()
        self._bits = max(self._bits, bits)
        if self._most_bits and bits > self._most_bits:
            raise FilledIn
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
        floor = PIVOT_THRESHOLD * max(sizes) / max(len(row) / _SHORT_ROW, 1) ** 0.5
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
            if self._bits > _LONG_BITS:
                checkpoint()
            values[pivot] = sum((v * values[k] for k, v in relation.items()), fmpq(0))
        return objects(values)
