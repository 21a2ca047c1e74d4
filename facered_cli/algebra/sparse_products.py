"""Products of sparse matrices by BLAS: with dense ones, by rows of about one length, and weighted Gram matrices.

Like `krylov.py`, this spares the path the import of SciPy, which would slow the SDPLIB and DIMACS problems by 6%.
"""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from facered_cli.algebra.entries import pairs_within
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.types import Array

DENSE_COST, SPARSE_COST = 0.05, 1.0
"""Nanoseconds for one term of a product."""
IN_CACHE = 100_000
"""Doubles."""
_BY_BLAS, _BY_SCIPY, _DENSE_COPY = 0.025, 20.0, 3.0
"""Nanoseconds for one term of the product, and for an entry that is copied."""
_NO_TIME = 2e6
"""Nanoseconds that do not repay the import of SciPy."""
_LARGEST_DENSE, _FEW_PAIRS = 4e7, 1e5


def padded_groups(counts: Array) -> Iterator[tuple[Array, Array, Array]]:
    """For runs of these lengths, end to end: some of like length, a table of their places, and which are no padding."""
    starts, classes = np.cumsum(counts) - counts, np.ceil(2 * np.log2(np.maximum(counts, 0.5))).astype(int)
    for kind in set(classes[counts > 0].tolist()):
        runs = np.flatnonzero(classes == kind)
        steps = np.arange(counts[runs].max())
        is_real = steps < counts[runs, None]
        yield runs, starts[runs, None] + steps * is_real, is_real


def product_cost(matrix: Matrix) -> float:
    """With one vector."""
    return min(DENSE_COST * matrix.shape[0] * matrix.shape[1], SPARSE_COST * len(matrix))


def multiplier(matrix: Matrix) -> Callable[[Array], Array]:
    """A product has the precision of the dense factor."""
    if product_cost(matrix) < SPARSE_COST * len(matrix):
        dense = cache(lambda kind: matrix.dense().astype(kind, copy=False))
        return lambda right: dense(right.dtype) @ right
    groups = [
        (rows, matrix.column[places], (matrix.value[places] * is_real)[:, None, :])
        for rows, places, is_real in padded_groups(np.bincount(matrix.row, minlength=matrix.shape[0]))
    ]

    def product(right: Array) -> Array:
        right, found = np.ascontiguousarray(right), np.zeros((matrix.shape[0], right.shape[1]), right.dtype)
        for rows, columns, values in groups:
            values = values.astype(right.dtype, copy=False)
            step = max(IN_CACHE // (columns.shape[1] * right.shape[1]), 1)
            for at in (slice(first, first + step) for first in range(0, len(rows), step)):
                terms = right.take(columns[at], axis=0)
                found[rows[at]] = (values[at] * terms if columns.shape[1] == 1 else values[at] @ terms)[:, 0]
        return found

    return product


def add_product(total: Array, data: Matrix, weights: Array) -> None:
    """Add data @ diag(weights) @ data.T."""
    if not len(data):
        return
    m, width = data.shape
    by_scipy = _BY_SCIPY * np.bincount(data.column, minlength=width) ** 2.0
    by_blas = m * (_BY_BLAS * m + _DENSE_COPY)
    by_both = np.minimum(by_scipy, by_blas).sum() + _BY_SCIPY * len(data)
    if m * width <= _LARGEST_DENSE and width * by_blas <= by_both + _NO_TIME:
        _add_dense(total, data.full(), weights)
        return
    if by_scipy.sum() <= _BY_SCIPY * _FEW_PAIRS:
        columns = data.transposed
        p, q = pairs_within(np.bincount(columns.row))
        terms = columns.value[p] * columns.value[q] * weights[columns.row[p]] / np.where(p == q, 2, 1)
        ends = columns.column[p], columns.column[q]
        np.add.at(total, (np.append(*ends), np.append(*ends[::-1])), np.tile(terms, 2))
        return
    from scipy.sparse import csc_array

    matrix, is_long = csc_array((data.value, (data.row, data.column)), shape=data.shape), by_scipy > by_blas
    if 0 < m * np.count_nonzero(is_long) <= _LARGEST_DENSE:
        _add_dense(total, matrix[:, is_long].toarray(), weights[is_long])
        matrix, weights = matrix[:, ~is_long], weights[~is_long]
    product = ((matrix * weights) @ matrix.T).tocoo()
    total[product.row, product.col] += product.data


def _add_dense(total: Array, dense: Array, weights: Array) -> None:
    is_square = (weights >= 0).all()
    # BLAS takes half the time for a matrix times its own transpose.
    left = dense * (np.sqrt(weights) if is_square else weights)
    total += left @ (left if is_square else dense).T
