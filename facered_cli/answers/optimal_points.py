"""Whether the value is attained, and each side's optimal point: or a near one, or its own value across a gap."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import cast

import numpy as np

from facered_cli.accuracy.tolerances import CLEAR_GAP, DATA_ERROR, GAP_SHARE, VANISHING
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import binary, to_float
from facered_cli.algebra.types import Array, Number
from facered_cli.answers.attainment import (
    Attainment,
    at_simple_level,
    curved_cuts,
    every_point_lifts,
    lines_in_question,
    on_optimal_face,
)
from facered_cli.answers.causes import Cause
from facered_cli.answers.recovery import Recovery, checked, further_points, unreduced_points, with_optimal_side
from facered_cli.answers.solved import Solved, to_its_error
from facered_cli.answers.statement import stated
from facered_cli.answers.valuation import Valuation
from facered_cli.answers.value import valued
from facered_cli.model.sides import Side, opposite
from facered_cli.model.solution import Solution
from facered_cli.reduction.outcome import Outcome
from facered_cli.runtime.budget import (
    ONE_SECOND,
    STOPS,
    OutOfBudget,
    allowing,
    announce,
    finishing,
    require_work,
    running_on,
    seconds_left,
    share,
    why_stopped,
)

_SEARCHES = 3
"""That the test on the optimal face takes."""
_REACH = 2.0**480
"""As far out as squares fit in doubles. Within 1e-8 of the infimum of x^(-1/p), x is 1e8^p."""
_LEAST_WORK = 2 * ONE_SECOND


def with_attainment(valuation: Valuation, result: Solved, work: float) -> Solved:
    """`work` is for the tests, where theory does not settle it."""
    second = valuation.second
    assert second is not None
    is_attained = second.status != "unknown" and not len(lines_in_question(second))
    if is_attained and (lifted := _lifted(valuation, result)):
        return lifted
    announce("deciding whether the value is attained")
    # Until that is known, a point that lifts is only nearly optimal.
    doubted = result.doubting(result.side)
    cause: Cause = "inconclusive"
    with allowing(work):
        try:
            for decided in filter(None, _decisions(valuation, second, doubted, is_attained)):
                return decided
        except OutOfBudget as stop:
            cause = cast(Cause, str(stop))
        except np.linalg.LinAlgError:
            pass
        return replace(doubted, cause=cause if seconds_left() else cast(Cause, why_stopped()))


def with_optimum(valuation: Valuation, result: Solved, side: Side, known: Iterable[Solution] = ()) -> Solved:
    """With an optimal point of this side, if one of those that are `known`, or a further one, passes the check."""
    tolerance = valuation.request.tolerance
    points = chain(known, further_points(valuation.presolved.stack[:1], valuation.on_face, side, tolerance))
    recovery = with_optimal_side(result.recovery, valuation.model, side, points, tolerance, valuation.pair)
    return replace(result, recovery=recovery)


def _lifted(valuation: Valuation, result: Solved, known: Iterable[Solution] = ()) -> Solved | None:
    """Where the optimum is known to lift. None if rounding spoils that."""
    result = with_optimum(valuation, result, result.side, known)
    return replace(result, status="optimal") if result.side in result.recovery.optimal_sides else None


def _decisions(valuation: Valuation, second: Outcome, result: Solved, is_attained: bool) -> Iterator[Solved | None]:
    """Of each test that applies, the one to trust most first."""
    model, side, options = valuation.first.on_face.model, valuation.side, valuation.request.options
    is_exact = not valuation.backward_error and not valuation.model.rounded().any()
    is_small = valuation.optimisation.cost.is_small

    def decided(found: Attainment | None) -> Solved | None:
        return _decided(valuation, result, found) if found and (found.attained or not is_attained) else None

    if options.exact or (is_exact and is_small):
        found = None
        with share(1.0 if options.exact else 0.5), suppress(OutOfBudget):
            found = at_simple_level(model.problem, side, *_interval(valuation), options)
        yield decided(found)
    if options.exact:
        return
    if second.status != "unknown" and not is_attained and (is_attained := every_point_lifts(second)):
        # The optimal point was asked for, and is known to exist.
        with running_on():
            grade = "exact" if is_exact else "numerical"
            lifted = _lifted(valuation, replace(result, details={"attainment_grade": grade}))
        yield lifted
    if side in valuation.undecided:
        return
    # The test takes about a solve, and is of no use unless it ends.
    if not is_small:
        require_work(valuation.optimisation.work)
    for pair in _central_pairs(valuation, second):
        yield decided(on_optimal_face(second, side, *pair, options))


def _interval(valuation: Valuation) -> tuple[Number, Number]:
    """In which <C,X> and b'y meet at the optimum, without the problem's constant."""
    pair = valuation.pair
    problem = valuation.model.problem
    optimisation = valuation.optimisation
    remainder = valuation.remainder
    if optimisation.cost.is_small and not remainder.backward_error:
        for last in optimisation.precision.far_beyond_doubles()[-1:]:
            # Its X is only nearly feasible, so the value may be just beyond the upper end.
            return last.lower + remainder.shift, 2 * last.upper - last.lower + remainder.shift
    level = binary(problem.sign * pair.value - to_float(problem.constant))
    return level - binary(pair.value_error), level + binary(pair.value_error)


def _central_pairs(valuation: Valuation, second: Outcome) -> Iterator[tuple[Entries, Entries]]:
    """Pairs of points late on the path, the second with a far smaller gap. They are of the problem on the last face."""
    optimisation = valuation.optimisation
    lines = np.flatnonzero(valuation.remainder.lines_left)

    def matrix(x: Entries, slack: Entries) -> Entries:
        point = (x if second.side == "equality" else slack).floats
        return Entries(point.row, lines[point.i], lines[point.j], point.value)

    def precise() -> Iterator[tuple[Entries, Entries]]:
        with share(1 / _SEARCHES):
            require_work(optimisation.cost.precise_work)
            last = optimisation.precision.far_beyond_doubles()[-2:]
        if len(last) == 2:
            yield matrix(last[0].x, last[0].slack), matrix(last[1].x, last[1].slack)

    def in_doubles() -> Iterator[tuple[Entries, Entries]]:
        points: list[tuple[Entries, float]] = []
        for point in optimisation.late_points():
            if point.x is not None and point.y is not None:
                slack = optimisation.problem.slack(point.y)
                later, gap = matrix(point.x, slack), abs(float(slack.inner(point.x, 1)[0]))
                apart = [earlier for earlier, wide in points if gap < GAP_SHARE * wide]
                yield from ((earlier, later) for earlier in apart[-1:])
                points.append((later, gap))

    return chain(precise(), in_doubles()) if optimisation.cost.is_small else chain(in_doubles(), precise())


def _decided(valuation: Valuation, result: Solved, found: Attainment) -> Solved | None:
    """None if the point that is said to attain the value fails the check."""
    model, tolerance = valuation.model, valuation.request.tolerance
    if found.level is not None:
        value = model.problem.sign * (to_float(found.level) + to_float(model.problem.constant)) + 0.0
        result = replace(
            result, objective=value, value_error=(result.value_error or 0) + abs(value - valuation.pair.value)
        )
    result = replace(result, details={"attainment_grade": found.grade})
    if not found.attained:
        return replace(result, status="unattained")
    with finishing():
        on_face = valuation.faces[:1].undo(found.point, tolerance)
    # The point on a face is only as good as the face, so the solver's may be the better.
    return _lifted(valuation, result, [on_face])


def with_near_point(valuation: Valuation, result: Solved) -> Solved:
    """The nearer a point, the further out it is. So the first that is near enough is taken, or else the nearest."""
    side, pair, tolerance = result.side, valuation.pair, valuation.request.tolerance
    if result.recovery.has(side):
        return result
    least = tolerance**0.5 * pair.scale
    with suppress(OutOfBudget, np.linalg.LinAlgError), np.errstate(all="ignore"):
        for point in _candidates(valuation):
            lifted = valuation.faces[:1].undo(Solution().with_side(side, point), tolerance)
            found = checked(valuation.model, lifted, tolerance)
            if found.has(side) and (miss := abs(found.residuals[side].objective - pair.value)) <= least:
                result, least = replace(result, recovery=result.recovery.with_side(side, found)), miss
                if miss <= tolerance * (abs(pair.value) / 10 + VANISHING * min(pair.unit, 1)):
                    break
    return result if result.recovery.has(side) or side != "lmi" else replace(result, limit=_limit(valuation))


def _candidates(valuation: Valuation) -> Iterator[Solution]:
    """Of the problem on the side's own face."""
    second, optimisation = valuation.faces[1:].then(valuation.rows), valuation.optimisation

    def moved(point: Solution) -> Solution:
        return second.undo(Solution().with_side(valuation.side, point), valuation.request.tolerance, _REACH)

    yield moved(optimisation.midway())
    yield from map(moved, optimisation.late_points())
    yield moved(valuation.pair.solution)
    yield from unreduced_points(valuation.first.on_face.model)


