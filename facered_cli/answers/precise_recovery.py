"""Postsolve for a solution with more digits than doubles have, in rationals."""

from dataclasses import replace

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.answers.recovery import Recovery, checked
from facered_cli.model.sides import SIDES
from facered_cli.model.solution import Solution
from facered_cli.presolve.faces_file import Faces


def with_all_digits(recovery: Recovery, faces: Faces, solution: Solution, tolerance: float) -> Recovery:
    """`recovery` is that of the solution's doubles. A point that was found anew, and not lifted, stays as it is."""
    if faces.infeasible:
        return recovery
    with np.errstate(all="ignore"):
        lifted = faces.stack.undo(solution, tolerance)
        found = checked(ErrorModel.of(recovery.problem), lifted.floats, tolerance)
    for side in filter(found.has, SIDES):
        objective, known = found.residuals[side].objective, recovery.residuals.get(side)
        is_optimal = side in recovery.optimal_sides
        if is_optimal and known and abs(objective - known.objective) > tolerance * max(abs(objective), 1):
            continue
        precise = replace(found, solution=lifted, optimal_sides=recovery.optimal_sides)
        recovery = recovery.with_side(side, precise)
    return recovery
