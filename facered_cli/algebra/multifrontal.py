"""Cholesky's method for a sum of small dense matrices, front by front (Duff and Reid).

QDLDL works entry by entry, which is ten times slower once the fronts have some hundred rows.
"""

from collections import defaultdict
from functools import cached_property
from typing import Any

import numpy as np

from facered_cli.algebra.cholesky import triangular_inverses
from facered_cli.algebra.clique_tree import CliqueTree, clique_tree
from facered_cli.algebra.entries import pairs_within, run_starts, unique
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.types import Array
from facered_cli.runtime.budget import checkpoint, reserve

FEWEST_PIVOTS, _PANEL, _PADDING = 32, 64, 8
_FULL_SHARE = 0.4
"""Of the matrix. Terms that cover as much leave nothing to gain."""
_PAIRS_A_ROW = 100
_FRONT, _ENTRY, _FLOP = 1.2e-4, 1e-8, 4e-11
"""Seconds, with the solves of one iteration."""
_FAR = 1e150


def front_seconds(pivots: Array, sizes: Array) -> Array:
    return np.asarray(_FRONT + _ENTRY * sizes**2 + _FLOP * (sizes**3 / 3 + pivots * sizes**2))


class Fronts:
    """The order of the pivots, and where each entry is kept. Rows are renumbered, so that a front's own are a range."""

    def __init__(self, tree: CliqueTree, kinds: Array) -> None:
        """`kinds` gives each row's vertex."""
        self._tree, self._kinds, self.m = tree, kinds, len(kinds)
        self._pivots = tree.own_sizes.astype(np.int64)
        self._sizes = self._pivots + tree.separator_sizes.astype(np.int64)
        self._offsets = np.append(0, np.cumsum(self._sizes**2))
        self.area = int(self._offsets[-1])
        self.seconds = float(front_seconds(self._pivots, self._sizes.astype(float)).sum())

    @staticmethod
    def of(terms: Array, rows: Array, m: int) -> "Fronts | None":
        """Each of these `terms` is dense among its `rows`. None if the sum is nearly full."""
        terms, rows = np.divmod(unique(terms * m + rows), m)
        sizes = np.bincount(terms)
        if (sizes.astype(float) ** 2).sum() > _FULL_SHARE * m * m:
            return None
        terms, rows = terms[sizes[terms] > 1], rows[sizes[terms] > 1]
        # Rows that lie in the same terms are one vertex. A chance collision only costs fill.
        kinds = np.unique(
            np.bincount(rows, np.random.default_rng(0).random(len(sizes))[terms], m), return_inverse=True
        )[1]
        alone = np.flatnonzero(np.bincount(rows, minlength=m) == 0)
        kinds[alone] = kinds.max(initial=0) + 1 + np.arange(len(alone)) // FEWEST_PIVOTS
        kinds = np.unique(kinds, return_inverse=True)[1]
        terms, vertices = np.divmod(unique(terms * m + kinds[rows]), m)
        sizes = np.bincount(terms)
        if sizes @ sizes > _PAIRS_A_ROW * m:
            return None
        first, second = pairs_within(sizes)
        tree = clique_tree(np.bincount(kinds), vertices[first], vertices[second], seconds=1e-4 * m)
        return Fronts(tree.merged(tree.groups(np.full(len(tree), FEWEST_PIVOTS), 2 * FEWEST_PIVOTS)), kinds)

    @cached_property
    def _order(self) -> Array:
        return np.argsort(self._tree.owners[self._kinds], kind="stable")

    @cached_property
    def _number(self) -> Array:
        return np.argsort(self._order)

    @cached_property
    def _keys(self) -> Array:
        """Of each front's rows, in order."""
        by_kind = Matrix(self._kinds, self._number, np.ones(self.m), (self.m, self.m))
        by_kind, members = by_kind.take(np.argsort(self._kinds, kind="stable")), self._tree.members
        source, at = by_kind.spread(members.column)
        return np.sort(members.row[source] * self.m + by_kind.column[at])

    def _within(self, fronts: Array, numbers: Array) -> Array:
        firsts = np.cumsum(self._sizes) - self._sizes
        return np.asarray(np.searchsorted(self._keys, fronts * self.m + numbers) - firsts[fronts])

    def places(self, rows: Array, columns: Array) -> Array:
        """Of these entries, among the `area` numbers that `factorised` takes."""
        ends = self._number[rows], self._number[columns]
        low, high = np.minimum(*ends), np.maximum(*ends)
        fronts = np.repeat(np.arange(len(self._pivots)), self._pivots)[low]
        across = low - (np.cumsum(self._pivots) - self._pivots)[fronts]
        return np.asarray(self._offsets[fronts] + self._within(fronts, high) * self._sizes[fronts] + across)

    @cached_property
    def diagonal(self) -> Array:
        return self.places(np.arange(self.m), np.arange(self.m))

    @cached_property
    def _steps(self) -> list[tuple[int, int, Array, Array]]:
        """For each front: its first pivot, how many it has, its rows, and where its update goes in the parent."""
        reserve(4.0 * self.area)
        fronts, numbers = np.divmod(self._keys, self.m)
        parents, steps, first = self._tree.parents, [], 0
        above = self._within(parents[fronts], numbers)
        for start, count, size, parent in zip(
            run_starts(fronts).tolist(), self._pivots.tolist(), self._sizes.tolist(), parents.tolist(), strict=True
        ):
            rest = slice(start + count, start + size)
            square = (self._offsets[parent] + above[rest] * self._sizes[parent])[:, None] + above[rest]
            steps.append((first, count, numbers[start : start + size], square))
            first += count
        return steps

    def factorised(self, values: Array) -> "Factors":
        """It overwrites them. Raises LinAlgError unless the matrix is positive definite."""
        panels, by_width = list[list[Any]](), defaultdict(list)
        for (first, p, rows, square), offset in zip(self._steps, self._offsets.tolist(), strict=False):
            size = len(rows)
            front = values[offset : offset + size * size]
            update = front.reshape(size, size)[p:, p:].copy()
            # With a huge corner LAPACK divides the rest too, and more accurately than an inverse would.
            front[p * (size + 1) :: size + 1] = _FAR
            factor = np.linalg.cholesky(front.reshape(size, size).T, upper=True).T
            update -= factor[p:, :p] @ factor[p:, :p].T
            values[square] += update
            for a in range(0, p, _PANEL):
                b = min(a + _PANEL, p)
                by_width[-(-(b - a) // _PADDING) * _PADDING].append(len(panels))
                panels.append([slice(first + a, first + b), rows[b:], factor[a:b, a:b].copy(), factor[b:, a:b].copy()])
            if p > _PANEL:
                checkpoint()
        for width, numbers in by_width.items():
            batch = np.tile(np.eye(width), (len(numbers), 1, 1))
            for triangle, panel in zip(batch, map(panels.__getitem__, numbers), strict=True):
                corner = triangle[: len(panel[2]), : len(panel[2])]
                corner[...], panel[2] = panel[2], corner
            if not np.isfinite(batch).all():
                raise np.linalg.LinAlgError
            batch[...] = triangular_inverses(batch)
        return Factors(self._order, self._number, panels)


class Factors:
    def __init__(self, order: Array, number: Array, panels: list[list[Any]]) -> None:
        """Of each panel: its rows, those below, the inverse of its triangle, and what is below that."""
        self._order, self._number, self._panels = order, number, panels

    def solve(self, right: Array) -> Array:
        found = right[self._order].astype(float)
        for own, rest, inverse, panel in self._panels:
            found[own] = part = inverse.dot(found[own])
            found[rest] -= panel.dot(part)
        for own, rest, inverse, panel in reversed(self._panels):
            found[own] = inverse.T.dot(found[own] - panel.T.dot(found[rest]))
        return found[self._number]
