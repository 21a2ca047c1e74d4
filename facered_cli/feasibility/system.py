"""The Newton system of a least correction in the barrier's local norm. Whoever calls it checks the result.

With the weight W, and the free columns F of A, it is

    A W (A' u - aim) + F f = right        F' u = free

Small blocks enter through a root of W, in an augmented system that does not square the condition number. Large PSD
blocks enter through their share of the Schur complement.
"""

from functools import cached_property

import numpy as np

from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.sparse_products import multiplier
from facered_cli.algebra.types import Array
from facered_cli.feasibility.factorisations import Augmented
from facered_cli.interior_point.batch import Batch, Root
from facered_cli.interior_point.jordan import Matrices, Scalars
from facered_cli.interior_point.schur_block import Share, columns_of, local_share
from facered_cli.interior_point.space import Space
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

    def __init__(self, space: Space, a: Matrix, rough: bool = False) -> None:
        self.a, self._space, self._is_rough = a, space, rough

    def system(self, space: Space, z: Array, inverse: bool) -> "System":
        return System(self, space, z, inverse)

    def has_share(self, batch: Batch) -> bool:
        return not self._is_rough and _is_large(batch)

    @cached_property
    def sparse(self) -> SparseSchur | None:
        """Where it applies, all blocks enter through their shares of it."""
        return SparseSchur.if_quicker(self._space, self.a) if any(map(self.has_share, self._space.batches)) else None

    @cached_property
    def shares(self) -> list[tuple[Array, Share]]:
        """For each large block, the rows that touch it and what forms its share among those."""
        found = []
        for batch in filter(self.has_share, self._space.batches):
            n, starts = batch.shape[1], range(batch.part.start, batch.part.stop)
            found += [local_share(columns_of(self.a, start, n * n), n) for start in starts[:: n * n]]
        return found


class DualizedStructure:
    def __init__(self, dualization: Dualization, free_lines: Array) -> None:
        problem, lines = dualization.problem, dualization.source.layout.lines
        self.space = Space(problem.layout, np.arange(lines, problem.layout.lines))
        self.inner = Structure(self.space, self.space.matrix(problem.constraints.floats, problem.m))
        self.reading = self.space.matrix(dualization.reading.floats, dualization.source.m)
        self.equations = problem.constraints.row[np.isin(problem.constraints.i, free_lines)]
        """The constraint that each free line has become."""

    def system(self, space: Space, z: Array, inverse: bool) -> "DualizedSystem":
        return DualizedSystem(self, space, z, inverse)


class System:
    """W is the Hessian at z, or its `inverse`. Raises LinAlgError where the factorisation breaks down."""

    def __init__(self, structure: Structure, space: Space, z: Array, inverse: bool) -> None:
        self._a, self._space, self._m = structure.a, space, structure.a.shape[0]
        self._weights: list[tuple[Batch, Array]] = []
        roots: list[tuple[Batch, Root]] = []
        for batch in space.batches:
            if isinstance(batch, Matrices | Scalars) and (structure.sparse or structure.has_share(batch)):
                self._weights.append((batch, batch.weight(batch.view(z), inverse)))
            elif isinstance(batch, Matrices) and _is_large(batch):
                roots.append((batch, batch.diagonal_root(batch.view(z), inverse)))
            else:
                reserve(8.0 * batch.view(z).size * batch.view(z)[0].size * isinstance(batch, Matrices))
                roots.append((batch, batch.hessian_root(batch.view(z), inverse)))
        self._root = _joined(roots, space.size)
        self._factors = None
        if structure.sparse:
            weights = np.concatenate([weight.ravel() for _, weight in self._weights])
            self._solve = structure.sparse.solver(weights, weights)
        else:
            self._factors = self._augmented(structure)
            self._solve = self._factors.solve

    def _augmented(self, structure: Structure) -> Augmented:
        reserve(4 * sum(float(len(rows)) ** 2 for rows, _ in structure.shares))
        shares = []
        for (rows, add), weight in zip(structure.shares, (w for _, some in self._weights for w in some), strict=True):
            checkpoint()
            shares.append((rows, share := np.zeros((len(rows),) * 2)))
            add(share, weight, weight)
        free = columns_of(self._a, self._space.cone.stop, self._space.size - self._space.cone.stop)
        return Augmented(_product(self._a, self._root.columns), self._root.signs, shares, free)

    def solve(self, aim: Array | None, right: Array, free: Array) -> tuple[Array, Array]:
        """u, and the flat vector that holds W (A' u - aim) and f."""
        root, count = self._root, len(self._root.signs)
        rooted = np.zeros(count) if aim is None else aim @ root.columns
        if aim is not None and self._weights:
            right = right + self._a @ self._weighted(aim)
        scaled, u, f = np.split(self._solve(np.concatenate([rooted, right, free])), [count, count + self._m])
        flat = root.columns @ scaled
        if self._weights:
            flat += self._weighted(u @ self._a - (0 if aim is None else aim))
        flat[self._space.free] = f
        return u, flat

    def take_care(self) -> bool:
        """Solve more accurately from now on. False if that cannot be done."""
        return self._factors is not None and self._factors.take_care()

    def _weighted(self, flat: Array) -> Array:
        found = np.zeros(len(flat))
        for batch, weight in self._weights:
            product = weight @ flat[batch.part].reshape(weight.shape) @ weight
            np.add(product, product.mT, out=found[batch.part].reshape(weight.shape))
        found *= 0.5
        return found


def _joined(roots: list[tuple[Batch, Root]], size: int) -> Root:
    starts = np.cumsum([0, *(len(root.signs) for _, root in roots)])
    parts = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))]
    for (batch, root), start in zip(roots, starts, strict=False):
        parts.append((root.columns.row + batch.part.start, root.columns.column + start, root.columns.value, root.signs))
    rows, columns, values, signs = (np.concatenate(part) for part in zip(*parts, strict=True))
    return Root(Matrix(rows, columns, values, (size, len(signs))), signs)


class DualizedSystem:
    """The same system, solved in the complement of the constraints' span, whose Schur complement is smaller."""

    def __init__(self, dualized: DualizedStructure, space: Space, z: Array, inverse: bool) -> None:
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


AnySystem = System | DualizedSystem
