"""Newton steps for A x = b, A'y + s = c, x s = mu, in the Nesterov-Todd scaling."""

from functools import cached_property, partial

import numpy as np

from facered_cli.algebra.qr import Householder
from facered_cli.algebra.types import Array, Solver
from facered_cli.interior_point.constraints import Constraints, QrUse, weight_of
from facered_cli.runtime.record import record

_GRADIENT_STEPS, _CLOSE_ENOUGH = 6, 1e-11


@record
class Move:
    x: Array
    y: Array
    s: Array
    scaled: list[tuple[Array, Array]]
    """The moves of x and s in each batch of blocks, as the method that made them has them."""


def reaches_of(ratios: list[list[float]]) -> tuple[float, float]:
    """From each batch's least ratios of the move to the point."""
    forward, across = (-1 / least if least < 0 else np.inf for least in np.min(ratios, axis=0).tolist())
    return forward, across


class Newton:
    """The linear system at one iterate. Raises LinAlgError where doubles no longer suffice.

    A `delicate` one is refined, and solved by a QR factorisation if its `use` affords one.
    """

    is_strained = False
    """As for `QuickNewton`."""

    def __init__(
        self, constraints: Constraints, x: Array, s: Array, delicate: bool = False, use: QrUse = "careful"
    ) -> None:
        self._by_qr, self._delicate = constraints.takes_qr(use if delicate else "frugal"), delicate
        constraints.require_time(self._by_qr)
        self.constraints, self.space = constraints, constraints.space
        self.roots = [algebra.root(algebra.view(x), algebra.view(s)) for algebra in self.space.algebras]
        self.point = self.space.down(self.roots, s)

    @cached_property
    def _qr(self) -> Householder:
        return Householder(self.space.packed(self.space.down(self.roots, self.constraints.dense)))

    @cached_property
    def _cholesky(self) -> Solver:
        return self.constraints.factorised(list(map(weight_of, self.space.algebras, self.roots)), self._delicate)

    def move(self, primal: Array, dual: Array, target: float, predictor: Move | None = None) -> Move:
        """The move that removes these residuals and aims at x s = target, with Mehrotra's correction."""
        space, a = self.space, self.constraints.operator
        wanted = target * space.identity
        if predictor is not None:
            wanted -= space.joined([a.product(*pair) for a, pair in zip(space.algebras, predictor.scaled, strict=True)])
        total = space.map(lambda algebra, v, point: algebra.divided(v, point), wanted, self.point) - self.point
        scaled_x = total - space.down(self.roots, dual)
        if self._by_qr:
            qr = self._qr
            weights = primal @ qr.inverse_triangle - qr.coordinates(space.packed(scaled_x))
            y, scaled_x = qr.inverse_triangle @ weights, scaled_x + space.unpacked(qr.combination(weights))
        else:
            y = np.zeros(self.constraints.m)
            solve = self._by_conjugate_gradients if self._delicate and self.constraints.sparse else self._cholesky
            for _ in range(1 + self._delicate):
                change = solve(primal - a @ space.up(self.roots, scaled_x))
                y, scaled_x = y + change, scaled_x + space.down(self.roots, change @ a)
        if not np.isfinite(scaled_x).all():
            raise np.linalg.LinAlgError
        scaled = [(algebra.view(scaled_x), algebra.view(total) - algebra.view(scaled_x)) for algebra in space.algebras]
        return Move(space.up(self.roots, scaled_x), y, dual - y @ a, scaled)

    def _by_conjugate_gradients(self, miss: Array) -> Array:
        """Overlaps of cliques of low rank are nearly dependent. Plain refinement is slow in just those directions."""
        from scipy.sparse.linalg import LinearOperator, cg

        space = self.space
        a = self.constraints.operator
        operator = partial(LinearOperator, (len(miss),) * 2, dtype=float)
        schur = operator(lambda y: a @ space.up(self.roots, space.down(self.roots, y @ a)))
        return np.asarray(
            cg(schur, miss, rtol=0, atol=_CLOSE_ENOUGH, maxiter=_GRADIENT_STEPS, M=operator(self._cholesky))[0]
        )

    def reaches(self, move: Move) -> tuple[float, float]:
        """How far x and s can each go along the move before leaving the cone."""
        ratios = [
            [algebra.least_ratio(v, algebra.view(self.point)) for v in pair]
            for algebra, pair in zip(self.space.algebras, move.scaled, strict=True)
        ]
        return reaches_of(ratios)

    def off_centre(self, mu: float) -> float:
        square = self.space.map(lambda algebra, v: algebra.product(v, v), self.point)
        return float(np.abs(square / mu - self.space.identity).max())
