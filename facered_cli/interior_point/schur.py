"""The lower triangle of the Schur complement, formed from sparse data."""

from typing import Any

import numpy as np

from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.sparse_products import add_product
from facered_cli.algebra.types import Array
from facered_cli.interior_point.batch import Algebra
from facered_cli.interior_point.jordan import Lorentzes, Matrices, determinant, reflected
from facered_cli.interior_point.schur_block import block_share, columns_of
from facered_cli.interior_point.space import SymmetricSpace
from facered_cli.runtime.budget import checkpoint, reserve

_COPIES = 3.5
"""Of the complement: itself, its factor, and one block's share with its temporaries."""


Weight = tuple[Array, Array]
"""For a batch of PSD blocks, the U and V of <A_i, U A_j V>. For vector blocks, the root of the scaling, twice."""


def weight_of(algebra: Algebra, root: Array) -> Weight:
    """In the Nesterov-Todd scaling."""
    weight = root @ root.mT if isinstance(algebra, Matrices) else root
    return weight, weight


class Schur:
    def __init__(self, space: SymmetricSpace, data: Matrix) -> None:
        self.space, self.m, self._data = space, data.shape[0], data
        reserve(_COPIES * self.m**2)
        self._parts: list[Any] = []
        for algebra in space.algebras:
            start, (count, n) = algebra.part.start, algebra.lines.shape
            if isinstance(algebra, Matrices):
                self._parts.append([block_share(columns_of(data, start + k * n * n, n * n), n) for k in range(count)])
            else:
                self._parts.append(columns_of(data, start, count * n))

    def at_identity(self) -> Array:
        total = np.zeros((self.m, self.m))
        add_product(total, self._data, np.ones(self._data.shape[1]))
        return total

    def complement(self, weights: list[Weight], single: bool = False) -> Array:
        total = np.zeros((self.m, self.m), np.float32 if single else np.float64)
        for algebra, part, (left, right) in zip(self.space.algebras, self._parts, weights, strict=True):
            if not isinstance(algebra, Matrices):
                _add_vector_blocks(total, algebra, part, left)
                continue
            for add, u, v in zip(part, left, right, strict=True):
                checkpoint()
                add(total, u, u if left is right else v)
        return total


def _add_vector_blocks(total: Array, algebra: Algebra, data: Matrix, root: Array) -> None:
    if not isinstance(algebra, Lorentzes):
        add_product(total, data, root.ravel() ** 4)
        return
    # The square of the scaling is 2ww' - det(w) J, where w is the square of the root.
    count, n = root.shape
    w = algebra.product(root, root)
    add_product(total, data, -(determinant(root) ** 2 * reflected(np.ones_like(w))).ravel())
    by_cone = Matrix.summed(data.row, data.column // n, data.value * w.ravel()[data.column], (len(total), count))
    add_product(total, by_cone, np.full(count, 2.0))
