"""A strictly feasible point of one side, and the feasible points that it makes of nearly feasible ones.

A point is corrected in the barrier's local norm, as in Jansson's VSDP. Doubles leave it some residual. So random
residuals of that size are corrected too, and the point must stay inside its cone under those moves, many times over.
Each correction is checked against the data, so nothing rests on the factorisation.
"""

import numpy as np

from facered_cli.accuracy.tolerances import PROBE_MISS, PROBES, SAFETY
from facered_cli.algebra.types import Array
from facered_cli.feasibility.sides import CORRECTORS, Corrector, FlatProblem, least_enough
from facered_cli.model.sides import Side
from facered_cli.model.solution import Solution
from facered_cli.runtime.record import record

_MOST_REFINEMENTS = 12
_FINEST_SHARE_BITS = 63


@record
class Feasible:
    """A point beside which lies one that is exactly feasible."""

    solution: Solution
    objective: float
    """<C,X> or b'y."""
    error: float
    """How far the objective of the exact point may be from that."""


@record
class _Corrected:
    point: Array
    in_cone: Array
    moves: list[Array]
    """In the cone: what the errors could do to it."""
    error: float

    def towards(self, other: "_Corrected", share: float) -> "_Corrected":
        def mixed(ours: Array, theirs: Array) -> Array:
            return np.asarray(ours + share * (theirs - ours))

        moves = list(map(mixed, self.moves, other.moves))
        error = self.error + share * (other.error - self.error)
        return _Corrected(mixed(self.point, other.point), mixed(self.in_cone, other.in_cone), moves, error)


class InteriorPoint:
    def __init__(self, corrector: Corrector, corrected: _Corrected) -> None:
        self._corrector, self._corrected = corrector, corrected

    @staticmethod
    def near(flat: FlatProblem, side: Side, solution: Solution, rough: bool = False) -> "InteriorPoint | None":
        """None unless this side's point, once corrected, is strictly feasible. `rough` is as for `Structure`."""
        try:
            corrector = CORRECTORS[side](flat, solution, rough)
            found = _corrected(corrector, corrector.centre, must_be_inside=True)
        except np.linalg.LinAlgError:
            return None
        return InteriorPoint(corrector, found) if found and _survives(corrector, found) else None

    @property
    def solution(self) -> Solution:
        return self._corrector.solution_of(self._corrected.point)

    def survives_noise(self) -> bool:
        """Whether the rounded numbers leave it an interior, wherever in their errors they lie."""
        corrector = self._corrector
        if corrector.flat.noise is None:
            return True
        try:
            found = _corrected(corrector, self._corrected.point, with_noise=True)
        except np.linalg.LinAlgError:
            return False
        return found is not None and _survives(corrector, found)

    def feasible_near(self, solution: Solution) -> Feasible:
        """The solution is corrected in this point's local norm, and moved towards this point until it is inside."""
        corrector, ours = self._corrector, self._corrected
        point = corrector.point_of(solution)
        try:
            theirs = None if np.array_equal(point, corrector.start) else _corrected(corrector, point)
        except np.linalg.LinAlgError:
            theirs = None
        found = ours if theirs is None else _nearest_inside(corrector, theirs, ours)
        return Feasible(corrector.solution_of(found.point), corrector.objective(found.point), found.error)


def _nearest_inside(corrector: Corrector, outer: _Corrected, inner: _Corrected) -> _Corrected:
    """To within a factor of 2, on the line between them."""

    def moved(bits: Array) -> _Corrected:
        return outer.towards(inner, 2.0 ** (int(bits[0]) - _FINEST_SHARE_BITS))

    if _survives(corrector, outer):
        return outer
    bits = least_enough(lambda bits: np.array([_survives(corrector, moved(bits))]), 1, _FINEST_SHARE_BITS)
    return moved(bits) if bits[0] < _FINEST_SHARE_BITS else inner


def _survives(corrector: Corrector, found: _Corrected) -> bool:
    return corrector.space.holds_around(found.in_cone, found.moves)


def _corrected(
    corrector: Corrector, point: Array, must_be_inside: bool = False, with_noise: bool = False
) -> _Corrected | None:
    flat, space = corrector.flat, corrector.space
    if not np.isfinite(point).all():
        return None
    rounding = corrector.errors(point, flat.rounding)[0]
    point = point + _made_up_for(corrector, corrector.misses(point), rounding, SAFETY)[0]
    in_cone = corrector.in_cone(point)
    if must_be_inside and not space.holds(in_cone):
        return None
    in_equations, in_entries, error = corrector.errors(point, flat.rounding)
    in_equations = in_equations + np.abs(corrector.misses(point))
    if with_noise and flat.noise:
        more = corrector.errors(point, flat.noise)
        in_equations, in_entries = in_equations + more[0], in_entries + more[1]
    rng, moves, changes = np.random.default_rng(0), [], []

    def drawn(errors: Array) -> Array:
        draw = rng.uniform(-0.5, 0.5, len(errors))
        return np.asarray(SAFETY * errors * (draw + np.sign(draw)))

    for _ in range(PROBES):
        move, miss = _made_up_for(corrector, drawn(in_equations), PROBE_MISS * SAFETY * in_equations)
        if not miss <= 1:
            return None
        moves.append(corrector.effect(move)[1] + (space.symmetrised(drawn(in_entries)) if len(in_entries) else 0))
        changes.append(abs(corrector.objective(move)))
    return _Corrected(point, in_cone, moves, error + max(changes))


def _made_up_for(corrector: Corrector, misses: Array, allowed: Array, enough: float = 1.0) -> tuple[Array, float]:
    """A move, by conjugate residuals, and the most that it leaves of a miss as a multiple of what is allowed.

    Only beyond `enough` is that worth a more careful factorisation.
    """

    def worst(left: Array) -> float:
        return float(np.max(np.abs(left) / allowed, initial=0, where=left != 0))

    move, left, earlier = 0 * corrector.start, misses, list[tuple[Array, Array]]()
    best, units = (worst(left), move), 1 / np.where(allowed > 0, allowed, np.inf)
    for refinement in range(_MOST_REFINEMENTS):
        if best[0] <= 1:
            break
        step = corrector.correction(left)
        image = units * corrector.effect(step)[0]
        for other_step, other_image in earlier:
            share = (image @ other_image) / (other_image @ other_image)
            step, image = step - share * other_step, image - share * other_image
        # The first step is the least correction, but for rounding. The others make up for that.
        earlier += [(step, image)] * bool(refinement)
        move = move + step * ((units * left) @ image / (image @ image) if refinement else 1)
        left = misses - corrector.effect(move)[0]
        if refinement > 3 and not worst(left) < best[0]:
            break
        best = (worst(left), move) if not refinement or worst(left) < best[0] else best
    if best[0] > enough and corrector.take_care():
        return _made_up_for(corrector, misses, allowed, enough)
    return best[1], best[0]
