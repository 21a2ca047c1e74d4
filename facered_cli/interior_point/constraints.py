"""The matrix A of a program in flat vectors, and how its linear systems are best solved."""

from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from facered_cli.algebra.cholesky import shifted_cholesky
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.qr import Householder
from facered_cli.algebra.sparse_products import add_product
from facered_cli.algebra.types import Array, Solver
from facered_cli.interior_point.batch import Algebra
from facered_cli.interior_point.jordan import Lorentzes, Matrices, determinant, reflected
from facered_cli.interior_point.schur_block import block_share, columns_of
from facered_cli.interior_point.space import SymmetricSpace
from facered_cli.interior_point.sparse_schur import SparseSchur
from facered_cli.runtime.budget import ONE_SECOND, checkpoint, require_work, reserve

_COPIES = 3.5
"""Of the complement: itself, its factor, and one block's share with its temporaries."""


Weight = tuple[Array, Array]
"""For a batch of PSD blocks, the U and V of <A_i, U A_j V>. For vector blocks, the root of the scaling, twice."""
QrUse = Literal["frugal", "careful", "lavish"]
_QR_WORTH: dict[QrUse, float] = {"frugal": 1e7, "careful": 3e9, "lavish": 1e10}
"""Flops of a QR that is free, of one that is worth it near the path's end, and of one where all else has failed."""
_LARGEST_DENSE = 2e7
"""Entries of A."""
_CUBES_PER_SECOND = 1e11
"""An optimistic rate for the Cholesky factorisation, so that only a hopeless one is refused."""
_QR_FLOPS, _FORMING_FLOPS, _BATCH_FLOPS = 2, 100, 6e6
"""The work that is counted for a term of a QR, an entry of the Schur complement, and a batch of blocks."""
_SMALL_BLOCK_FLOPS = 3e3
"""The same for an entry of a block, where they are many and small."""


def weight_of(algebra: Algebra, root: Array) -> Weight:
    """In the Nesterov-Todd scaling."""
    weight = root @ root.mT if isinstance(algebra, Matrices) else root
    return weight, weight


class Schur:
    """The lower triangle of the Schur complement, formed from sparse data."""

    def __init__(self, space: SymmetricSpace, data: Matrix) -> None:
        self.space, self.m, self._data = space, data.shape[0], data
        reserve(_COPIES * self.m**2)
        self._parts: list[Any] = []
        for algebra in space.algebras:
            start, (count, n) = algebra.part.start, algebra.lines.shape
            if isinstance(algebra, Matrices):
                self._parts.append([block_share(columns_of(data, start + k * n * n, n * n), n) for k in range(count)])
            else:
                self._parts.append(columns_of(data, start, count * n))

    def at_identity(self) -> Array:
        total = np.zeros((self.m, self.m))
        add_product(total, self._data, np.ones(self._data.shape[1]))
        return total

    def complement(self, weights: list[Weight], single: bool = False) -> Array:
        total = np.zeros((self.m, self.m), np.float32 if single else np.float64)
        for algebra, part, (left, right) in zip(self.space.algebras, self._parts, weights, strict=True):
            if not isinstance(algebra, Matrices):
                _add_vector_blocks(total, algebra, part, left)
                continue
            for add, u, v in zip(part, left, right, strict=True):
                checkpoint()
                add(total, u, u if left is right else v)
        return total


def _add_vector_blocks(total: Array, algebra: Algebra, data: Matrix, root: Array) -> None:
    if not isinstance(algebra, Lorentzes):
        add_product(total, data, root.ravel() ** 4)
        return
    # The square of the scaling is 2ww' - det(w) J, where w is the square of the root.
    count, n = root.shape
    w = algebra.product(root, root)
    add_product(total, data, -(determinant(root) ** 2 * reflected(np.ones_like(w))).ravel())
    by_cone = Matrix.summed(data.row, data.column // n, data.value * w.ravel()[data.column], (len(total), count))
    add_product(total, by_cone, np.full(count, 2.0))


class Constraints:
    """The matrix A, whose rows must be independent."""

    def __init__(self, space: SymmetricSpace, matrix: Matrix) -> None:
        self.space, self.matrix, self.m = space, matrix, matrix.shape[0]
        area = self.m * space.size
        order = max(algebra.shape[-1] for algebra in space.algebras)
        self._dense_work = area * (self.m + order) if area <= _LARGEST_DENSE else np.inf
        self._scaling_flops = sum(_BATCH_FLOPS + 10.0 * a.lines.size * np.prod(a.shape[1:]) for a in space.algebras)
        self.operator: Any = self.dense if self.takes_qr() else matrix

    @cached_property
    def dense(self) -> Array:
        return self.matrix.dense()

    @cached_property
    def schur(self) -> Schur:
        return Schur(self.space, self.matrix)

    @cached_property
    def sparse(self) -> SparseSchur | None:
        return None if self.takes_qr() else SparseSchur.if_quicker(self.space, self.matrix)

    @property
    def _forming_flops(self) -> float:
        if self.sparse:
            return ONE_SECOND * self.sparse.fronts.seconds + _SMALL_BLOCK_FLOPS * self.space.size
        return self.m * float(_FORMING_FLOPS * self.m + self.space.size)

    @cached_property
    def positions(self) -> list[Array]:
        """For each batch of blocks, the places in it that some constraint uses."""
        used = np.flatnonzero(np.bincount(self.matrix.column))
        parts = (algebra.part for algebra in self.space.algebras)
        return [used[(used >= part.start) & (used < part.stop)] - part.start for part in parts]

    def takes_qr(self, use: QrUse = "frugal") -> bool:
        """QR costs more than the Schur complement, but does not square the condition number."""
        return not self.m or self._dense_work <= _QR_WORTH[use]

    def require_time(self, by_qr: bool = False) -> None:
        """For one Newton system."""
        seconds = self.sparse.fronts.seconds / 4 if self.sparse and not by_qr else self.m**3 / _CUBES_PER_SECOND
        checkpoint(seconds, (_QR_FLOPS * self._dense_work if by_qr else self._forming_flops) + self._scaling_flops)

    def require_work(self, iterations: int) -> None:
        """For a path that is of no use unless it ends."""
        require_work(iterations * (self._forming_flops + self._scaling_flops))

    def factorised(self, weights: list[Weight], delicate: bool, single: bool = False) -> Solver:
        """A solver for the Schur complement, in doubles or in `single` precision."""
        if not self.sparse:
            return shifted_cholesky(partial(self.schur.complement, weights, single), delicate, single).solve

        def flat(which: int) -> Array:
            parts = zip(self.space.algebras, weights, strict=True)
            return self.space.joined([w[which] if isinstance(a, Matrices) else w[which] ** 2 for a, w in parts])

        left = flat(0)
        return self.sparse.solver(left, left if all(u is v for u, v in weights) else flat(1))

    @cached_property
    def solve_gram(self) -> Solver:
        """With AA', which is the Schur complement at the identity, and far cheaper to form."""
        if self.takes_qr():
            inverse = Householder(self.space.packed(self.dense)).inverse_triangle
            return lambda right: inverse @ (right @ inverse)
        if self.sparse:
            return self.sparse.solver(self.space.identity, self.space.identity)
        return shifted_cholesky(self.schur.at_identity, stable=False).solve
