"""The Newton system of a least correction in the barrier's local norm. Whoever calls it checks the result.

With the weight W, and the free columns F of A, it is

    A W (A' u - aim) + F f = right        F' u = free

Small blocks enter through a root of W, in an augmented system that does not square the condition number. Large PSD
blocks enter through their share of the Schur complement.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from facered_cli.algebra.cholesky import Cholesky
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.types import Array
from facered_cli.feasibility.batches import Batch, Matrices, Root
from facered_cli.feasibility.space import FlatSpace
from facered_cli.interior_point.schur import add_product
from facered_cli.interior_point.schur_block import block_share
from facered_cli.runtime.budget import checkpoint, reserve

_LARGEST_ROOTED = 8
"""The order of a PSD block, whose root has about order^4 entries."""
_LARGEST_DENSE = 400
"""The order of a system that does not repay SciPy's import."""
_DENSE_SHARE = 0.1
"""Of the Schur complement. Where large blocks fill as much, a sparse factorisation gains nothing."""
_BALANCE = 1e-7
"""The augmented system's diagonal. It is best at about the least singular value (Björck)."""
_LONG_ROW, _LAST_RESORT = 8, 1e-8
"""A row so many times the usual length would fill the factors in, so it is scaled down until it is seldom a pivot."""
_SHIFTS = (1e-15, 1e-13, 1e-11)

Solver = Callable[[Array], Array]


def _is_large(batch: Batch) -> bool:
    return isinstance(batch, Matrices) and batch.shape[1] > _LARGEST_ROOTED


def _product(left: Matrix, right: Matrix) -> Matrix:
    source, at = right.spread(left.column)
    values = left.value[source] * right.value[at]
    return Matrix.summed(left.row[source], right.column[at], values, (left.shape[0], right.shape[1]))


class Structure:
    """What the systems at all points of one problem share."""

    def __init__(self, space: FlatSpace, a: Matrix) -> None:
        self.a, self._space = a, space

    def columns(self, start: int, stop: int) -> Matrix:
        by_column = self.a.transposed
        part = by_column.take(np.arange(*np.searchsorted(by_column.row, [start, stop])))
        return Matrix(part.row - start, part.column, part.value, (stop - start, self.a.shape[0])).transposed

    @cached_property
    def shares(self) -> list[tuple[Array, Callable[[Array, Array, Array], None]]]:
        """For each large block, the rows that touch it and what forms its share among those."""
        found = []
        for batch in filter(_is_large, self._space.batches):
            n = batch.shape[1]
            for start in range(batch.part.start, batch.part.stop, n * n):
                data = self.columns(start, start + n * n)
                rows, row = np.unique(data.row, return_inverse=True)
                found.append((rows, block_share(Matrix(row, data.column, data.value, (len(rows), n * n)), n)))
        return found


