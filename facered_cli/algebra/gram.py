"""Weighted Gram matrices of sparse rows, each by the way that their pattern makes quickest."""

import numpy as np

from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.types import Array

_BY_PAIRS, _BY_BLAS, _BY_SCIPY, _DENSE_COPY, _SCIPY_IMPORT = 40.0, 0.025, 6.0, 3.0, 1e8
"""Nanoseconds for one term of the product, for an entry of a dense copy, and once."""
_LARGEST_DENSE = 4e7


def add_product(total: Array, data: Matrix, weights: Array) -> None:
    """Add data @ diag(weights) @ data.T."""
    counts, area = np.bincount(data.column).astype(float), data.shape[0] * data.shape[1]
    by_pairs, by_scipy = _BY_PAIRS * (counts @ counts), _BY_SCIPY * (counts @ counts) + _SCIPY_IMPORT
    if area <= _LARGEST_DENSE and area * (_BY_BLAS * len(total) + _DENSE_COPY) < min(by_pairs, by_scipy):
        dense, is_square = data.full(), (weights >= 0).all()
        # BLAS takes half the time for a matrix times its own transpose.
        left = dense * (np.sqrt(weights) if is_square else weights)
        total += left @ (left if is_square else dense).T
        return
    weighted = data.with_values(data.value * weights[data.column])
    if by_pairs < by_scipy:
        first, second = data.transposed.spread(data.column)
        other = data.transposed.take(second)
        np.add.at(total.ravel(), data.row[first] * len(total) + other.column, (weighted.value[first] * other.value).astype(total.dtype, copy=False))
    else:
        product = (weighted.scipy() @ data.scipy().T).tocoo()
        total[product.row, product.col] += product.data
