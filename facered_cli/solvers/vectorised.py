"""The lmi side as Clarabel and SCS take it: max b'y with c - Ay in a product of cones, a PSD block as a triangle."""

from collections.abc import Callable
from typing import Any

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Cone, DualExponential, Exponential, Power, Psd, RotatedLorentz, Zero
from facered_cli.model.layout import Positions
from facered_cli.model.problem import Problem


def _corner(cone: Cone) -> Array:
    """The leading corner of the matrix that takes a cone onto the solvers' own."""
    if isinstance(cone, RotatedLorentz) and cone.size > 1:
        return np.asarray(np.array([[1, 1], [1, -1]]) / np.sqrt(2))
    if isinstance(cone, Exponential):
        return np.array([[0, -1, 1], [0, 0, -1], [1, 0, 0]]) if isinstance(cone, DualExponential) else np.eye(3)[::-1]
    if isinstance(cone, Power) and cone.size > len(cone.weights) > 1:
        return np.diag([1 / float(unit) for unit in cone.units])
    return np.zeros((0, 0))


class Vectorised:
    """Blocks stand in the order of their `priority`. A triangle goes column by column: the upper, or the `lower`."""

    def __init__(self, problem: Problem, priority: Callable[[Cone], int] = lambda _: 0, lower: bool = False) -> None:
        from scipy import sparse

        self._layout = layout = problem.layout
        self._is_lower, self._is_psd = lower, layout.blocks_are(Psd)
        sizes, (kinds, kind_of) = layout.sizes, layout.distinct
        self.lengths = np.where(self._is_psd, sizes * (sizes + 1) // 2, sizes) * ~layout.blocks_are(Zero)
        self.order = np.argsort(np.array([priority(kind.dual()) for kind in kinds], int)[kind_of], kind="stable")
        self.starts = np.empty_like(sizes)
        self.starts[self.order] = np.cumsum(self.lengths[self.order]) - self.lengths[self.order]
        self._change = self._change_of_basis().scipy()
        columns = self._columns(problem.effective_data.floats, problem.m + 1)
        self.a, self.c = sparse.csc_matrix(columns[:, :-1]).sorted_indices(), columns[:, [problem.m]].toarray().ravel()

    def _change_of_basis(self) -> Matrix:
        size, (kinds, kind_of) = int(self.lengths.sum()), self._layout.distinct
        rows, columns, values = [np.arange(size)], [np.arange(size)], [np.ones(size)]
        for number, corner in enumerate(_corner(kind.dual()) for kind in kinds):
            if n := len(corner):
                at = self.starts[kind_of == number, None]
                values[0][at + np.arange(n)] = 0
                rows.append((at + np.arange(n * n) // n).ravel())
                columns.append((at + np.arange(n * n) % n).ravel())
                values.append(np.tile(corner.ravel(), len(at)))
        return Matrix.summed(np.concatenate(rows), np.concatenate(columns), np.concatenate(values), (size, size))

    def _places(self, i: Array, j: Array) -> Array:
        layout, block = self._layout, self._layout.block_of[i]
        i, j = i - layout.starts[block], j - layout.starts[block]
        in_triangle = i * (2 * layout.sizes[block] - i - 1) // 2 + j if self._is_lower else j * (j + 1) // 2 + i
        return self.starts[block] + np.where(self._is_psd[block], in_triangle, i)

    def _columns(self, data: Entries, count: int) -> Any:
        from scipy.sparse import csc_array

        values, shape = data.value * np.sqrt(data.weight), (int(self.lengths.sum()), count)
        return self._change @ csc_array((values, (self._places(data.i, data.j), data.row)), shape=shape)

    def x_of(self, multipliers: Array) -> Entries:
        i, j = Positions(self._layout, ~self._layout.lines_are(Zero)).lines()
        values = (self._change.T @ multipliers)[self._places(i, j)]
        return Entries.single(i, j, values / np.where(i == j, 1, np.sqrt(2)))
