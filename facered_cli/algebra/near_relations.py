"""The rows of a large sparse matrix that nearly follow from the others, by a sparse factorisation of its Gram matrix.

This only proposes: what is done with a relation is checked on the numbers themselves.
"""

from functools import partial
from typing import Any

import numpy as np

from facered_cli.algebra.entries import difference
from facered_cli.algebra.fill import require_time_to_factorise
from facered_cli.algebra.kernels import peel, plainly_independent
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.types import Array
from facered_cli.runtime.budget import checkpoint
from facered_cli.runtime.record import record

_SHIFT, _SMALL_PIVOT = 1e-14, 1e-7
"""A dependent row's pivot is the shift times the squared length of its relation."""
_DENSE_COLUMN = 300
"""A column with more entries is left out of the Gram matrix, which it would fill."""
_LARGEST_AREA = 2e7
_CLEAR_ENTRY = 1e-3
"""A row with such an entry in a column of its own follows from no others."""
_FEW_ROWS = 500
_NEAR = 1e-6
_NO_WEIGHT = 1e-11


def _factorised(rows: Any) -> Any:
    import qdldl
    from scipy.sparse import csc_matrix, eye_array, triu

    checkpoint()
    require_time_to_factorise(gram := rows @ rows.T + _SHIFT * eye_array(rows.shape[0]))
    return qdldl.Solver(csc_matrix(triu(gram)), upper=True)


@record
class NearRelations:
    rows: Array
    multiples: Matrix
    """Of other rows, which nearly cancel these."""
    is_complete: bool
    """Whether the other rows are clearly independent."""


def near_relations(matrix: Matrix) -> NearRelations:
    height = matrix.shape[0]
    core, numbers, _ = peel(matrix, _CLEAR_ENTRY)[1].compressed()
    nothing = partial(NearRelations, numbers[:0], Matrix.of_rows({}, (height, height), False))
    if not len(core):
        return nothing(True)
    norms = np.sqrt(np.bincount(core.row, core.value**2))
    core = core.with_values(core.value / norms[core.row])
    if len(numbers) <= _FEW_ROWS and plainly_independent(core, _SMALL_PIVOT**0.5):
        return nothing(True)
    whole, thin = core.scipy(), core.take(np.bincount(core.column)[core.column] <= _DENSE_COLUMN).scipy()
    try:
        _, pivots, order = _factorised(thin).factors()
        suspects = np.sort(order[~(pivots >= _SMALL_PIVOT)]).astype(np.int64)
        if len(suspects) in (0, len(numbers)) or len(suspects) * max(core.shape) > _LARGEST_AREA:
            return nothing(not len(suspects))
        basis = difference(np.arange(len(numbers)), suspects)
        factors = _factorised(thin[basis])
    except RuntimeError:
        return nothing(False)
    weights, rest = np.zeros((len(basis), len(suspects))), whole[suspects].T.toarray()
    for _ in range(3):
        change = thin[basis] @ rest
        for column in change.T:
            checkpoint()
            column[:] = factors.solve(column)
        weights, rest = weights - change, rest - whole[basis].T @ change
    is_near = np.linalg.norm(rest, axis=0) <= _NEAR
    others = rest[:, ~is_near]
    is_complete = bool(np.linalg.eigvalsh(others.T @ others).min(initial=1) > _NEAR**2)
    found = Matrix.of_dense((weights * (np.abs(weights) > _NO_WEIGHT) * is_near).T)
    rows, columns = suspects[found.row], basis[found.column]
    multiples = Matrix(numbers[rows], numbers[columns], found.value * norms[rows] / norms[columns], (height, height))
    return NearRelations(numbers[suspects[is_near]], multiples, is_complete)
