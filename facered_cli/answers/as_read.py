"""An answer with the reading that it is about, which may not be quite the file."""

from dataclasses import replace

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.answers.solved import Solved
from facered_cli.answers.solver_choice import Plugin
from facered_cli.answers.solving import solve, unanswered
from facered_cli.model.problem import Problem
from facered_cli.model.reading import Reading
from facered_cli.proof.chain import Bounds
from facered_cli.reduction.options import Options, Solver
from facered_cli.runtime.budget import STOPS

_SHORTFALL = "the file's packed matrices were divided by sqrt(2) in doubles; --numbers written does that exactly"


def solved_as_read(
    problem: Problem,
    options: Options,
    solver: Solver | Plugin,
    max_rank: bool,
    tolerance: float,
    prove: bool,
    digits: int | None,
    attainment: bool,
    sharp: bool,
    skip: frozenset[str],
) -> Solved:

    reading = problem.source.reading
    if max_rank:
        from facered_cli.answers.max_rank import max_rank as point_of_max_rank

        try:
            result = point_of_max_rank(problem, options, tolerance)
        except STOPS as stop:
            result = unanswered(ErrorModel.of(problem), options.sides(problem.side)[0], stop)
    elif reading.error:
        result = solve(problem, options, solver, tolerance, False, None, attainment, skip=skip)
        result = replace(result, bounds=Bounds() if prove else None)
    else:
        result = solve(problem, options, solver, tolerance, prove, digits, attainment, sharp, skip)
    return _with_reading(replace(result, is_sharp_asked=sharp), reading, prove or digits is not None)


def _with_reading(result: Solved, reading: Reading, wanted_proof: bool) -> Solved:
    """Where the reader could not compute exactly, nothing has the exact grade."""
    result = replace(result, certificate=result.certificate and replace(result.certificate, reading=reading))
    if not reading.error:
        return result
    return replace(
        result,
        sides={side: outcome.of_file() for side, outcome in result.sides.items()},
        backward_error=result.backward_error + reading.error,
        details=result.details | ({"attainment_grade": "numerical"} if "attainment_grade" in result.details else {}),
        shortfall=_SHORTFALL if wanted_proof else result.shortfall,
    )
