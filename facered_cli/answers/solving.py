"""The stages of `solve`: structure, the value, whether a point attains it, the other side, and bounds if asked for."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import cast

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.answers.causes import Cause, reason
from facered_cli.answers.optimal_points import with_attainment, with_near_point, with_other_side
from facered_cli.answers.solved import Solved
from facered_cli.answers.solver_choice import Plan
from facered_cli.answers.statement import stated
from facered_cli.answers.unverified import measured
from facered_cli.answers.valuation import Request, Valuation
from facered_cli.answers.value import valued
from facered_cli.model.cones import Exponential, Power
from facered_cli.model.problem import Problem
from facered_cli.model.sides import SIDES, Side, opposite
from facered_cli.presolve.driver import can_start_again, certificate_for, drive, gains_from_structure
from facered_cli.proof.chain import Bounds
from facered_cli.reduction.options import Options
from facered_cli.reduction.outcome import Outcome
from facered_cli.runtime.budget import STOPS, allowing, cause_of_stop, checkpoint, finishing, share
from facered_cli.runtime.errors import Rejected
from facered_cli.transforms.costs import Costs, Method
from facered_cli.transforms.presolved import Presolved, StructureOptions

_METHODS: dict[str, Method] = {"auto": "sparse", "path": "sparse", "sdpa": "sparse", "mosek": "sparse", "csdp": "dense"}
_ESTIMATE_SHARE = 0.6
"""Of the time, where bounds are to follow."""
_INEXACT_READING = "the file's packed matrices were divided by sqrt(2) in doubles; --numbers written does that exactly"


def solve(problem: Problem, options: Options, request: Request) -> Solved:
    """In one reading of the problem's numbers, for which these are the options."""
    reading, asked = problem.source.reading, replace(request, options=options)
    # Where the reader could not compute exactly, nothing can be proved of the file's own numbers.
    request = replace(asked, prove=False, digits=None, sharp=False) if reading.error else asked
    model = ErrorModel.of(problem, options.tol)
    if request.max_rank:
        result = _of_max_rank(model, request)
    else:
        model = model.without_noise() if request.literal else model
        result = drive(model, options, structure_to_use(problem, request), partial(_lifted, request=request))
    certificate = result.certificate and replace(result.certificate, reading=reading)
    if result.cause == "memory" and request.solver != "auto" and isinstance(request.solver, str):
        result = replace(result, solver=request.solver)
    result = replace(result, certificate=certificate, is_sharp_asked=asked.sharp)
    if not reading.error:
        return result
    return replace(
        result,
        sides={side: outcome.of_file() for side, outcome in result.sides.items()},
        backward_error=result.backward_error + reading.error,
        details=result.details | ({"attainment_grade": "numerical"} if "attainment_grade" in result.details else {}),
        bounds=Bounds() if asked.prove else None,
        shortfall=_INEXACT_READING if asked.literal else result.shortfall,
    )


def _of_max_rank(model: ErrorModel, request: Request) -> Solved:
    from facered_cli.answers.max_rank import max_rank

    try:
        return max_rank(model, request.options, request.tolerance)
    except STOPS as stop:
        return _unanswered(model, request.options.sides(model.problem.side)[0], stop)


def structure_to_use(problem: Problem, request: Request) -> StructureOptions | None:
    """None where a solve is quick anyway."""
    had_none = request.earlier and not request.earlier.had_structure
    if had_none or not gains_from_structure(problem, request.options, request.exact):
        return None
    # Only a method with a Schur complement gains from fewer constraints.
    gains = (
        request.solver in ("auto", "path", "csdp", "sdpa") and not problem.layout.blocks_are(Exponential, Power).any()
    )
    if gains and request.solver == "auto" and not request.exact:
        gains = not ((plan := Plan.of(problem)).dualization and plan.first_order_steps)
    method, exact = _METHODS.get(str(request.solver), "clarabel"), request.exact
    return StructureOptions(request.skip, exact, rational=exact, is_asked=exact, method=method, may_swap_sides=gains)


