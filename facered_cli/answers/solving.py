"""The stages of `solve`: the value, whether a point attains it, the other side, and bounds if they are asked for."""

import math
from dataclasses import replace

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.answers.other_side import with_other_side
from facered_cli.answers.own_point import with_attainment, with_near_point
from facered_cli.answers.solved import Solved
from facered_cli.answers.solver_choice import Plugin
from facered_cli.answers.statement import stated
from facered_cli.answers.valuation import Request, valued
from facered_cli.model.problem import Problem
from facered_cli.reduction.options import Options, Solver
from facered_cli.runtime.budget import MOMENT, allowing, share, unlimited, with_grace
from facered_cli.runtime.errors import InputError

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
    model, side = ErrorModel.of(problem, options.tol), options.sides(problem.side)[0]
    request = Request(options=options, solver=solver, tolerance=tolerance, literal=literal)
    with share(_ESTIMATE_SHARE if literal else 1.0):
        valuation = valued(model.without_noise() if literal else model, side, request)
        result = stated(valuation)
        if result.objective is not None:
            work = math.inf if attainment or options.exact else valuation.optimisation.spare_work
            with with_grace(MOMENT):
                result = with_attainment(valuation, result, work)
                with allowing(work):
                    result = with_near_point(valuation, result)
                result = with_other_side(valuation, result)
    with unlimited():
        result = replace(result, certificate=valuation.presolved.certificate())
    if not literal:
        return result
    from facered_cli.answers.bounds.proving import with_bounds

    with with_grace(MOMENT):
        return with_bounds(valuation, result, options, prove, digits, sharp)
