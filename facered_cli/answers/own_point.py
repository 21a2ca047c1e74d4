"""Whether the value is attained, and the point that attains it or comes near."""

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from facered_cli.accuracy.tolerances import STATIONS_APART, STAYS
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import binary, to_float
from facered_cli.algebra.types import Array, Number
from facered_cli.answers.attainment import Attainment, at_simple_level, on_exposed_face
from facered_cli.answers.causes import Cause
from facered_cli.answers.recovery import checked, further_points, with_optimal_side
from facered_cli.answers.solved import Solved
from facered_cli.answers.unreduced import cone_diagonal, is_bounded, is_steady, unreduced_points
from facered_cli.answers.valuation import Valuation
from facered_cli.model.cones import Free
from facered_cli.model.solution import Solution
from facered_cli.presolve.way_back import FAR
from facered_cli.reduction.outcome import Outcome
from facered_cli.runtime.budget import (
    OutOfBudget,
    allowing,
    announce,
    finishing,
    require_work,
    seconds_left,
    share,
    why_stopped,
)


def _lines_in_question(second: Outcome) -> Array:
    """Those that stay, of the curved blocks which the other side's chain cuts. Only there can a point fail to lift."""
    face, layout = second.face, second.face.layout
    cut = np.flatnonzero(face.sizes < layout.sizes).tolist()
    curved = [block for block in cut if layout.cones[block].distance_to_polyhedrality]
    return np.flatnonzero(face.kept & np.isin(layout.block_of, curved))


def with_attainment(valuation: Valuation, result: Solved, work: float) -> Solved:
    """`work` is for the tests, where theory does not settle it."""
    side, second, tolerance = result.side, valuation.second, valuation.request.tolerance
    assert second is not None
    is_attained = second.status != "unknown" and not len(_lines_in_question(second))
    if is_attained:
        points = further_points(valuation.way, valuation.on_face, side, tolerance)
        recovery = with_optimal_side(result.recovery, valuation.model, side, points, tolerance, valuation.pair)
        if side in recovery.optimal_sides:
            return replace(result, status="optimal", recovery=recovery)
    announce("deciding whether the value is attained")
    # Until that is known, a point that lifts is only nearly optimal.
    result = replace(result, recovery=replace(result.recovery, optimal_sides=result.recovery.optimal_sides - {side}))
    cause: Cause = "inconclusive"
    with allowing(work):
        try:
            for found in filter(None, _findings(valuation, second)):
                if (found.attained or not is_attained) and (decided := _decided(valuation, result, found)):
                    return decided
        except OutOfBudget as stop:
            cause = cast(Cause, str(stop))
        except np.linalg.LinAlgError:
            pass
        return replace(result, cause=cause if seconds_left() else cast(Cause, why_stopped()))


def _findings(valuation: Valuation, second: Outcome) -> Iterator[Attainment | None]:
    """Of each test that applies, the one to trust most first."""
    from facered_cli.answers.optimal_face import resolved_lines

    model, side, options = valuation.first.on_face.model, valuation.side, valuation.request.options
    solve_work = valuation.optimisation.work
    is_exact = not valuation.backward_error and not valuation.model.rounded().any()
    is_precise = is_exact and valuation.optimisation.cost.is_slight
    if options.exact or is_precise:
        with share(1.0 if options.exact else 0.5):
            found = at_simple_level(model.problem, side, *_interval(valuation), options)
        yield found
    if options.exact:
        return
    # What follows compares points of the path, which shows nothing of a line whose terms are below the gap.
    in_question = _lines_in_question(second)
    if resolved_lines(model, valuation.pair.gap)[in_question].all():
        yield _lifted_at_rest(valuation, second, in_question)
    # The remaining tests take about a solve, and are of no use unless they end.
    if not valuation.optimisation.cost.is_slight:
        require_work(solve_work)
    stations: list[tuple[Entries, float]] = []
    for later, gap in _other_sides_stations(valuation, second, is_precise):
        resolved, apart = resolved_lines(model, gap), [point for point, wide in stations if gap < STATIONS_APART * wide]
        stations.append((later, gap))
        if apart and resolved[in_question].all():
            if not valuation.undecided:
                with share(0.6):
                    found = on_exposed_face(model, side, apart[-1], later, resolved, options)
                yield found
            break
    if stations and resolved_lines(model, min(stations[-1][1], valuation.pair.gap))[in_question].all():
        points = unreduced_points(model)
        if is_bounded(model.problem, side, points):
            yield Attainment(True, "numerical", Solution().with_side(side, points[-1]))


