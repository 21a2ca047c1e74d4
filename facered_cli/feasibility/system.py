"""The Newton system of a least correction in the barrier's local norm. Whoever calls it checks the result.

With the weight W, and the free columns F of A, it is

    A W (A' u - aim) + F f = right        F' u = free

Small blocks enter through a root of W, in an augmented system that does not square the condition number. Large PSD
blocks enter through their share of the Schur complement.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.row_groups import multiplier
from facered_cli.algebra.types import Array
from facered_cli.feasibility.batches import Batch, Matrices, Root, Scalars
from facered_cli.feasibility.factorisations import Augmented
from facered_cli.feasibility.space import FlatSpace
from facered_cli.interior_point.schur_block import block_share
from facered_cli.interior_point.sparse_schur import SparseSchur
from facered_cli.runtime.budget import checkpoint, reserve
from facered_cli.transforms.dualize import Dualization

_FULL_SHARE, _MANY_ENTRIES = 0.2, 10_000
_LARGEST_ROOTED = 8
"""The order of a PSD block, whose root has about order^4 entries."""


def _is_large(batch: Batch) -> bool:
    return isinstance(batch, Matrices) and batch.shape[1] > _LARGEST_ROOTED


def _product(left: Matrix, right: Matrix) -> Matrix:
    if len(left) > _FULL_SHARE * left.shape[0] * left.shape[1] > _MANY_ENTRIES:
        return Matrix.of_dense(multiplier(right.transposed)(left.full().T).T)
    source, at = right.spread(left.column)
    values = left.value[source] * right.value[at]
    return Matrix.summed(left.row[source], right.column[at], values, (left.shape[0], right.shape[1]))


class Structure:
    """What the systems at all points of one problem share.

    A `rough` one weighs a large PSD block by its diagonal alone. It stays sparse, but suits only points deep inside.
    """

    def __init__(self, space: FlatSpace, a: Matrix, rough: bool = False) -> None:
        self.a, self._space, self._is_rough = a, space, rough

    def has_share(self, batch: Batch) -> bool:
        return not self._is_rough and _is_large(batch)

    def system(self, space: FlatSpace, z: Array, inverse: bool) -> "System | SparseSystem":
        return (
            SparseSystem(self.a, self._sparse, space, z, inverse) if self._sparse else System(self, space, z, inverse)
        )

    @cached_property
    def _sparse(self) -> SparseSchur | None:
        batches, space = self._space.batches, self._space
        applies = space.cone.stop == space.size and all(isinstance(batch, Matrices | Scalars) for batch in batches)
        if not (applies and any(map(self.has_share, batches))):
            return None
        return SparseSchur.if_quicker(self.a, np.concatenate([np.full(*batch.lines.shape) for batch in batches]))

    def columns(self, start: int, stop: int) -> Matrix:
        by_column = self.a.transposed
        part = by_column.take(np.arange(*np.searchsorted(by_column.row, [start, stop])))
        return Matrix(part.row - start, part.column, part.value, (stop - start, self.a.shape[0])).transposed

    @cached_property
    def shares(self) -> list[tuple[Array, Callable[[Array, Array, Array], None]]]:
        """For each large block, the rows that touch it and what forms its share among those."""
        found = []
        for batch in filter(self.has_share, self._space.batches):
            n = batch.shape[1]
            for start in range(batch.part.start, batch.part.stop, n * n):
                data = self.columns(start, start + n * n)
                rows, row = np.unique(data.row, return_inverse=True)
                found.append((rows, block_share(Matrix(row, data.column, data.value, (len(rows), n * n)), n)))
        return found


class DualizedStructure:
    def __init__(self, dualization: Dualization, free_lines: Array) -> None:
        problem, lines = dualization.problem, dualization.source.layout.lines
        self.space = FlatSpace(problem.layout, np.arange(lines, problem.layout.lines))
        self.inner = Structure(self.space, self.space.rows(problem.constraints, problem.m))
        self.reading = self.space.rows(dualization.reading, dualization.source.m)
        self.equations = problem.constraints.row[np.isin(problem.constraints.i, free_lines)]
        """The constraint that each free line has become."""

    def system(self, space: FlatSpace, z: Array, inverse: bool) -> "DualizedSystem":
        return DualizedSystem(self, space, z, inverse)


class System:
    """W is the Hessian at z, or its `inverse`. Raises LinAlgError where the factorisation breaks down."""

    def __init__(self, structure: Structure, space: FlatSpace, z: Array, inverse: bool) -> None:
        self._a, self._space, self._m = structure.a, space, structure.a.shape[0]
        self._weights: list[tuple[Batch, Array]] = []
        roots: list[tuple[Batch, Root]] = []
        for batch in space.batches:
            if isinstance(batch, Matrices) and structure.has_share(batch):
                self._weights.append((batch, batch.weight(batch.view(z), inverse)))
            elif isinstance(batch, Matrices) and _is_large(batch):
                roots.append((batch, batch.diagonal_root(batch.view(z), inverse)))
            else:
                reserve(8.0 * batch.view(z).size * batch.view(z)[0].size * isinstance(batch, Matrices))
                roots.append((batch, batch.root(batch.view(z), inverse)))
        self._root = _joined(roots, space.size)
        reserve(4 * sum(float(len(rows)) ** 2 for rows, _ in structure.shares))
        shares = []
        for (rows, add), weight in zip(structure.shares, (w for _, some in self._weights for w in some), strict=True):
            checkpoint()
            shares.append((rows, share := np.zeros((len(rows),) * 2)))
            add(share, weight, weight)
        free = structure.columns(space.cone.stop, space.size)
        self._factors = Augmented(_product(self._a, self._root.columns), self._root.signs, shares, free)

    def solve(self, aim: Array | None, right: Array, free: Array) -> tuple[Array, Array]:
        """u, and the flat vector that holds W (A' u - aim) and f."""
        root, count = self._root, len(self._root.signs)
        rooted = np.zeros(count) if aim is None else aim @ root.columns
        if aim is not None and self._weights:
            right = right + self._a @ self._weighted(aim)
        scaled, u, f = np.split(self._factors.solve(np.concatenate([rooted, right, free])), [count, count + self._m])
        flat = root.columns @ scaled
        if self._weights:
            flat += self._weighted(u @ self._a - (0 if aim is None else aim))
        flat[self._space.free] = f
        return u, flat

    def take_care(self) -> bool:
        """Solve more accurately from now on. False if that cannot be done."""
        return self._factors.take_care()

    def _weighted(self, flat: Array) -> Array:
        found = np.zeros(len(flat))
        for batch, weight in self._weights:
            product = weight @ batch.view(flat) @ weight
            np.add(product, product.mT, out=batch.view(found))
        found *= 0.5
        return found


class SparseSystem:
    """For many PSD blocks and no free one, all through their shares of a sparse Schur complement."""

    def __init__(self, a: Matrix, schur: SparseSchur, space: FlatSpace, z: Array, inverse: bool) -> None:
        def weight(batch: Batch, v: Array) -> Array:
            return batch.weight(v, inverse) if isinstance(batch, Matrices) else v if inverse else 1 / v

        self._a, self._space, self._weights = a, space, space.mapped(weight, z)
        self._solver = schur.solver(self._weights, self._weights)

    def solve(self, aim: Array | None, right: Array, free: Array) -> tuple[Array, Array]:
        u = self._solver(right if aim is None else right + self._a @ self._weighted(aim))
        return u, self._weighted(u @ self._a - (0 if aim is None else aim))

    def take_care(self) -> bool:
        return False

    def _weighted(self, flat: Array) -> Array:
        def product(batch: Batch, v: Array) -> Array:
            weight = batch.view(self._weights)
            return np.asarray(weight @ v @ weight if isinstance(batch, Matrices) else weight * v * weight)

        return self._space.symmetrised(self._space.mapped(product, flat))


def _joined(roots: list[tuple[Batch, Root]], size: int) -> Root:
    starts = np.cumsum([0, *(len(root.signs) for _, root in roots)])
    parts = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))]
    for (batch, root), start in zip(roots, starts, strict=False):
        parts.append((root.columns.row + batch.part.start, root.columns.column + start, root.columns.value, root.signs))
    rows, columns, values, signs = (np.concatenate(part) for part in zip(*parts, strict=True))
    return Root(Matrix(rows, columns, values, (size, len(signs))), signs)


class DualizedSystem:
    """The same system, solved in the complement of the constraints' span, whose Schur complement is smaller."""

    def __init__(self, dualized: DualizedStructure, space: FlatSpace, z: Array, inverse: bool) -> None:
        self._dualized, self._space = dualized, space
        self._inner = dualized.inner.system(dualized.space, z, not inverse)
        self.take_care = self._inner.take_care

    def solve(self, aim: Array | None, right: Array, free: Array) -> tuple[Array, Array]:
        dualized, space = self._dualized, self._space
        inner_space, a = dualized.space, dualized.inner.a
        start = right @ dualized.reading
        shift = np.zeros(inner_space.size)
        shift[space.cone] = 0 if aim is None else aim[space.cone]
        wanted = -(a @ shift)
        wanted[dualized.equations] -= free
        t, flat = self._inner.solve(-start if right.any() else None, wanted, -start[inner_space.free])
        move = np.append((t @ a + start)[space.cone], t[dualized.equations])
        return dualized.reading @ (flat + shift), move


AnySystem = System | SparseSystem | DualizedSystem
