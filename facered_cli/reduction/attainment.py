"""Is an optimal value attained? That is the feasibility of the problem with its objective held at the value."""

from dataclasses import replace

import numpy as np

from facered_cli.model.cones import Free
from facered_cli.model.entries import Entries
from facered_cli.model.layout import Layout
from facered_cli.model.numbers import as_float, nearby_fractions
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.model.types import Side
from facered_cli.reduction.examination import Examination
from facered_cli.reduction.options import Options
from facered_cli.reduction.outcome import Outcome

_ACCURACY = 1e-7


def _held_at(problem: Problem, side: Side, level: float) -> Problem:
    if side == "equality":
        return replace(problem, b=np.append(problem.b, level), inherited_rounding=None)
    column = Entries.column(np.append(as_float(problem.b), level), problem.layout.lines)
    layout = Layout([*problem.layout.cones, Free(1)])
    return replace(problem, layout=layout, data=Entries.joined(problem.data, column), inherited_rounding=None)


def examine_optimal_set(
    problem: Problem, side: Side, value: float, options: Options
) -> tuple[Outcome, float] | None:
    """The outcome for the set of optimal points, and the value itself, made exact if it is a simple fraction.

    An outcome counts only if it shows that the value is a limit of the objective: a set that is feasible
    without an interior or has no objective to speak of, or one that is infeasible but not strongly so.
    """
    level = problem.sign * value - problem.constant
    error = _ACCURACY * (1 + abs(level))
    (numerator,), (denominator,) = nearby_fractions(np.array([level]), error, 0.03 / error**0.5 + 1)
    trials = [(numerator / denominator, options.tol)] if denominator else []
    trials += [] if options.exact else [(level, max(options.tol or 0, _ACCURACY / 10))]
    for held, tol in trials:
        examination = Examination(
            _held_at(problem, side, held), side, replace(options, tol=tol), thorough=tol is None
        )
        examination.run()
        outcome = examination.outcome(with_point=True)
        unattained = outcome.status == "weakly_infeasible" or (outcome.status, outcome.grade) == (
            "infeasible",
            "numerical",
        )
        if unattained or outcome.point is not None:
            return outcome, problem.sign * (held + problem.constant) + 0.0
    return None


def as_solution(outcome: Outcome, m: int) -> Solution:
    """The outcome's interior point."""
    if outcome.point is None:
        return Solution()
    return Solution(x=outcome.point) if outcome.side == "equality" else Solution(y=outcome.point.array(m))