class System:
    """W is the Hessian at z, or its `inverse`. Raises LinAlgError where the factorisation breaks down."""

    def __init__(self, structure: Structure, space: FlatSpace, z: Array, inverse: bool) -> None:
        self._a, self._space, self._m = structure.a, space, structure.a.shape[0]
        self._weights: list[tuple[Batch, Array]] = []
        roots: list[tuple[Batch, Root]] = []
        for batch in space.batches:
            if isinstance(batch, Matrices) and _is_large(batch):
                self._weights.append((batch, batch.weight(batch.view(z), inverse)))
            else:
                reserve(8.0 * batch.view(z).size * batch.view(z)[0].size * isinstance(batch, Matrices))
                roots.append((batch, batch.root(batch.view(z), inverse)))
        self._root = _joined(roots, space.size)
        self._scaled = _product(self._a, self._root.columns)
        self._free = structure.columns(space.cone.stop, space.size)
        filled = sum(float(len(rows)) ** 2 for rows, _ in structure.shares)
        reserve(4 * filled)
        shares = []
        for (rows, add), weight in zip(structure.shares, (w for _, some in self._weights for w in some), strict=True):
            checkpoint()
            shares.append((rows, share := np.zeros((len(rows),) * 2)))
            add(share, weight, weight)
        is_dense = filled > _DENSE_SHARE * self._m**2 and not len(self._free)
        self._solver = self._by_cholesky(shares) if is_dense else self._augmented(shares)

    def solve(self, aim: Array | None, right: Array, free: Array) -> tuple[Array, Array]:
        """u, and the flat vector that holds W (A' u - aim) and f."""
        root, count = self._root, len(self._root.signs)
        rooted = np.zeros(count) if aim is None else aim @ root.columns
        if aim is not None and self._weights:
            right = right + self._a @ self._weighted(aim)
        scaled, u, f = np.split(self._solver(np.concatenate([rooted, right, free])), [count, count + self._m])
        flat = root.columns @ scaled
        if self._weights and aim is None:
            flat += self._weighted(u @ self._a)
        flat[self._space.free] = f
        return u, flat

    def _weighted(self, flat: Array) -> Array:
        found = np.zeros(len(flat))
        for batch, weight in self._weights:
            product = weight @ batch.view(flat) @ weight
            found[batch.part] = ((product + product.mT) / 2).ravel()
        return found

    def _by_cholesky(self, shares: list[tuple[Array, Array]]) -> Solver:
        reserve(3.0 * self._m**2)
        total, scaled, signs = np.zeros((self._m,) * 2), self._scaled, self._root.signs
        for rows, share in shares:
            total[np.ix_(rows, rows) if len(rows) < self._m else ...] += share
        add_product(total, scaled, signs)
        cholesky = _shifted_cholesky(total)

        def solve(right: Array) -> Array:
            rooted = right[: len(signs)]
            u = cholesky.solve(right[len(signs) :] + scaled @ (signs * rooted))
            return np.append(signs * (u @ scaled - rooted), u)

        return solve

    def _augmented(self, shares: list[tuple[Array, Array]]) -> Solver:
        scaled, free, signs, m = self._scaled, self._free, self._root.signs, self._m
        count, norms = len(signs), np.bincount(scaled.row, scaled.value**2, m).astype(float)
        for rows, share in shares:
            norms[rows] += share.diagonal()
        units = _units(np.sqrt(norms * 1.0), free)
        factors = np.concatenate([np.full(count, _BALANCE), *units]) / np.sqrt(_BALANCE)
        factors[count + m :] *= _BALANCE
        lower = [
            (np.arange(count), np.arange(count), -signs),
            (count + scaled.row, scaled.column, scaled.value),
            (count + m + free.column, count + free.row, free.value),
        ]
        for rows, share in shares:
            i, j = np.tril_indices(len(rows))
            lower.append((count + rows[i], count + rows[j], share[i, j]))
        i, j, values = (np.concatenate(part) for part in zip(*lower, strict=True))
        values, off = values * factors[i] * factors[j], i != j
        inner = _factorised(np.append(i, j[off]), np.append(j, i[off]), np.append(values, values[off]), len(factors))
        return lambda right: factors * inner(factors * right)


def _joined(roots: list[tuple[Batch, Root]], size: int) -> Root:
    starts = np.cumsum([0, *(len(root.signs) for _, root in roots)])
    parts = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))]
    for (batch, root), start in zip(roots, starts, strict=False):
        parts.append((root.columns.row + batch.part.start, root.columns.column + start, root.columns.value, root.signs))
    rows, columns, values, signs = (np.concatenate(part) for part in zip(*parts, strict=True))
    return Root(Matrix(rows, columns, values, (size, len(signs))), signs)


def _units(norms: Array, free: Matrix) -> tuple[Array, Array]:
    """Factors for the rows and the free columns. A row with no other entry takes its unit from those."""

    def reciprocal(index: Array, values: Array, length: int) -> Array:
        sizes = np.sqrt(np.bincount(index, values**2, length))
        return 1 / np.where(sizes > 0, sizes, 1)

    rows = np.where(norms > 0, 1 / norms, 0)
    columns = reciprocal(free.column, free.value * rows[free.row], free.shape[1])
    return np.where(norms > 0, rows, reciprocal(free.row, free.value * columns[free.column], len(norms))), columns


def _shifted_cholesky(total: Array) -> Cholesky:
    diagonal = total.diagonal().copy()
    for shift in _SHIFTS:
        np.fill_diagonal(total, diagonal * (1 + shift))
        try:
            return Cholesky(total, stable=True)
        except np.linalg.LinAlgError:
            checkpoint()
    raise np.linalg.LinAlgError


def _factorised(i: Array, j: Array, values: Array, order: int) -> Solver:
    if not np.isfinite(values).all():
        raise np.linalg.LinAlgError
    if order <= _LARGEST_DENSE:
        dense = np.zeros((order, order))
        np.add.at(dense, (i, j), values)
        return partial(np.linalg.solve, dense)
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    checkpoint()
    counts = np.bincount(i, minlength=order)
    factors = np.where(counts > _LONG_ROW * np.median(counts), _LAST_RESORT, 1.0)
    try:
        solve: Solver = splu(csc_array((values * factors[i], (i, j)), shape=(order, order))).solve
    except RuntimeError:
        raise np.linalg.LinAlgError from None
    return lambda right: solve(factors * right)
