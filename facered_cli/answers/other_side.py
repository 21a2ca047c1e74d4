"""The other side's optimal point, or its own value where there is a duality gap."""

import math
from collections.abc import Iterable
from dataclasses import replace

from facered_cli.accuracy.tolerances import CLEAR_GAP, DATA_ERROR
from facered_cli.answers.own_point import with_optimum
from facered_cli.answers.recovery import Recovery
from facered_cli.answers.solved import Solved, to_its_error
from facered_cli.answers.statement import stated
from facered_cli.answers.valuation import Valuation, valued
from facered_cli.model.sides import opposite
from facered_cli.model.solution import Solution
from facered_cli.reduction.outcome import Outcome
from facered_cli.runtime.budget import MOMENT, STOPS, allowing, seconds_left

_LEAST_WORK = 2 * MOMENT


def _meets_partial_slater(outcome: Outcome) -> bool:
    """Whether only polyhedral blocks were cut. There is then no gap."""
    layout, sizes = outcome.face.layout, outcome.face.sizes.tolist()
    return not any(
        size < cone.size and cone.distance_to_polyhedrality for cone, size in zip(layout.cones, sizes, strict=True)
    )


def with_other_side(valuation: Valuation, result: Solved) -> Solved:
    side, model, second = opposite(result.side), valuation.model, valuation.second
    # An interior point of the second side lifts to one of the input's, which rules a gap out.
    if not (second and (second.steps or second.status == "unknown")) or _meets_partial_slater(valuation.first):
        return _with_point(valuation, result, ())
    # Until the values agree, a point of the other side with this side's value may only look feasible.
    doubted = result.doubting(side)
    if not seconds_left():
        return doubted
    try:
        found = stated(valued(model, side, valuation.request))
    except STOPS:
        return doubted
    if found.status == "infeasible":
        value = math.inf * model.problem.sign * (1 if side == "equality" else -1)
    elif found.objective is None or found.value_error is None:
        return doubted
    elif _differ(found, result, valuation.pair.scale):
        value = to_its_error(found.objective, found.value_error)
    else:
        return _with_point(valuation, result, [found.solution])
    recovery = result.recovery.with_side(side, Recovery(model.problem, Solution(), {}))
    return replace(result, other_value=value, recovery=recovery)


def _with_point(valuation: Valuation, result: Solved, known: Iterable[Solution]) -> Solved:
    with allowing(max(valuation.optimisation.spare_work, _LEAST_WORK)):
        return with_optimum(valuation, result, opposite(result.side), known)


def _differ(one: Solved, other: Solved, scale: float) -> bool:
    """The values may be those of two nearby problems, and without an interior that can cost a square root."""
    errors = (one.value_error or 0) + (other.value_error or 0) + DATA_ERROR * scale
    nearby = math.sqrt(one.backward_error + other.backward_error) * scale
    return abs((one.objective or 0) - (other.objective or 0)) > CLEAR_GAP * errors + nearby
