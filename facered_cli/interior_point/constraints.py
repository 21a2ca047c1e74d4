"""The matrix A of a program in flat vectors, and how its linear systems are best solved."""

from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from facered_cli.algebra.cholesky import shifted_cholesky
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.qr import Householder
from facered_cli.algebra.types import Array, Solver
from facered_cli.interior_point.jordan import Matrices
from facered_cli.interior_point.schur import Schur, Weight
from facered_cli.interior_point.space import SymmetricSpace
from facered_cli.interior_point.sparse_schur import SparseSchur
from facered_cli.runtime.budget import MOMENT, checkpoint, require_work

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
            return MOMENT * self.sparse.fronts.seconds + _SMALL_BLOCK_FLOPS * self.space.size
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

    def solve_gram(self, right: Array) -> Array:
        """With AA', which is the Schur complement at the identity, and far cheaper to form."""
        return self._gram_solver(right)

    @cached_property
    def _gram_solver(self) -> Solver:
        if self.takes_qr():
            inverse = Householder(self.space.packed(self.dense)).inverse_triangle
            return lambda right: inverse @ (right @ inverse)
        if self.sparse:
            return self.sparse.solver(self.space.identity, self.space.identity)
        return shifted_cholesky(self.schur.at_identity, stable=False).solve
