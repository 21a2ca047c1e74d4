"""Newton steps for A x = b, A'y + s = c, x s = mu, in the Nesterov-Todd scaling."""

from functools import cached_property

import numpy as np

from facered_cli.algebra.qr import Householder
from facered_cli.algebra.types import Array, Solver
from facered_cli.interior_point.constraints import Constraints, QrUse, weight_of
from facered_cli.runtime.record import record

_GRADIENT_STEPS, _CLOSE_ENOUGH = 12, 1e-6
"""A move may miss the equations by what a further one would mend whose squared length is this share of mu."""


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

    A `delicate` one is solved by a QR factorisation if its `use` affords one.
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
            y, scaled_x = self._by_conjugate_gradients(primal, scaled_x, _GRADIENT_STEPS if target else 1)
        if not np.isfinite(scaled_x).all():
            raise np.linalg.LinAlgError
        scaled = [(algebra.view(scaled_x), algebra.view(total) - algebra.view(scaled_x)) for algebra in space.algebras]
        return Move(space.up(self.roots, scaled_x), y, dual - y @ a, scaled)

    def _by_conjugate_gradients(self, primal: Array, scaled_x: Array, steps: int) -> tuple[Array, Array]:
        """Craig's method. It moves x itself, so the rounding in the Schur complement only slows it down."""
        space, a = self.space, self.constraints.operator
        enough = _CLOSE_ENOUGH * float(self.point @ self.point) / space.degree
        y, earlier, best = np.zeros(self.constraints.m), list[tuple[Array, Array]](), (np.inf, primal, scaled_x)
        for step in range(steps + 1):
            miss = primal - a @ space.up(self.roots, scaled_x)
            change = self._cholesky(miss)
            size = abs(float(change @ miss))
            # Where X is large, a miss that is slight in the local norm can still spoil the objective.
            is_done = np.abs(miss).max(initial=0) <= np.abs(primal).max(initial=0) / 10 or size > best[0] / 4
            best = (size, y, scaled_x) if step < 2 or size < best[0] else best
            if step == steps or (step and is_done and size <= enough) or not size:
                break
            move = space.down(self.roots, change @ a)
            for other_change, other_move in earlier:
                share = move @ other_move
                change, move = change - share * other_change, move - share * other_move
            length = np.linalg.norm(move)
            earlier.append((change / length, move / length))
            share = (change @ miss) / length**2
            y, scaled_x = y + share * change, scaled_x + share * move
        return best[1:]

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
