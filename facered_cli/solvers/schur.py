"""The Schur complement, with entries <A_i, W A_j W>, formed from sparse data."""

from typing import Any

import numpy as np
from scipy import sparse

from facered_cli.model.budget import checkpoint, reserve
from facered_cli.model.matrix import Matrix
from facered_cli.model.types import Array
from facered_cli.solvers.jordan import Algebra, Matrices, Spins, determinant, reflected
from facered_cli.solvers.space import Space

_MOST_POSITIONS = 4000


class _MatrixBlock:
    """Light rows share one product over their positions; each heavy row is multiplied out by itself."""

    def __init__(self, data: Any, n: int) -> None:
        data = data.tocoo()
        i, j = np.divmod(data.col, n)
        upper = i <= j
        values = (data.data * np.where(i == j, 1, 2))[upper]
        whole = Matrix.summed(data.row[upper], data.col[upper], values, data.shape)
        core, self.rows, positions = whole.compressed()
        self.n, self.data = n, core.scipy()
        self.i, self.j = np.divmod(positions, n)
        counts = np.bincount(core.row, minlength=len(self.rows))
        heavy = counts > n * 2 if len(positions) > 300 else counts < 0
        self.used = np.unique(core.column[~heavy[core.row]])
        by_rows = (~heavy).sum() * (n * n / 4 + 2 * len(positions) + 4000)
        if len(self.used) > _MOST_POSITIONS or 3 * len(self.used) ** 2 > by_rows + 1e5:
            heavy[:], self.used = True, self.used[:0]
        self.heavy, self.light = np.flatnonzero(heavy), np.flatnonzero(~heavy)
        self.light_data = self.data[self.light][:, self.used]

    def complement(self, w: Array) -> Array:
        if len(self.light):
            i, j = self.i[self.used], self.j[self.used]
            w_i, w_j = w[i], w[j]
            cross = w_i[:, j]
            product = (w_i[:, i] * w_j[:, j] + cross * cross.T) / 2
            light: Array = self.light_data @ (self.light_data @ product).T
            if not len(self.heavy):
                return light
        result = np.empty((len(self.rows), len(self.rows)))
        if len(self.light):
            result[np.ix_(self.light, self.light)] = light
        at = self.i * self.n + self.j
        for first in range(0, len(self.heavy), 64):
            checkpoint()
            rows = self.heavy[first : first + 64]
            result[rows] = (self.data @ np.column_stack([self._image(w, r).take(at) for r in rows])).T
        result[np.ix_(self.light, self.heavy)] = result[np.ix_(self.heavy, self.light)].T
        return result

    def _image(self, w: Array, row: int) -> Array:
        """W A W for one row's matrix A."""
        part = slice(self.data.indptr[row], self.data.indptr[row + 1])
        i, j = self.i[self.data.indices[part]], self.j[self.data.indices[part]]
        half = self.data.data[part] / 2
        if len(half) <= self.n:
            image: Array = (w[np.append(i, j)].T * np.append(half, half)) @ w[np.append(j, i)]
        else:
            dense = np.zeros_like(w)
            dense[i, j] = half
            image = w @ (dense + dense.T) @ w
        return image


class Schur:
    def __init__(self, space: Space, data: Matrix) -> None:
        self.space, self.m = space, data.shape[0]
        reserve(3.5 * self.m**2)
        columns = data.scipy().tocsc()
        self._parts: list[Any] = []
        for algebra in space.algebras:
            part, (count, n) = columns[:, algebra.part], algebra.lines.shape
            if isinstance(algebra, Matrices):
                part = [_MatrixBlock(part[:, k * n * n : (k + 1) * n * n], n) for k in range(count)]
            self._parts.append(part)

    def complement(self, roots: list[Array]) -> Array:
        total = np.zeros((self.m, self.m))
        for algebra, part, root in zip(self.space.algebras, self._parts, roots, strict=True):
            if not isinstance(algebra, Matrices):
                _add_vector_blocks(total, algebra, part, root)
                continue
            for block, w in zip(part, root @ root.mT, strict=True):
                checkpoint()
                if len(block.rows) == self.m:
                    total += block.complement(w)
                elif len(block.rows):
                    total[np.ix_(block.rows, block.rows)] += block.complement(w)
        return total


def _add_vector_blocks(total: Array, algebra: Algebra, data: Any, root: Array) -> None:
    if not isinstance(algebra, Spins):
        _add_product(total, data, root.ravel() ** 4)
        return
    # The square of the scaling is 2ww' - det(w) J, where w is the square of the root.
    count, n = root.shape
    w = algebra.product(root, root)
    _add_product(total, data, -(determinant(root) ** 2 * reflected(np.ones_like(w))).ravel())
    by_cone = sparse.csr_array((w.ravel(), np.repeat(np.arange(count), n), np.arange(count * n + 1)))
    _add_product(total, data @ by_cone, np.full(count, 2.0))


def _add_product(total: Array, data: Any, weights: Array) -> None:
    """Add data @ diag(weights) @ data.T."""
    if data.nnz > 0.05 * data.shape[0] * data.shape[1]:
        dense = data.toarray()
        total += (dense * weights) @ dense.T
    else:
        product = (data @ sparse.diags_array(weights) @ data.T).tocoo()
        total[product.row, product.col] += product.data
