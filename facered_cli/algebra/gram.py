"""Weighted Gram matrices of sparse rows, each by the way that their pattern makes quickest."""

import numpy as np

from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.types import Array

_DENSE_GRAM, _SMALL_DENSE = 20, 5e5
"""BLAS does so many products in the time of one sparse product; and up to so many entries dense is quicker anyway."""


def add_product(total: Array, data: Matrix, weights: Array) -> None:
    """Add data @ diag(weights) @ data.T."""
    counts = np.bincount(data.column)
    if counts @ counts <= len(total) ** 2:
        first, second = data.transposed.spread(data.column)
        other = data.transposed.take(second)
        np.add.at(
            total.ravel(),
            data.row[first] * len(total) + other.column,
            (data.value * weights[data.column])[first] * other.value,
        )
    elif data.shape[0] * data.shape[1] <= max(_SMALL_DENSE, _DENSE_GRAM * len(data)):
        total += (dense := data.full()) * weights @ dense.T
    else:
        product = (data.with_values(data.value * weights[data.column]).scipy() @ data.scipy().T).tocoo()
        total[product.row, product.col] += product.data
