"""The central path of the auxiliary pair, for a subspace and its complement.

(P_K) and (D_K) of Lourenço, Muramatsu and Tsuchiya (Lemma 3) ask how far each subspace must be shifted along
an interior point e to meet the cone. With one shift t and one normalisation for both, the pair is self-dual:

    min t   subject to   A(x - te) = 0,   s - te = A'y,   <e, x + s> = <e, e>(1 + t),   x and s in the cone

It is strictly feasible at x = s = e, t = 1. Its path is x s = te, and tends to an x in the kernel and an s in
the span, each of the largest rank.

With an objective, the same method follows the infeasible central path, on which the residuals fall as the gap does.
It needs no interior, and is bounded exactly if both sides attain one value (Luo, Sturm and Zhang).
"""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from facered_cli.algebra.cholesky import are_definite
from facered_cli.algebra.types import Array
from facered_cli.interior_point.constraints import Constraints
from facered_cli.interior_point.jordan import Matrices
from facered_cli.interior_point.newton import Move, Newton
from facered_cli.interior_point.quick_newton import QuickNewton
from facered_cli.runtime.record import record

CENTRING_GAPS = (1e-3, 1e-5, 1e-7, 1e-9, 1e-11, 1e-13)
"""The values of t at which the iterate is centred."""
_CENTRED, _MOST_CENTRING, _MOST_ITERATIONS = 0.02, 5, 120
_SINGLE, _DELICATE = 1e-2, 1e-6
"""The values of t down to which single precision is tried, and from which steps take more care."""
_QUICK_RANK = 120
"""Below this order of blocks, the scaling is not where the time goes."""


@record
class Iterate:
    x: Array
    s: Array
    y: Array
    t: float
    is_central: bool
    """Only on the central path can eigenvalues at different t be compared."""


def follow(
    constraints: Constraints,
    gaps: Sequence[float] = CENTRING_GAPS,
    b: Array | float = 0.0,
    c: Array | float = 0.0,
    start: Iterate | None = None,
) -> Iterator[Iterate]:
    """Iterates down to the last of these values of t, centred at each, or as far as doubles go."""
    e, a = constraints.space.identity, constraints.operator
    x, s, y, t = (start.x, start.s, start.y, start.t) if start else (e, e, np.zeros(constraints.m), 1.0)
    (gap, *later), centring, stalls = gaps, 0, 0
    quick, single = _takes_quick_steps(constraints), not constraints.takes_qr()
    for _ in range(_MOST_ITERATIONS):
        arrived = t <= 2 * gap
        is_single = single and not arrived and t > _SINGLE
        try:
            newton: Newton | QuickNewton
            if is_single or (quick and not arrived and t >= _DELICATE):
                solver = constraints.solve_gram if x is e else None
                newton, centred = QuickNewton(constraints, x, s, is_single, solver), False
            else:
                newton = Newton(constraints, x, s, delicate=t < _DELICATE)
                centred = arrived and (centring >= _MOST_CENTRING or newton.off_centre(t) <= _CENTRED)
            yield Iterate(x, s, y, t, centred)
            if centred:
                if not later:
                    return
                gap, centring, arrived = later.pop(0), 0, False
            residuals = (a @ e - b, a @ x - b, e - c, s - c - y @ a)
            if arrived:
                target, centring = t, centring + 1
                move = _move(newton, residuals, t, None)
            else:
                predictor = _move(newton, residuals, 0.0, None)
                target = max(t * (1 - min(min(newton.reaches(predictor)), 1)) ** 2, gap)
                move = _move(newton, residuals, target, predictor)
            length = min(1.0, 0.9 * min(newton.reaches(move)))
        except np.linalg.LinAlgError:
            if not is_single:
                return
            single = False
            continue
        single, stalls = single and not newton.is_strained, stalls + (length < 0.05)
        if stalls > 3:
            return
        x, s, y, t = (x + length * move.x, s + length * move.s, y - length * move.y, t + length * (target - t))


def follow_for_pairs(constraints: Constraints) -> Iterator[Iterate]:
    """For a caller who compares each central point with the one before.

    Where centring is costly, the first waits until the path has reached the second. A search is often over by then.
    """
    if not _takes_quick_steps(constraints):
        yield from follow(constraints)
        return
    passed, path = None, follow(constraints, CENTRING_GAPS[1:])
    for iterate in path:
        if iterate.is_central:
            yield from chain(follow(constraints, CENTRING_GAPS[:1], start=passed), [iterate], path)
            return
        passed = iterate if iterate.t > CENTRING_GAPS[0] / 2 else passed
        yield iterate
    # The path ended before the second central point, perhaps for want of the centring.
    yield from follow(constraints, start=passed)


def _takes_quick_steps(constraints: Constraints) -> bool:
    return not constraints.takes_qr() and constraints.space.largest_rank >= _QUICK_RANK


def _move(newton: Newton | QuickNewton, residuals: tuple[Array, ...], target: float, predictor: Move | None) -> Move:
    primal_at_start, primal, dual_at_start, dual = residuals
    return newton.move(target * primal_at_start - primal, target * dual_at_start - dual, target, predictor)


class InteriorTest:
    """Notices when an iterate shows a vector strictly inside the cone."""

    def __init__(self, constraints: Constraints) -> None:
        self.constraints, self.space = constraints, constraints.space

    def inside(self, iterate: Iterate, in_kernel: bool) -> tuple[Array, float] | None:
        """x, or y for the span, and its margin, once that margin is at least about half the best possible."""
        a, shift = self.constraints.operator, iterate.t * self.space.identity
        if iterate.t > 0.5 or not self._clears(iterate.x if in_kernel else iterate.s, 2 * iterate.t):
            return None
        if not in_kernel:
            least = self.space.eigenvalues(iterate.y @ a).min()
            return (iterate.y, float(least / np.linalg.norm(iterate.y))) if least > iterate.t / 2 else None
        x = iterate.x - shift
        for _ in range(2):
            x = x - self.constraints.solve_gram(a @ x) @ a
        least = self.space.eigenvalues(x).min()
        if least <= iterate.t / 2:
            return None
        return x, float(least / np.linalg.norm(x) * self._least_singular_value())

    def _clears(self, flat: Array, floor: float) -> bool:
        shifted = flat - floor * self.space.identity
        # Where some PSD block fails, `holds` would go on to find out which.
        return all(
            are_definite(a.view(shifted)) if isinstance(a, Matrices) else a.holds(a.view(shifted)).all()
            for a in self.space.algebras
        )

    def _least_singular_value(self) -> float:
        vector, growth = np.random.default_rng(0).standard_normal(self.constraints.m), 1.0
        for _ in range(3 if len(vector) else 0):
            vector = self.constraints.solve_gram(vector / np.linalg.norm(vector))
            growth = float(np.linalg.norm(vector))
        return float(min(1, growth**-0.5))
