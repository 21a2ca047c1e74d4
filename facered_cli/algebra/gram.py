"""Weighted Gram matrices of sparse rows: long columns by BLAS, and short ones by SciPy."""

import numpy as np

from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.types import Array

_BY_BLAS, _BY_SCIPY, _DENSE_COPY = 0.025, 20.0, 3.0
"""Nanoseconds for one term of the product, and for an entry that is copied."""
_NO_TIME = 2e6
"""Nanoseconds that do not repay the import of SciPy."""
_LARGEST_DENSE = 4e7


def add_product(total: Array, data: Matrix, weights: Array) -> None:
    """Add data @ diag(weights) @ data.T."""
    m, width = data.shape
    by_scipy = _BY_SCIPY * np.bincount(data.column, minlength=width) ** 2.0
    by_blas = m * (_BY_BLAS * m + _DENSE_COPY)
    by_both = np.minimum(by_scipy, by_blas).sum() + _BY_SCIPY * len(data)
    if m * width <= _LARGEST_DENSE and width * by_blas <= by_both + _NO_TIME:
        _add_dense(total, data.full(), weights)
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
