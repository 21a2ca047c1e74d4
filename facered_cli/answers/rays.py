"""The Farkas ray of an infeasible side, as solvers scale it."""

from dataclasses import replace

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import as_binary, as_float
from facered_cli.answers.solved import Solved
from facered_cli.model.solution import Solution
from facered_cli.presolve.certification import certify
from facered_cli.reduction.options import Options
from facered_cli.reduction.outcome import Outcome


def infeasibility(result: Solved, options: Options) -> Outcome:
    """Of the input itself, and with its kind if that can be found. `solve` does not ask whether one ray would do."""
    side = result.infeasible_side
    assert side is not None
    outcome = result.sides[side]
    if outcome.after or outcome.status == "infeasible":
        closer = certify(result.recovery.problem, replace(options, side=side)).sides[side]
        return closer if closer.infeasible else replace(outcome, status="infeasible")
    return outcome


def ray_of(outcome: Outcome) -> Solution | None:
    """An X in K with <A_i,X> = 0 and <C,X> = -1; or a y with -sum y_i A_i in K* and b'y = 1."""
    if outcome.status != "strongly_infeasible":
        return None
    problem, chain = outcome.problem, outcome.chain
    ray = chain.steps[0].direction if chain.ray is None else chain.ray
    # Its objective may be all that is left of terms that cancel in doubles.
    ray = ray.with_values(as_binary(ray.value))
    costs = Entries.of_array(-problem.b) if outcome.side == "equality" else problem.objective.in_row(0)
    ray = ray.with_values(as_float(ray.value / -costs.exact.inner(ray, 1)[0]))
    return Solution(x=ray) if outcome.side == "lmi" else Solution(y=ray.array(problem.m))