def _interval(valuation: Valuation) -> tuple[Number, Number]:
    """In which <C,X> and b'y meet at the optimum, without the problem's constant."""
    pair, problem, optimisation, remainder = (
        valuation.pair,
        valuation.model.problem,
        valuation.optimisation,
        valuation.remainder,
    )
    if optimisation.cost.is_slight and not remainder.backward_error:
        for last in optimisation.precision.far_beyond_doubles()[-1:]:
            return last.lower + remainder.shift, last.upper + remainder.shift
    level = binary(problem.sign * pair.value - to_float(problem.constant))
    return level - binary(pair.value_error), level + binary(pair.value_error)


def _on_first_face(valuation: Valuation, point: Solution) -> Solution:
    """This side's point of the presolved problem, moved along the other side's directions as far as it takes."""
    way, own = valuation.way, Solution().with_side(valuation.side, point)
    after_first = replace(way, model=way.models[1], chains=way.chains[1:], restrictions=way.restrictions[1:])
    return after_first.lifted(way.on_last_face(own), valuation.request.tolerance, reach=FAR)


def _lifted_at_rest(valuation: Valuation, second: Outcome, in_question: Array) -> Attainment | None:
    """The optimum lifts, and needs no larger multiples of the directions than an earlier iterate does.

    In a vector cone they may grow as slowly as a logarithm, so there the entries that stay must keep their size.
    """
    model, side, way = valuation.first.on_face.model, valuation.side, valuation.way
    points, problem = (valuation.optimisation.midway(), valuation.pair.solution), way.models[-1].problem
    if second.status == "unknown" or not points[0].has(side):
        return None
    in_matrix = model.problem.layout.matrix_lines[in_question]
    lines = np.searchsorted(second.on_face.restriction.lines, in_question[~in_matrix])
    then, now = (cone_diagonal(problem, side, way.on_last_face(point))[lines] for point in points)
    if not np.all(now > STAYS * np.abs(then)):
        return None
    earlier, optimum = (_on_first_face(valuation, point) for point in points)
    is_feasible = checked(model, earlier, valuation.request.tolerance).has(side)
    if in_matrix.any() and not (is_feasible and is_steady(model.problem, side, earlier, optimum)):
        return None
    return Attainment(True, "numerical", optimum)


def _other_sides_stations(valuation: Valuation, second: Outcome, precise: bool) -> Iterator[tuple[Entries, float]]:
    """Points late on the path, in the coordinates of the problem on the first side's face, each with its gap."""
    optimisation, restriction = valuation.optimisation, second.on_face.restriction
    lines = np.flatnonzero(~(restriction.problem.layout.lines_are(Free) & valuation.remainder.eliminated))

    def station(x: Entries, slack: Entries, gap: float) -> tuple[Entries, float]:
        point = x if second.side == "equality" else slack
        point = point.take(lines[point.j] < len(restriction.lines))
        i, j = restriction.lines[lines[point.i]], restriction.lines[lines[point.j]]
        return restriction.face.basis().transposed.apply(Entries(point.row, i, j, point.value), exact=False), gap

    enclosures = optimisation.precision.far_beyond_doubles()[-2:] if precise else []
    if len(enclosures) == 2:
        yield from (station(e.x.floats, e.slack.floats, to_float(e.upper - e.lower)) for e in enclosures)
        return
    for point in optimisation.late_points():
        if point.x is not None and point.y is not None:
            slack = optimisation.problem.slack(point.y)
            yield station(point.x, slack, abs(float(slack.inner(point.x, 1)[0])))


def _decided(valuation: Valuation, result: Solved, found: Attainment) -> Solved | None:
    """None if the point that is said to attain the value fails the check."""
    model, side, tolerance = valuation.model, result.side, valuation.request.tolerance
    if found.level is not None:
        value = model.problem.sign * (to_float(found.level) + to_float(model.problem.constant)) + 0.0
        result = replace(
            result, objective=value, value_error=(result.value_error or 0) + abs(value - valuation.pair.value)
        )
    result = replace(result, details={"attainment_grade": found.grade})
    if not found.attained:
        return replace(result, status="unattained")
    with finishing():
        points = [valuation.way.lifted(found.point, tolerance, stage=1)]
    recovery = with_optimal_side(result.recovery, model, side, points, tolerance, valuation.pair)
    return replace(result, status="optimal", recovery=recovery) if side in recovery.optimal_sides else None
