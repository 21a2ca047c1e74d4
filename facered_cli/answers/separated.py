"""A second opinion where numerical steps were taken across nearly parallel rows.

What one such row adds to the others is small, and so is far less certain than the rows are. A step that overlooks
that holds to within rounding, yet its face can be far off, and the value with it. So the problem is solved again with
the rows separated, and with the error that this amplifies as the error of its data.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.tolerances import ROUNDING
from facered_cli.algebra.numbers import as_float
from facered_cli.answers.postsolve import postsolved
from facered_cli.answers.solved import Solved
from facered_cli.presolve.dependent_constraints import term_growth
from facered_cli.presolve.lifted_chains import lifting
from facered_cli.presolve.prepared import without_redundancy
from facered_cli.proof.derived import Derived
from facered_cli.proof.row_operations import Remainder
from facered_cli.runtime.errors import Rejected
from facered_cli.transforms.presolved import Presolved
from facered_cli.transforms.substitution import Substitution


def separated(model: ErrorModel, stated: float | None) -> Presolved | None:
    """None if no rows are nearly parallel. `stated` is the user's bound on the data's error."""
    remainder = without_redundancy(Remainder.of(model), exact=False, eliminate=False, separate=True)
    if not any(operation.kind == "parallel" for operation in remainder.operations):
        return None
    problem, sizes = remainder.problem, model.units("equality").row_norms(remainder.constraint_rows)
    growth = float(np.max(term_growth(remainder)[sizes > 0] / sizes[sizes > 0]))
    error = max((stated or ROUNDING) * growth, model.tolerance)
    after = ErrorModel.of(replace(problem, data=problem.data.floats, b=as_float(problem.b)), error)
    found = Presolved.of(replace(model, tolerance=error)).then(Substitution.of(remainder))
    return replace(found, derived=Derived(after))


def reconciled(rows: Presolved, first: Solved, second: Solved, tolerance: float) -> Solved:
    """The answer for the input, `first`, stands if that for the separated problem bears it out."""
    if second.objective is None or first.objective is None or second.value_error is None:
        if second.status == first.status:
            return first
    elif (distance := abs(second.objective - first.objective)) <= second.value_error:
        return replace(first, value_error=second.value_error + distance)
    if second.status != "unknown":
        with suppress(Rejected), lifting():
            return replace(postsolved(rows, second, tolerance), keeps_every_row=not rows.stack.steps[0].backward_error)
    doubt = "some constraints are so nearly parallel that rounding decides what they leave"
    return Solved.unknown(rows.input.problem, first.sides, "rounding", doubt)
