"""The stages of `solve`: structure, the value, whether a point attains it, the other side, and bounds if asked for."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import cast

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.answers.causes import Cause, reason
from facered_cli.answers.near_point import with_near_point
from facered_cli.answers.other_side import with_other_side
from facered_cli.answers.own_point import with_attainment
from facered_cli.answers.postsolve import can_start_again, postsolved, structure_to_use
from facered_cli.answers.recovery import Recovery
from facered_cli.answers.separated import separation
from facered_cli.answers.solved import Solved
from facered_cli.answers.solver_choice import Plugin
from facered_cli.answers.statement import stated
from facered_cli.answers.unverified import measured
from facered_cli.answers.valuation import Request, Valuation, valued
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side
from facered_cli.model.solution import Solution
from facered_cli.proof.chain import Bounds
from facered_cli.reduction.options import Options, Solver
from facered_cli.reduction.outcome import Outcome
from facered_cli.runtime.budget import STOPS, allowing, cause_of_stop, checkpoint, finishing, share
from facered_cli.runtime.errors import InputError, Rejected

MOST_DIGITS = 1000
_ESTIMATE_SHARE = 0.6
"""Of the time, where bounds are to follow."""


def solve(
    problem: Problem,
    options: Options,
    solver: Solver | Plugin,
    tolerance: float,
    prove: bool,
    digits: int | None,
    attainment: bool,
    sharp: bool = False,
    skip: frozenset[str] = frozenset(),
) -> Solved:
    """With `prove` or `digits`, every number is taken as it stands. `attainment` is sought whatever it costs."""

    if digits is not None and not (type(digits) is int and 1 <= digits <= MOST_DIGITS):
        raise InputError(f"digits must be a whole number from 1 to {MOST_DIGITS}")
    literal = prove or digits is not None
    if literal and options.tol:
        raise InputError("tol says that the numbers are inexact, while prove and digits take them as they stand")
    if solver == "csdp" or solver == "sdpa":
        from facered_cli.solvers.programs import require_program

        require_program(solver)
    model = ErrorModel.of(problem, options.tol)
    request = Request(options=options, solver=solver, tolerance=tolerance, literal=literal)
    answer = partial(_solved, prove=prove, digits=digits, attainment=attainment, sharp=sharp)
    structure = structure_to_use(model, request, skip)
    if structure.steps:
        small = answer(
            structure.model, replace(request, options=options.for_dual()) if structure.swaps_sides else request
        )
        # What rounding leaves open in one form may be clear in the other.
        if small.status != "unknown" or not can_start_again(problem):
            with finishing(), suppress(Rejected, *STOPS):
                return postsolved(structure, model.without_noise() if literal else model, small, tolerance)
    return answer(model, request)


def _solved(
    model: ErrorModel, request: Request, prove: bool, digits: int | None, attainment: bool, sharp: bool
) -> Solved:
    options, tolerance, literal = request.options, request.tolerance, request.literal
    side = options.sides(model.problem.side)[0]
    # Wherever time or memory runs out, `result` is the best that can be said.
    known: list[list[Outcome]] = [[]]
    result = None
    try:
        with share(_ESTIMATE_SHARE if literal else 1.0):
            valuation = valued(model.without_noise() if literal else model, side, request, known.append)
            if not request.exact and (separated := separation(valuation, options.tol)):
                first = list(_answers(valuation, attainment))[-1]
                error = separated.model.tolerance
                request = replace(request, options=replace(options, tol=error), amplified=error)
                second = list(_answers(valued(separated.model, side, request), attainment))[-1]
                return separated.reconciled(first, second, tolerance)
            for found in _answers(valuation, attainment):
                result = found
            assert result is not None
        if not literal:
            return result
        from facered_cli.answers.bounds.proving import with_bounds

        result = with_bounds(valuation, result, options, prove, digits, sharp)
        return result if result.status == "unknown" else replace(result, unverified=None, interval=None)
    except STOPS as stop:
        cause = cast(Cause, cause_of_stop(stop))
        result = result or unanswered(model, side, stop, known[-1])
    if result.status == "finite" and not result.cause:
        result = replace(result, cause=cause, recovery=replace(result.recovery, optimal_sides=frozenset()))
    if literal and result.status != "infeasible":
        result = replace(result, bounds=Bounds() if prove else None, shortfall=reason(cause))
    return result


def _answers(valuation: Valuation, attainment: bool) -> Iterator[Solved]:
    """Each says more than the last."""
    with finishing():
        certificate = valuation.presolved.certificate()
    yield (result := replace(stated(valuation), certificate=certificate))
    if result.status == "unknown" and valuation.solving:
        yield _with_unverified(valuation, result)
    if result.objective is not None:
        work = math.inf if attainment or valuation.request.options.exact else valuation.optimisation.spare_work
        result = with_attainment(valuation, result, work)
        # No point of the other side is called optimal until a gap is ruled out.
        yield _with_only_own_optimum(result)
        with allowing(work):
            result = with_near_point(valuation, result)
        yield with_other_side(valuation, result)


def _with_unverified(valuation: Valuation, result: Solved) -> Solved:
    stack, tolerance = valuation.faces.then(valuation.rows), valuation.request.tolerance
    lifted = ((solver, stack.undo(found, tolerance)) for solver, found in valuation.optimisation.proposals())
    with finishing(), suppress(*STOPS):
        for found in measured(valuation.model, result.side, lifted):
            if not result.unverified or found.error < result.unverified.error:
                result = replace(result, unverified=found)
            checkpoint()
    return result


def _with_only_own_optimum(result: Solved) -> Solved:
    recovery = replace(result.recovery, optimal_sides=result.recovery.optimal_sides & {result.side})
    return replace(result, recovery=recovery)


def unanswered(model: ErrorModel, side: Side, stop: BaseException, known: Sequence[Outcome] = ()) -> Solved:
    cause = cast(Cause, cause_of_stop(stop))
    sides = {outcome.side: outcome for outcome in known} or {side: Outcome.unexamined(model, side, cause)}
    return Solved(
        status="unknown",
        side=side,
        recovery=Recovery(model.problem, Solution(), {}),
        sides=sides,
        backward_error=max(outcome.backward_error for outcome in sides.values()),
        cause=cause,
        doubt=f"{reason(cause)}: the solver gave no answer",
    )
