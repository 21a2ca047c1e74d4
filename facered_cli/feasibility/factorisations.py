"""Solvers for the augmented system of a least correction. A quick one is used for as long as it proves accurate.

[ -signs   B'       0 ]
[  B       shares   F ]
[  0       F'       0 ]
"""

from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from facered_cli.algebra.cholesky import shifted_cholesky
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.sparse_products import add_product
from facered_cli.algebra.types import Array, Solver
from facered_cli.runtime.budget import checkpoint, reserve

_LARGEST_DENSE = 400
"""The order of a system that does not repay SciPy's import."""
_DENSE_SHARE = 0.1
"""Of the Schur complement. Where as much of it is filled, a sparse factorisation gains nothing."""
_BALANCE = 1e-7
"""The augmented system's diagonal. It is best at about the least singular value (Björck)."""
_LONG_ROW, _LAST_RESORT = 8, 1e-8
"""A row so many times the usual length would fill the factors in, so it is scaled down until it is seldom a pivot."""
_LONG_COLUMN = 100
"""Entries, from which a column of B borders the Schur complement and is not multiplied out."""
_TINY = 2e-16
_SHORT_COLUMN, _EARLY_PIVOT = 10, 1e-5
"""A free column so short is eliminated before its rows, so its zero on the diagonal must become a real pivot."""
_REFINEMENTS, _ACCURACY = 8, 1e-3

Shares = list[tuple[Array, Array]]
"""For each large block, the rows that touch it and the lower triangle of its share among those."""


