"""A sparse matrix times dense ones, by BLAS on rows of about one length.

Like `lanczos.py`, this spares the path the import of SciPy, which would slow the SDPLIB and DIMACS problems by 6%.
"""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.types import Array

DENSE_COST, SPARSE_COST = 0.05, 1.0
"""Nanoseconds for one term of a product."""
IN_CACHE = 100_000
"""Doubles."""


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
