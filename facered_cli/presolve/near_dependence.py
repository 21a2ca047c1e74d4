"""Constraints that follow from the others exactly, to their last digits or nearly, found with no exact elimination.

A number that fills all twelve digits of a short decimal was most likely cut there. Taken as it stands, the cut turns a
redundant row into a real constraint, which can change the value altogether.

A constraint that only nearly follows is replaced by what it adds to the others, which a solver would overlook.
The subtraction is exact. In postsolve its multiplier is shared out among those others.
"""

from contextlib import suppress
from dataclasses import replace
from functools import reduce
from itertools import pairwise

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel, Noise
from facered_cli.accuracy.tolerances import NEARLY_PARALLEL, ROUNDING
from facered_cli.accuracy.units import Scaling, equilibrate, in_own_units
from facered_cli.algebra.entries import Entries, difference, run_starts
from facered_cli.algebra.kernels import doubtful_rows
from facered_cli.algebra.matrix import Matrix, by_position
from facered_cli.algebra.near_relations import near_relations
from facered_cli.algebra.numbers import as_binary, cut_errors
from facered_cli.algebra.qr import pivoted_qr
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Free
from facered_cli.presolve.dependent_constraints import left_of, simple_rows
from facered_cli.proof.row_operations import Remainder
from facered_cli.proof.step_list import RowOperation
from facered_cli.runtime.budget import STOPS, finishing
from facered_cli.runtime.record import record
from facered_cli.transforms.costs import is_large_and_sparse

_SIMPLE_DENOMINATOR, _RECOGNISED = 10_000, 1e-10
_ROUNDS = 4
"""Each resolves what doubles can tell apart."""
_LARGEST_AREA = 4e6
"""Entries of the dense matrix that is factorised."""


@record
class _Explained:
    operations: list[RowOperation]
    """That drop the rows which follow from the others: exactly, and to within their errors."""
    residual: float
    is_clear: bool
    """Whether the rest are clearly independent."""


def _explained(rows: Entries, is_right_side: Array, errors: Array, scaling: Scaling) -> _Explained:
    count = len(scaling.rows)
    found = near_relations(by_position(scaling.apply(rows.take(~is_right_side).floats), count)[0])
    if not len(found.rows):
        return _Explained([], 0.0, found.is_complete)
    multiples = in_own_units(found.multiples, scaling)
    simple = simple_rows(multiples, _RECOGNISED, _SIMPLE_DENOMINATOR)
    is_exact = ~np.isin(found.rows, left_of(rows.exact, simple, found.rows).row)
    bounds = left_of(rows.with_values(errors), multiples.with_values(np.abs(multiples.value)), found.rows)
    left, most = (scaling.row_norms(part)[found.rows] for part in (left_of(rows.floats, multiples, found.rows), bounds))
    is_rough = ~is_exact & (left <= most) & (most > 0)
    operations = [
        RowOperation("dependent", replace(weights.take(np.isin(weights.row, gone)), shape=(count + 1,) * 2), gone)
        for weights, gone in ((simple, found.rows[is_exact]), (multiples, found.rows[is_rough]))
        if len(gone)
    ]
    return _Explained(
        operations, float(left[is_rough].max(initial=0)), found.is_complete and bool((is_exact | is_rough).all())
    )


def drop_nearly_dependent(remainder: Remainder, exact: bool) -> tuple[Remainder, bool]:
    """Unless `exact`, rounded and cut numbers may leave a residual. Also whether the rest are clearly independent."""
    model, rows = remainder.model, remainder.constraint_rows
    errors = _errors(model, rows, Noise(model, "equality").rows[rows.row]) * (not exact)
    found = _explained(rows, rows.i == model.problem.layout.lines, errors, model.units("equality").in_powers_of_two())
    with finishing():
        return reduce(Remainder.after, found.operations, remainder), found.is_clear


