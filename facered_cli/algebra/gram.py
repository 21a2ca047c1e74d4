"""Weighted Gram matrices of sparse rows, each column by the way that its length makes quickest."""

import numpy as np

from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.types import Array

_BY_PAIRS, _BY_BLAS, _BY_SCIPY, _DENSE_COPY, _SPLITTING, _SCIPY_IMPORT = 60.0, 0.025, 6.0, 3.0, 30.0, 1e8
"""Nanoseconds for one term of the product, for an entry that is copied or sorted into long and short, and once."""
_LARGEST_DENSE = 4e7


def add_product(total: Array, data: Matrix, weights: Array) -> None:
    """Add data @ diag(weights) @ data.T."""
    m, width = data.shape
    pairs, by_blas = np.bincount(data.column, minlength=width) ** 2.0, m * (_BY_BLAS * m + _DENSE_COPY)
    is_long = _BY_PAIRS * pairs > by_blas
    is_long &= m * np.count_nonzero(is_long) <= _LARGEST_DENSE
    least = np.where(is_long, by_blas, _BY_PAIRS * pairs).sum()
    if _BY_SCIPY * pairs.sum() + _SCIPY_IMPORT < least:
        product = (data.with_values(data.value * weights[data.column]).scipy() @ data.scipy().T).tocoo()
        total[product.row, product.col] += product.data
    elif m * width <= _LARGEST_DENSE and width * by_blas <= least + _SPLITTING * len(data):
        _add_dense(total, data.full(), weights)
    else:
        if is_long.any():
            long = data.take(is_long[data.column])
            columns = (np.cumsum(is_long) - 1)[long.column]
            _add_dense(total, Matrix(long.row, columns, long.value, (m, is_long.sum())).dense(), weights[is_long])
            data = data.take(~is_long[data.column])
        by_column = data.transposed
        first, second = by_column.spread(data.column)
        terms = (data.value * weights[data.column])[first] * by_column.value[second]
        np.add.at(total.ravel(), (data.row * m)[first] + by_column.column[second], terms.astype(total.dtype))


def _add_dense(total: Array, dense: Array, weights: Array) -> None:
    is_square = (weights >= 0).all()
    # BLAS takes half the time for a matrix times its own transpose.
    left = dense * (np.sqrt(weights) if is_square else weights)
    total += left @ (left if is_square else dense).T
