"""Pairs that are feasible only for a nearby problem, where a side's interior is too thin to show in doubles.

On a degenerate problem the file's own value can be far from that problem's. So either the complete search must have
found no step, or the data must be rounded and the pair strictly complementary.
"""

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel, Noise
from facered_cli.accuracy.residuals import by_line, central_point, diagonal, is_in_cone, violations
from facered_cli.accuracy.tolerances import (
    COMPLEMENTARY,
    FEASIBLE_IN_DOUBLES,
    MISSED_OUTRIGHT,
    ROUNDING,
    VANISHING,
)
from facered_cli.accuracy.units import joint_units
from facered_cli.algebra.entries import Entries
from facered_cli.answers.optimisation import Optimisation
from facered_cli.feasibility.interior import Feasible
from facered_cli.feasibility.pair import Pair
from facered_cli.model.cones import Exponential, Free, Power, Zero
from facered_cli.model.problem import Problem
from facered_cli.model.sides import SIDES, Side, opposite
from facered_cli.model.solution import Solution
from facered_cli.reduction.outcome import Outcome

_RUNS_OFF = 10


def pairs_after_search(optimisation: Optimisation, outcomes: list[Outcome]) -> list[tuple[Pair, float]]:
    """Each with the distance to its problem. An interior that was found in the file's own numbers is never given up."""
    undecided = [outcome for outcome in outcomes if outcome.status == "unknown"]
    is_nearby = any(outcome.numerical_faces for outcome in outcomes)
    if not (undecided or is_nearby) or not all(outcome.path_ended and not outcome.steps for outcome in undecided):
        return []
    model, empty = ErrorModel.of(optimisation.problem), Pair(optimisation.problem, optimisation.unit)
    pairs = (_as_it_is(model, answer, empty, SIDES) for answer in optimisation.answers)
    return [found for found in pairs if found and found[1] <= FEASIBLE_IN_DOUBLES]


def complementary_pair(optimisation: Optimisation, thin: Outcome) -> tuple[Pair, float] | None:
    """The other side's point has passed the test. The `thin` side's may miss by what the data's error explains."""
    problem, side, tolerance = optimisation.problem, thin.side, thin.model.tolerance
    # One LP finds the face of a polyhedron, and exactly.
    is_curved = any(cone.distance_to_polyhedrality for cone in problem.layout.distinct[0])
    if not (is_curved and Noise(thin.model, side).rows.any()) or problem.layout.blocks_are(Exponential, Power).any():
        return None
    model = ErrorModel.of(problem)
    for answer in optimisation.limits(side):
        if (other := optimisation.pair.points.get(opposite(side))) is None:
            return None
        found = _as_it_is(model, answer, Pair(problem, optimisation.unit, {opposite(side): other}), (side,))
        is_near = found and found[1] <= min(thin.model.negligible, FEASIBLE_IN_DOUBLES)
        if found and is_near and optimisation.accepts(found[0]) and is_strictly_complementary(found[0], tolerance):
            # Points that run off are the sign of a step, which decides whether the value is attained.
            late, early = (_size(problem, point, opposite(side)) for point in (other.solution, optimisation.midway()))
            return None if late > _RUNS_OFF * early else found
    return None


def _size(problem: Problem, point: Solution, side: Side) -> float:
    """In the data's units; infinite if there is no point."""
    units = joint_units(problem)
    if side == "lmi":
        return np.inf if point.y is None else float(np.abs(point.y * units.rows[-1] / units.rows[:-1]).max(initial=1))
    x = None if point.x is None else units.unscaled(point.x.floats, in_kernel=True, power=-1)
    return np.inf if x is None else float(np.abs(x.value * units.lines[-1] ** 2).max(initial=1))


def is_strictly_complementary(pair: Pair, error: float) -> bool:
    """Whether X + S is inside the cone by far more than the root of their product, and of the data's `error`.

    Where a side lacks an interior in a way that matters to the value, the sum has eigenvalues of just that size (Sturm,
    "Error bounds for linear matrix inequalities"). Each line is scaled so that X and S are about as large on it.
    """
    problem, x, y = pair.problem, pair.solution.x, pair.solution.y
    assert x is not None and y is not None
    layout, units = problem.layout, joint_units(problem)
    x, slack = (point.take(~layout.lines_are(Free, Zero)[point.i]) for point in (x.floats, problem.slack(y).floats))
    x_sizes = by_line(layout, np.abs(diagonal(x, layout)) + (units.lines[:-1] / units.lines[-1]) ** 2)
    sizes = by_line(layout, np.abs(diagonal(slack, layout)) + units.lines[:-1] ** -2 / units.rows[-1])
    lines, gap = (sizes / x_sizes) ** 0.25, abs(float(slack.inner(x, 1)[0]))
    margins, centre = np.sqrt(COMPLEMENTARY * (gap + error * sizes * x_sizes)), central_point(layout)
    total = Entries.joined(
        x.with_values(x.value * lines[x.i] * lines[x.j]),
        slack.with_values(slack.value / lines[slack.i] / lines[slack.j]),
        centre.with_values(-margins[centre.i] * centre.value),
    )
    return is_in_cone(layout, total)


def _as_it_is(model: ErrorModel, answer: Solution, pair: Pair, sides: tuple[Side, ...]) -> tuple[Pair, float] | None:
    """With the answer's points of these sides, unless one misses an equation by as much as its own terms."""
    distance = ROUNDING
    for side in sides:
        found, sharp = (violations(model, answer, side, floor) for floor in (VANISHING, ROUNDING))
        if found is None or sharp is None or not sharp.residuals(model.problem).worst < MISSED_OUTRIGHT:
            return None
        distance = max(distance, found.residuals(model.problem).worst)
        pair = pair.with_point(side, Feasible(Solution().with_side(side, answer), found.value, 0.0))
    return pair, distance