def independent_equations(model: ErrorModel, exact: bool) -> tuple[Array, float] | None:
    """The free lines whose equations on y imply the others, and the backward error of taking it so.

    None if the data's errors do not explain what a solver would overlook. The free blocks must then be eliminated.
    """
    problem = model.problem
    free = problem.data.take(problem.layout.lines_are(Free)[problem.data.i])
    if not len(free):
        return free.i, 0.0
    units = model.units("lmi").in_powers_of_two()
    rows = _without_repeats(Entries.summed(free.i, free.row, free.row, free.value))
    errors = _errors(model, rows, model.rounded().lines[rows.row]) * (not exact)
    found = _explained(rows, rows.i == problem.m, errors, Scaling(units.lines**2, np.sqrt(units.rows)))
    removed = [line for operation in found.operations for line in operation.removed.tolist()]
    return (difference(rows.row, removed), found.residual) if found.is_clear else None


def _without_repeats(rows: Entries) -> Entries:
    """Up to sign. Each pair of opposed inequalities leaves the same equation twice."""
    starts = run_starts(rows.row)
    signs = np.repeat(np.where(rows.floats.value[starts] > 0, 1, -1), np.diff(starts, append=len(rows)))
    numbers = list(zip(rows.i.tolist(), (rows.value * signs).tolist(), strict=True))
    distinct = {tuple(numbers[a:b]): a for a, b in pairwise([*starts.tolist(), len(rows)])}
    return rows.take(np.isin(rows.row, rows.row[list(distinct.values())]))


def _errors(model: ErrorModel, rows: Entries, is_noisy: Array) -> Array:
    """What each number may be off by."""
    errors: Array = np.abs(rows.floats.value) * is_noisy * model.negligible + cut_errors(rows.floats.value)
    return errors


def are_far_from_dependent(remainder: Remainder) -> bool:
    """The constraints that are not empty, as those of most problems are. One test then stands for all the others."""
    problem, rows = remainder.model.problem, remainder.constraint_rows
    if remainder.operations:
        return False
    a = remainder.model.units("equality").apply(rows.take(rows.i < problem.layout.lines).floats)
    with suppress(*STOPS):
        return len(doubtful_rows(by_position(a, problem.m)[0], NEARLY_PARALLEL)[0]) == len(run_starts(rows.row))
    return False


def separate_parallel_constraints(remainder: Remainder) -> Remainder:
    for _ in range(_ROUNDS):
        problem = remainder.model.problem
        a = problem.effective_data.take(problem.effective_data.row < problem.m).floats
        if not len(a):
            break
        scaling = equilibrate(problem.layout, a, problem.m).in_powers_of_two()
        matrix = by_position(scaling.apply(a), problem.m)[0]
        found = near_relations(matrix).multiples if is_large_and_sparse(problem) else _by_qr(matrix)
        if found is None or not len(found):
            break
        multiples = Matrix.summed(found.row, found.column, as_binary(found.value), (problem.m + 1,) * 2)
        remainder = remainder.after(RowOperation("parallel", in_own_units(multiples, scaling), found.row[:0]))
    return remainder


def _by_qr(matrix: Matrix) -> Matrix | None:
    """The multiples of other rows that nearly cancel some rows."""
    _, core, rows = doubtful_rows(matrix, NEARLY_PARALLEL)
    if not len(core) or core.shape[0] > core.shape[1] or core.shape[0] * core.shape[1] > _LARGEST_AREA:
        return None
    triangle, order = pivoted_qr(core.dense().T)
    strong = int((np.abs(triangle.diagonal()) > NEARLY_PARALLEL).sum())
    weights = -np.linalg.solve(triangle[:strong, :strong], triangle[:strong, strong:]).T
    # What is far smaller than the difference itself would only fill the row in.
    rest = np.linalg.norm(triangle[strong:, strong:], axis=0)
    found = Matrix.of_dense(weights * (np.abs(weights) > np.maximum(1e-3 * rest, ROUNDING)[:, None]))
    targets, sources = rows[order[strong:]], rows[order[:strong]]
    return Matrix.summed(targets[found.row], sources[found.column], found.value, (matrix.shape[0],) * 2)
