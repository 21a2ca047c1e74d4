"""Optimal points of a side that was relaxed by reducing the other, where adding directions does not reach them.

The problem is solved once more without that reduction. Its value is known, so a point only has to pass the check.
"""

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.answers.runs import Posed, start_run
from facered_cli.answers.solver_choice import eliminates_free_blocks, interior_point_methods
from facered_cli.model.solution import Solution
from facered_cli.presolve.near_dependence import independent_equations
from facered_cli.presolve.prepared import without_redundancy
from facered_cli.runtime.budget import OutOfBudget, finishing
from facered_cli.transforms.dualize import Dualization
from facered_cli.transforms.substitution import Substitution


def unreduced_points(model: ErrorModel) -> list[Solution]:
    """Ever nearer the optimum, each with a hundredth of the gap before it."""
    try:
        eliminate = eliminates_free_blocks(model.problem, "auto")
        remainder = without_redundancy(model, exact=False, eliminate=eliminate, separate=True)
        equations = independent_equations(remainder.model, exact=False) if not remainder.eliminated else None
        dualization = Dualization.if_smaller(remainder.problem, equations[0] if equations else None)
        takes_path = dualization is not None or interior_point_methods(remainder.problem)[0] == "path"
        points = start_run(
            Posed(remainder.problem, dualization, eliminate=takes_path), "path", "plain"
        ).without_interior()
    except OutOfBudget:
        return []
    substitution = Substitution.of(remainder)
    with finishing():
        return [substitution.undo(point) for point in points]