def _lifted(small: Presolved, options: Options, request: Request) -> Solved:
    """Raises Rejected if the input itself must be solved."""
    if small.stack.steps and request.solver == "auto" and not request.exact and _suits_low_rank(small):
        raise Rejected("a factor of low rank is quicker")
    model = small.model.without_noise() if request.literal else small.model
    result = _solved(model, replace(request, options=options))
    if not small.stack.steps:
        return result
    # What rounding leaves open in one form may be clear in the other.
    if result.status == "unknown" and can_start_again(small.input.problem):
        raise Rejected("the small problem is undecided")
    from facered_cli.answers.postsolve import postsolved
    from facered_cli.presolve.lifted_chains import lifting

    with lifting():
        return postsolved(small, result, request.tolerance)


def _suits_low_rank(small: Presolved) -> bool:
    seconds = Costs(small.input.problem).low_rank
    return seconds < math.inf and seconds < Costs(small.model.problem).path


def _solved(model: ErrorModel, request: Request) -> Solved:
    options, literal = request.options, request.literal
    side = options.sides(model.problem.side)[0]
    # Wherever time or memory runs out, `result` is the best that can be said.
    known: list[list[Outcome]] = [[]]
    result = None
    try:
        with share(_ESTIMATE_SHARE if literal else 1.0):
            valuation = valued(model, side, request, known.append)
            is_numerical = any(outcome.numerical_faces for outcome in valuation.outcomes) and model.rounded().any()
            if is_numerical and not request.exact and (second_opinion := _with_rows_separated(valuation)):
                return second_opinion
            for found in _answers(valuation):
                result = found
            assert result is not None
        if not literal:
            return result
        from facered_cli.answers.bounds.proving import with_bounds

        result = with_bounds(valuation, result)
        return result if result.status == "unknown" else replace(result, unverified=None, interval=None)
    except STOPS as stop:
        cause = cast(Cause, cause_of_stop(stop))
        result = result or _unanswered(model, side, stop, known[-1])
    if result.status == "finite" and not result.cause:
        result = replace(result.doubting(*SIDES), cause=cause)
    if literal and result.status != "infeasible":
        result = replace(result, bounds=Bounds() if request.prove else None, shortfall=reason(cause))
    return result


def _with_rows_separated(valuation: Valuation) -> Solved | None:
    from facered_cli.answers.separated import reconciled, separated

    request = valuation.request
    if (rows := separated(valuation.model, request.options.tol)) is None:
        return None
    *_, first = _answers(valuation)
    error = rows.model.tolerance
    request = replace(request, options=replace(request.options, tol=error), amplified=error)
    *_, second = _answers(valued(rows.model, valuation.side, request))
    return reconciled(rows, first, second, request.tolerance)


def _answers(valuation: Valuation) -> Iterator[Solved]:
    """Each says more than the last."""
    with finishing():
        certificate = certificate_for(valuation.presolved, valuation.outcomes)
    yield (result := replace(stated(valuation), certificate=certificate))
    if result.status == "unknown" and valuation.solving:
        yield _with_unverified(valuation, result)
    if result.objective is not None:
        is_asked = valuation.request.attainment or valuation.request.options.exact
        work = math.inf if is_asked else valuation.spare_work
        result = with_attainment(valuation, result, work)
        # No point of the other side is called optimal until a gap is ruled out.
        yield result.doubting(opposite(result.side))
        with allowing(work):
            result = with_near_point(valuation, result)
        yield with_other_side(valuation, result)


def _with_unverified(valuation: Valuation, result: Solved) -> Solved:
    stack, tolerance = valuation.presolved.stack, valuation.request.tolerance
    lifted = ((solver, stack.undo(found, tolerance)) for solver, found in valuation.optimisation.proposals())
    with finishing(), suppress(*STOPS):
        for found in measured(valuation.model, result.side, lifted):
            if not result.unverified or found.error < result.unverified.error:
                result = replace(result, unverified=found)
            checkpoint()
    return result


def _unanswered(model: ErrorModel, side: Side, stop: BaseException, known: Sequence[Outcome] = ()) -> Solved:
    cause = cast(Cause, cause_of_stop(stop))
    sides = {outcome.side: outcome for outcome in known} or {side: Outcome.unexamined(model, side, cause)}
    return Solved.unknown(model.problem, sides, cause, f"{reason(cause)}: the solver gave no answer")
