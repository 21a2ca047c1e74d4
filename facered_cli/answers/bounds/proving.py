"""`solve --prove` and `--digits`: the answer for the file's own numbers, between two exact points."""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from flint import fmpq

from facered_cli.accuracy.tolerances import ROUNDING, VALUE_SLACK
from facered_cli.algebra.decimals import decimal_places
from facered_cli.algebra.exact_value import ExactValue
from facered_cli.answers.bounds.enclosing import Encloser
from facered_cli.answers.recovery import checked
from facered_cli.answers.solved import Precise, Solved
from facered_cli.answers.solver_choice import takes_path
from facered_cli.answers.valuation import Valuation
from facered_cli.model.sides import SIDES, opposite
from facered_cli.model.solution import Solution
from facered_cli.proof.chain import Bounds, Certificate, Witnesses
from facered_cli.reduction.both_sides import certificate_of
from facered_cli.reduction.examination import examined
from facered_cli.reduction.options import FEASIBILITY_TOLERANCE, Options
from facered_cli.runtime.budget import finishing, share, why_stopped
from facered_cli.search.rounding.algebraic import MOST_DEGREE

DEFAULT_DIGITS = 8
_BOUNDS_SHARE = 0.5
"""Of the time, where the exact value is to follow."""
_EXTRA_DIGITS = 6
"""Long bounds are rounded outwards, this many digits beyond their width."""


def with_bounds(valuation: Valuation, result: Solved) -> Solved:
    problem, first, request = valuation.model.problem, valuation.first, valuation.request
    options, prove, digits, sharp = request.options, request.prove, request.digits, request.sharp
    if result.status == "unbounded":
        return _with_interior_point(valuation, result, options) if prove else result
    result = replace(result, bounds=Bounds() if prove else None)
    if valuation.solving is None:
        return result if result.status == "infeasible" else replace(result, shortfall=_cause(valuation, False))
    encloser = Encloser(valuation, digits or DEFAULT_DIGITS, options)
    # Without strict complementarity, a point has only half the digits that its objective has.
    point_digits = 2 * digits if digits and digits > 6 and valuation.optimisation.cost.is_small else 0
    with share(_BOUNDS_SHARE if sharp else 1.0):
        encloser.run(point_digits, may_round=not sharp)
    if sharp:
        encloser.sharpen()
    if digits:
        encloser.to_significant_digits()
    with finishing():
        bounds = encloser.bounds
        witnesses = replace(encloser.witnesses, stated=_shortened(bounds))
        certificate = Certificate(problem.source.sha256, {first.side: replace(first.chain, bounds=witnesses)})
        result = replace(result, certificate=certificate, bounds=witnesses.stated if prove else None)
        if sharp and not bounds.exact:
            result = replace(result, shortfall=_why_not_sharp(valuation, encloser))
        elif not encloser.is_close:
            result = replace(
                result, shortfall=_shortfall(valuation, witnesses, digits or DEFAULT_DIGITS, encloser.ran_out)
            )
        return _agreeing(valuation, result, witnesses, bounds, encloser.is_close, digits)


def _shortened(bounds: Bounds) -> Bounds:
    places = _EXTRA_DIGITS + (decimal_places(bounds.width) if bounds.width else 15)
    if bounds.exact:
        return bounds

    def outwards(end: Fraction | None, rounded: Callable[[Fraction], int]) -> Fraction | None:
        return end if end is None or end.denominator < 10**places else Fraction(rounded(end * 10**places), 10**places)

    return Bounds(outwards(bounds.lower, math.floor), outwards(bounds.upper, math.ceil))


def _agreeing(
    valuation: Valuation, result: Solved, witnesses: Witnesses, bounds: Bounds, is_close: bool, digits: int | None
) -> Solved:
    """What is proved overrules what was estimated."""
    if bounds.lower is None or bounds.upper is None or not is_close:
        if not _is_refuted(result, bounds):
            return _clipped(result, bounds)
        doubt = "the solver's value lies outside the bounds that are proved"
        return replace(result, status="unknown", objective=None, value_error=None, doubt=doubt, cause="accuracy")
    middle, side = (bounds.lower + bounds.upper) / 2, result.side
    # The exact test of attainment has named the value.
    is_zero = (result.status, result.details.get("attainment_grade"), result.objective) == ("unattained", "exact", 0)
    if result.objective is None or not bounds.lower <= result.objective <= bounds.upper or digits or bounds.exact:
        result = replace(result, objective=float(middle), value_error=float(bounds.upper - middle))
    result = _clipped(replace(result, interval=None), bounds)
    if result.status == "unknown":
        result = replace(result, status="finite", doubt=None, cause="inconclusive")
    if bounds.exact:
        result = replace(result, status="optimal", cause=None, details={"attainment_grade": "exact"})
    if not digits and result.recovery.has(side) and not bounds.exact:
        return result
    points, m = {side: witnesses.point, opposite(side): witnesses.dual}, valuation.model.problem.m
    assert points["equality"] is not None and points["lmi"] is not None
    exact = Solution(points["equality"], points["lmi"].array(m) + fmpq(0))
    # The dual point is feasible only for the reduced problem, unless that is the input.
    exact = exact.with_side(opposite(side), Solution()) if valuation.first.steps else exact
    found, recovery = checked(valuation.model, exact.floats, FEASIBILITY_TOLERANCE), result.recovery
    for whose in filter(found.has, SIDES):
        is_optimal = whose != side or result.status == "optimal"
        recovery = recovery.with_side(whose, replace(found, optimal_sides=frozenset([whose] * is_optimal)))
    precise = Precise(digits, middle, exact, bounds.upper - middle) if digits else None
    precise = replace(precise, objective=Fraction(0), error=Fraction(0)) if precise and is_zero else precise
    result = replace(result, recovery=recovery, precise=precise)
    if precise and precise.error and not result.written_objective:
        return replace(result, shortfall=result.shortfall or "no digit of the value is known: it is 0, or very near 0")
    return result