class Augmented:
    """Raises LinAlgError where no factorisation holds."""

    def __init__(self, b: Matrix, signs: Array, shares: Shares, free: Matrix) -> None:
        self._signs, self._m, self._count = signs, b.shape[0], len(signs)
        norms = np.bincount(b.row, b.value**2, self._m).astype(float)
        for rows, share in shares:
            norms[rows] += share.diagonal()
        units, columns = _units(np.sqrt(norms), free)
        self._units = np.concatenate([np.ones(self._count), units, columns])
        self._b = b.with_values(b.value * units[b.row])
        self._free = free.with_values(free.value * units[free.row] * columns[free.column])
        for rows, share in shares:
            share *= units[rows]
            share *= units[rows, None]
        self._shares = shares
        self._is_full = sum(float(len(rows)) ** 2 for rows, _ in shares) > _DENSE_SHARE * self._m**2
        self._quick: Solver | None = None
        if self._is_full or len(self._units) > _LARGEST_DENSE:
            with suppress(np.linalg.LinAlgError):
                self._quick = self._by_cholesky() if self._is_dense() else self._by_sparse_ldl()
        self._is_only_way = self._is_full and not len(free)
        if self._is_only_way and not self._quick:
            raise np.linalg.LinAlgError

    def solve(self, right: Array) -> Array:
        right = right * self._units
        found = self._quick and (self._quick(right) if self._is_only_way else self._refined(self._quick, right))
        if found is None:
            self._quick, found = None, self._pivoted(right)
        return np.asarray(self._units * found)

    def take_care(self) -> bool:
        """Give up the quick way. False if there is no other."""
        if self._is_only_way or not self._quick:
            return False
        self._quick = None
        return True

    def _is_dense(self) -> bool:
        if self._is_full or self._m + self._free.shape[1] <= _LARGEST_DENSE:
            return True
        counts = np.sort(np.bincount(self._b.column))[:-_LARGEST_DENSE].astype(float)
        return bool(counts @ counts > self._m**2)

    def _parts(self, vector: Array) -> list[Array]:
        return np.split(vector, [self._count, self._count + self._m])

    def _image(self, found: Array) -> Array:
        """In the rows and the free columns. A quick solver gets the first block right by construction."""
        scaled, u, f = self._parts(found)
        image = np.append(self._b @ scaled + self._free @ f, u @ self._free)
        for rows, share in self._shares:
            lower = np.tril(share)
            image[rows] += lower @ u[rows] + u[rows] @ lower - share.diagonal() * u[rows]
        return image

    def _refined(self, quick: Solver, right: Array) -> Array | None:
        """By the generalised conjugate residual method; None if that does not get there.

        SciPy's GMRES does not keep the preconditioned vectors. It falls short on DIMACS's sched_100_100_scaled, whose
        solve then takes over twice as long.
        """
        rooted, wanted, free = self._parts(right)
        allowed = _ACCURACY * np.abs(np.append(wanted + self._b @ (self._signs * rooted), free)).max(initial=0)
        found, earlier = quick(right), list[tuple[Array, Array]]()
        left = right[self._count :] - self._image(found)
        while not np.abs(left).max(initial=0) <= allowed:
            if len(earlier) == _REFINEMENTS:
                return None
            move = quick(np.append(np.zeros(self._count), left))
            image = self._image(move)
            for other_move, other_image in earlier:
                share = image @ other_image
                move, image = move - share * other_move, image - share * other_image
            length = np.linalg.norm(image)
            earlier.append((move / length, image / length))
            found = found + (left @ image) / length**2 * move
            left = right[self._count :] - self._image(found)
        return found

    def _by_cholesky(self) -> Solver:
        """With F F' added, the Schur complement is definite even in rows that only free columns touch."""
        reserve(3.0 * self._m * (self._m + self._free.shape[1]))
        total, b, signs, free = np.zeros((self._m,) * 2), self._b, self._signs, self._free.dense()
        for rows, share in self._shares:
            total[np.ix_(rows, rows) if len(rows) < self._m else ...] += share
        add_product(total, b, signs)
        if free.size:
            total += free @ free.T
        cholesky = shifted_cholesky(lambda: total, stable=True)
        images = cholesky.solve(free)
        border = shifted_cholesky(lambda: free.T @ images, stable=True)

        def solve(right: Array) -> Array:
            rooted, wanted, level = self._parts(right)
            u = cholesky.solve(wanted + b @ (signs * rooted) + free @ level)
            f = border.solve(u @ free - level)
            u -= images @ f
            return np.concatenate([signs * (u @ b - rooted), u, f])

        return solve

    def _by_sparse_ldl(self) -> Solver:
        """Without pivoting, in the order that fills in least."""
        import qdldl
        from scipy import sparse

        checkpoint()
        b, signs, m, k = self._b, self._signs, self._m, self._free.shape[1]
        is_long = np.bincount(b.column, minlength=self._count) > _LONG_COLUMN
        short, border = b.take(~is_long[b.column]), b.scipy()[:, is_long]
        total = short.with_values(short.value * signs[short.column]).scipy() @ short.scipy().T
        i, j, values = self._share_entries()
        total = total + sparse.coo_array((values, (j, i)), shape=(m, m))
        total = total + sparse.diags_array(np.where(total.diagonal() == 0, _EARLY_PIVOT, _TINY))
        if is_long.any() or k:
            is_early = np.bincount(self._free.column, minlength=k) <= _SHORT_COLUMN
            corner = sparse.diags_array(-np.append(signs[is_long], np.where(is_early, _EARLY_PIVOT, _TINY)))
            total = sparse.block_array([[total, sparse.hstack([border, self._free.scipy()])], [None, corner]])
        if not np.isfinite(total.data).all():
            raise np.linalg.LinAlgError
        try:
            factors = qdldl.Solver(sparse.csc_matrix(sparse.triu(total)), upper=True)
        except (RuntimeError, ValueError):
            raise np.linalg.LinAlgError from None

        def solve(right: Array) -> Array:
            rooted, wanted, level = self._parts(right)
            found = factors.solve(np.concatenate([wanted + short @ (signs * rooted), rooted[is_long], level]))
            scaled = signs * (found[:m] @ short - rooted)
            scaled[is_long] = found[m : len(found) - k]
            return np.concatenate([scaled, found[:m], found[len(found) - k :]])

        return solve

    def _share_entries(self) -> tuple[Array, Array, Array]:
        parts = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]
        for rows, share in self._shares:
            i, j = np.tril_indices(len(rows))
            parts.append((rows[i], rows[j], share[i, j]))
        i, j, values = (np.concatenate(part) for part in zip(*parts, strict=True))
        return i, j, values

    @cached_property
    def _pivoted(self) -> Solver:
        """LU of the whole, which does not square the condition number."""
        b, free, count, m = self._b, self._free, self._count, self._m
        factors = np.repeat([_BALANCE, 1, _BALANCE], [count, m, free.shape[1]]) / np.sqrt(_BALANCE)
        i, j, values = self._share_entries()
        lower = [
            (np.arange(count), np.arange(count), -self._signs),
            (count + b.row, b.column, b.value),
            (count + m + free.column, count + free.row, free.value),
            (count + i, count + j, values),
        ]
        i, j, values = (np.concatenate(part) for part in zip(*lower, strict=True))
        values, off = values * factors[i] * factors[j], i != j
        inner = _factorised(np.append(i, j[off]), np.append(j, i[off]), np.append(values, values[off]), len(factors))
        return lambda right: factors * inner(factors * right)


def _units(norms: Array, free: Matrix) -> tuple[Array, Array]:
    """Factors for the rows and the free columns. A row with no other entry takes its unit from those."""

    def reciprocal(index: Array, values: Array, length: int) -> Array:
        sizes = np.sqrt(np.bincount(index, values**2, length))
        return 1 / np.where(sizes > 0, sizes, 1)

    rows = np.where(norms > 0, 1 / norms, 0)
    columns = reciprocal(free.column, free.value * rows[free.row], free.shape[1])
    return np.where(norms > 0, rows, reciprocal(free.row, free.value * columns[free.column], len(norms))), columns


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
