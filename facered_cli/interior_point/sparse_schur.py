"""The Schur complement of many PSD blocks that each meet few constraints, as the cliques of a large block do."""

import numpy as np

from facered_cli.algebra.entries import pairs_within, renumbered
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.multifrontal import Fronts
from facered_cli.algebra.types import Array, Solver
from facered_cli.interior_point.jordan import Matrices, Scalars
from facered_cli.interior_point.schur_block import columns_of, local_share
from facered_cli.interior_point.space import Space
from facered_cli.runtime.budget import checkpoint, reserve
from facered_cli.transforms.costs import fronts_if_quicker, in_long_columns

_MOST_PAIRED = 80
"""Entries of a block. With more, it repays the interpreter's time for a share of its own."""
_IN_CACHE = 1 << 15
_SHIFTS = (1e-15, 1e-14, 1e-13, 1e-11)
"""Of the diagonal, tried in turn."""


class SparseSchur:
    """The columns of `a` are whole blocks of these `orders`, one after another. A number is a block of order 1."""

    def __init__(self, a: Matrix, orders: Array, fronts: Fronts, long: Matrix) -> None:
        """`long` has further columns of numbers, which are kept out of the factors."""
        self._long_places, column = renumbered(long.column)
        self._long = Matrix(column, long.row, long.value, (len(self._long_places), a.shape[0])).dense()
        self.fronts, starts, by_column = fronts, np.append(0, np.cumsum(orders**2)), a.transposed
        block = np.searchsorted(starts, by_column.row, side="right") - 1
        i, j = np.divmod(by_column.row - starts[block], orders[block])
        counts = np.bincount(block[i <= j], minlength=len(orders))
        is_paired = counts <= _MOST_PAIRED
        reserve(6.0 * (counts[is_paired] ** 2).sum())
        self._shares, places = [], []
        for k in np.flatnonzero(~is_paired).tolist():
            n = int(orders[k])
            rows, add = local_share(columns_of(a, starts[k], n * n), n)
            down, across = np.tril_indices(len(rows))
            self._shares.append((slice(starts[k], starts[k + 1]), n, len(rows), down * len(rows) + across, add))
            places.append(fronts.places(rows[down], rows[across]))
        chosen = (i <= j) & is_paired[block]
        block, i, j, rows = block[chosen], i[chosen], j[chosen], by_column.column[chosen]
        p, q = pairs_within(counts[is_paired])
        lines = [starts[block] + line * orders[block] for line in (i, j)]
        self._corners = [down[p] + across[q] for down in lines for across in (i, j)]
        weights = by_column.value[chosen] * np.where(i == j, 0.5, 1)
        self._weights = weights[p] * weights[q] * np.where((rows[p] == rows[q]) & (p != q), 2, 1)
        self._places = np.concatenate([fronts.places(rows[p], rows[q]), *places])

    @staticmethod
    def if_quicker(space: Space, a: Matrix) -> "SparseSchur | None":
        if space.cone.stop < space.size or not all(isinstance(batch, Matrices | Scalars) for batch in space.batches):
            return None
        orders = np.concatenate([np.full(*batch.lines.shape) for batch in space.batches])
        blocks = np.searchsorted(np.cumsum(orders**2), a.column, side="right")
        is_long = in_long_columns(blocks, orders[blocks] == 1)
        fronts = fronts_if_quicker(blocks[~is_long], a.row[~is_long], a.shape[0])
        return SparseSchur(a.take(~is_long), orders, fronts, a.take(is_long)) if fronts else None

    def _terms(self, u: Array, v: Array) -> Array:
        terms, done = np.empty(len(self._places)), len(self._weights)
        for first in range(0, done, _IN_CACHE):
            part = slice(first, min(first + _IN_CACHE, done))
            corners = [places[part] for places in self._corners]
            found = u.take(corners[0]) * v.take(corners[3])
            for k in (1,) if u is v else (1, 2, 3):
                found += u.take(corners[k]) * v.take(corners[3 - k])
            terms[part] = found * self._weights[part] * (2 if u is v else 1)
        for part, n, count, lower, add in self._shares:
            checkpoint()
            share, left = np.zeros((count, count)), u[part].reshape(n, n)
            add(share, left, left if u is v else v[part].reshape(n, n))
            terms[done : done + len(lower)], done = share.take(lower), done + len(lower)
        return terms

    def solver(self, u: Array, v: Array) -> Solver:
        """For the matrix of the <A_i, U A_j V>, with U and V as flat vectors. Raises LinAlgError if it is singular."""
        terms, fronts = self._terms(u, v), self.fronts
        for shift in _SHIFTS:
            values: Array = np.bincount(self._places, terms, fronts.area)
            values[fronts.diagonal] *= 1 + shift
            try:
                solve = fronts.factorised(values).solve
                return _with_rows(solve, self._long * np.sqrt(u[self._long_places] * v[self._long_places])[:, None])
            except np.linalg.LinAlgError:
                checkpoint()
        raise np.linalg.LinAlgError


def _with_rows(solve: Solver, rows: Array) -> Solver:
    """For the matrix plus rows' rows, by the formula of Sherman, Morrison and Woodbury."""
    if not len(rows):
        return solve
    images = np.array(list(map(solve, rows)))
    inverse = np.linalg.inv(np.eye(len(rows)) + images @ rows.T)
    return lambda right: np.asarray((found := solve(right)) - inverse @ (rows @ found) @ images)