def _clipped(result: Solved, bounds: Bounds) -> Solved:
    """With nothing that is estimated outside the bounds."""

    def inside(value: float) -> float:
        if bounds.lower is not None and value < bounds.lower:
            return float(bounds.lower)
        return float(bounds.upper) if bounds.upper is not None and value > bounds.upper else value

    if result.interval:
        return replace(result, interval=(inside(result.interval[0]), inside(result.interval[1])))
    if result.objective is None or result.value_error is None:
        return result
    value = inside(result.objective)
    error = min(result.value_error + abs(value - result.objective), math.inf if bounds.width is None else bounds.width)
    return replace(result, objective=value, value_error=float(error))


def _is_refuted(result: Solved, bounds: Bounds) -> bool:
    if result.objective is None:
        return False
    error = VALUE_SLACK * (result.value_error or 0) + ROUNDING * abs(result.objective)
    below = bounds.lower is not None and result.objective + error < bounds.lower
    return below or (bounds.upper is not None and result.objective - error > bounds.upper)


def _shortfall(valuation: Valuation, witnesses: Witnesses, digits: int, is_late: bool) -> str:
    """Why the bounds are not as close as was asked."""
    ends = ("upper", "lower")[:: valuation.model.problem.sign * (1 if valuation.side == "equality" else -1)]
    absent = [end for end, point in zip(ends, (witnesses.point, witnesses.dual), strict=True) if point is None]
    finding = (
        f"there is no {' or '.join(sorted(absent))} bound" if absent else f"the bounds do not agree to {digits} digits"
    )
    return f"{finding}: {_cause(valuation, is_late)}"


def _cause(valuation: Valuation, is_late: bool) -> str:
    if is_late or any(outcome.stopped in ("time limit", "interrupted") for outcome in valuation.outcomes):
        return "the run was interrupted" if why_stopped() == "interrupted" else "time ran out; --time-limit allows more"
    if undecided := valuation.undecided:
        whose = "the problem" if undecided[0] == valuation.model.problem.side else "its dual"
        return f"no face with an interior was found for {whose}, in rationals or in a small field"
    if valuation.solving is None:
        return "the answer is only that of a nearby problem"
    if valuation.optimisation.precision.is_possible:
        return "the points needed would have too many digits"
    if takes_path(valuation.optimisation.problem):
        return "doubles do not reach further, and the problem is too large for high precision"
    return "exponential and power cones are solved in doubles only"


def _why_not_sharp(valuation: Valuation, encloser: Encloser) -> str:
    """What was tried."""
    digits, late = encloser.sharpener.digits, "; time ran out, and --time-limit allows more" * encloser.ran_out
    if encloser.missed:
        guess = f"the value agrees with {ExactValue.of(encloser.missed[-1])} to {digits} digits"
        return f"{guess}, but no pair of exact points was found to reach it{late}"
    if digits:
        return f"{digits} digits of the value show no root of a polynomial of degree up to {MOST_DEGREE}{late}"
    if encloser.sharpener.applies:
        return f"too few digits of the value were found to recognise it{late}"
    return f"no exact value was found: {_cause(valuation, encloser.ran_out)}"


def _with_interior_point(valuation: Valuation, result: Solved, options: Options) -> Solved:
    """A side whose reduced dual is infeasible is unbounded if it has a point inside its face."""
    first, on_face = valuation.first, valuation.first.on_face
    chain = examined(on_face.model, first.side, replace(options, exact=True), thorough=True, as_read=False).chain
    if chain.interior is None or chain.steps:
        return replace(result, bounds=Bounds(), shortfall="no exact feasible point was found")
    with finishing():
        point = on_face.restriction.lift(chain.interior) if first.side == "equality" else chain.interior
        proved = replace(first, chain=replace(first.chain, interior=point, claim="minimal"), minimal="proved")
        certificate = certificate_of(valuation.model.problem, [proved, *valuation.outcomes[1:]])
    return replace(result, bounds=Bounds(), certificate=certificate, sides=result.sides | {first.side: proved})
