"""Replace a constraint that nearly follows from others by what it adds to them, which a solver would overlook.

The subtraction is exact. In postsolve its multiplier is shared out among those others.
"""

import numpy as np

from facered_cli.accuracy.scaling import in_own_units
from facered_cli.accuracy.tolerances import NEARLY_PARALLEL, ROUNDING
from facered_cli.accuracy.units import equilibrate
from facered_cli.algebra.kernels import doubtful_rows
from facered_cli.algebra.matrix import Matrix, by_position
from facered_cli.algebra.near_relations import near_relations
from facered_cli.algebra.numbers import as_binary
from facered_cli.algebra.qr import pivoted_qr
from facered_cli.model.sparsity import is_large_and_sparse
from facered_cli.proof.last_steps import RowOperation
from facered_cli.proof.row_operations import Remainder

_ROUNDS = 4
"""Each resolves what doubles can tell apart."""
_LARGEST_AREA = 4e6
"""Entries of the dense matrix that is factorised."""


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