def _limit(valuation: Valuation) -> Array:
    """Each direction of the other side's chain needs a larger multiple than the next."""
    y = np.array(valuation.on_face.y, float)
    for step in reversed(valuation.outcomes[1].chain.steps):
        direction = step.direction.floats.array(len(y))
        y = np.where(direction, np.copysign(np.inf, -direction), y)
    return y


def with_other_side(valuation: Valuation, result: Solved) -> Solved:
    side, model, second = opposite(result.side), valuation.model, valuation.second
    # An interior point of the second side lifts to one of the input's, which rules a gap out.
    # So does the partial Slater condition: that only polyhedral blocks were cut.
    if not (second and (second.steps or second.status == "unknown")) or not curved_cuts(valuation.first.face):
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
    with allowing(max(valuation.spare_work, _LEAST_WORK)):
        return with_optimum(valuation, result, opposite(result.side), known)


def _differ(one: Solved, other: Solved, scale: float) -> bool:
    """The values may be those of two nearby problems, and without an interior that can cost a square root."""
    errors = (one.value_error or 0) + (other.value_error or 0) + DATA_ERROR * scale
    nearby = math.sqrt(one.backward_error + other.backward_error) * scale
    return abs((one.objective or 0) - (other.objective or 0)) > CLEAR_GAP * errors + nearby
