"""As few of a side's constraints as still give its face, or still have no solution.

A part is a set of lines on the lmi side, and of equations on the equality side. `owners` has the part of each, or -1.
"""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from facered_cli.accuracy.residuals import central_point
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.types import Array
from facered_cli.model.problem import Problem
from facered_cli.proof.chain import Step
from facered_cli.reduction.options import Options
from facered_cli.reduction.outcome import Outcome

_NOISE = 1e-9
"""Entries below this share of a numerical step's largest do not count."""
_CENTRE_GRID = 64
"""A cone's centre on this grid is still inside, and is no rounded number."""


def steps_of(outcome: Outcome) -> list[Step]:
    """A Farkas ray, where there is one, replaces the whole chain."""
    return outcome.chain.steps if outcome.chain.ray is None else [Step(outcome.chain.ray)]


def taking_part(step: Step, owners: Array, kept: list[int]) -> list[int]:
    direction = step.direction.floats
    sizes = np.abs(direction.value)
    lines = direction.i[sizes > _NOISE * sizes.max() * (step.cuts is not None)]
    return sorted(set(owners[lines].tolist()).intersection(kept))


def with_fewest_parts(problem: Problem, owners: Array, options: Options, certify: Any) -> tuple[Outcome, list[int]]:
    """The outcome for those parts, on the side that `options` names; and the parts. `certify` is the API's."""
    deadline, centre = time.monotonic() + options.time_limit, central_point(problem.layout.dual()).in_row(problem.m)
    centre = centre.with_values(np.rint(_CENTRE_GRID * centre.value) / _CENTRE_GRID)

    def examined(kept: list[int]) -> Outcome:
        is_gone = ~np.isin(owners, [-1, *kept])
        if options.side == "lmi":
            data = Entries.joined(problem.data.take(~is_gone[problem.data.i]), centre.take(is_gone[centre.i]))
            rest = replace(problem, data=data)
        else:
            data = problem.data.take(~np.append(is_gone, False)[problem.data.row])
            rest = replace(problem, data=data, b=np.where(is_gone, 0 * problem.b, problem.b))
        left = replace(options, time_limit=max(deadline - time.monotonic(), 0))
        found: Outcome = certify(rest if is_gone.any() else problem, left).sides[options.side]
        return found

    def in_use(outcome: Outcome, kept: list[int]) -> list[int]:
        return sorted({k for step in steps_of(outcome) for k in taking_part(step, owners, kept)})

    best = examined(kept := sorted(set(owners.tolist()) - {-1}))
    doubtful = [kept := in_use(best, kept)] if best.status != "unknown" else []
    while doubtful and time.monotonic() < deadline:
        if not (group := sorted(set(doubtful.pop()).intersection(kept))):
            continue
        found = examined(rest := sorted(set(kept).difference(group)))
        is_sure = found.status != "unknown" and found.grade in ("exact", best.grade)
        if is_sure and (found.infeasible, found.rank_after) == (best.infeasible, best.rank_after):
            best, kept = found, in_use(found, rest)
        elif len(group) > 1:
            doubtful += [group[: len(group) // 2], group[len(group) // 2 :]]
    return best, kept
