"""Equal cones side by side in floating point: which points are inside, and the barrier's local norm at one."""

from abc import ABC, abstractmethod

import numpy as np

from facered_cli.algebra.cholesky import inverse_factors
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.types import Array
from facered_cli.runtime.record import record


@record
class Root:
    """A weight, as the sum over these columns r of sign * r r'."""

    columns: Matrix
    signs: Array

    @staticmethod
    def of_blocks(blocks: Array) -> "Root":
        count, height, width = blocks.shape
        block, row, column = np.nonzero(blocks)
        shape = (count * height, count * width)
        columns = Matrix(block * height + row, block * width + column, blocks[block, row, column], shape)
        return Root(columns, np.ones(count * width))


class Batch(ABC):
    """An element has the shape (blocks, n), or (blocks, n, n) for matrices."""

    def __init__(self, lines: Array, start: int) -> None:
        self.lines = lines
        """Those of the layout that each block takes."""
        self.part = slice(start, start + int(np.prod(self.shape)))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.lines.shape

    def view(self, flat: Array) -> Array:
        return flat[self.part].reshape(self.shape)

    @abstractmethod
    def holds(self, v: Array) -> Array:
        """For each block, whether it is strictly inside."""

    def holds_around(self, v: Array, moves: list[Array]) -> bool:
        """Whether all blocks are strictly inside after each of the moves, in either sense."""
        return all(self.holds(v + sign * move).all() for move in moves for sign in (1, -1))

    def sizes(self, v: Array) -> Array:
        """What the rounding in `holds` is relative to."""
        return np.abs(v)

    @abstractmethod
    def centre(self, sizes: Array) -> Array:
        """A point deep inside, with entries of about these positive sizes."""

    @abstractmethod
    def root(self, z: Array, inverse: bool) -> Root:
        """Of the barrier's Hessian at z, or of its inverse."""


class Scalars(Batch):
    def holds(self, v: Array) -> Array:
        return v[:, 0] > 0

    def centre(self, sizes: Array) -> Array:
        return sizes

    def root(self, z: Array, inverse: bool) -> Root:
        return Root.of_blocks((z if inverse else 1 / z)[:, :, None])


class Lorentzes(Batch):
    def holds(self, v: Array) -> Array:
        inside: Array = v[:, 0] > np.linalg.norm(v[:, 1:], axis=1)
        return inside

    def centre(self, sizes: Array) -> Array:
        centre = np.zeros(self.shape)
        centre[:, 0] = sizes.max(axis=1)
        return centre

    def _spectrum(self, z: Array) -> tuple[Array, Array, Array, Array]:
        """The two eigenvalues, their orthonormal axes, and the scaling of the coordinates in which that holds."""
        radius, across = _polar(z[:, 1:])
        axes = np.stack([np.column_stack([np.ones(len(z)), sign * across]) for sign in (1, -1)]) / np.sqrt(2)
        return z[:, 0] + radius, z[:, 0] - radius, axes, np.ones(z.shape)

    def root(self, z: Array, inverse: bool) -> Root:
        """A multiple of the identity and two terms of rank 1, so that a long cone stays sparse."""
        (count, n), (large, small, axes, scales) = z.shape, self._spectrum(z)
        if not inverse:
            large, small, axes, scales = 1 / small, 1 / large, axes[::-1], 1 / scales
        spread = (large - small)[:, None]
        values = [
            np.sqrt(large * small)[:, None] * scales,
            np.sqrt(large[:, None] * spread) * axes[0] * scales,
            np.sqrt(small[:, None] * spread) * axes[1] * scales,
        ]
        rows = np.arange(count * n)
        columns = np.concatenate([rows, count * n + rows // n, count * (n + 1) + rows // n])
        matrix = Matrix.summed(np.tile(rows, 3), columns, np.ravel(values), (count * n, count * (n + 2)))
        return Root(matrix, np.repeat([1.0, -1.0], [count * (n + 1), count]))


def _polar(v: Array) -> tuple[Array, Array]:
    radius = np.linalg.norm(v, axis=1)
    return radius, v / np.where(radius > 0, radius, 1)[:, None]


class RotatedLorentzes(Lorentzes):
    def holds(self, v: Array) -> Array:
        inside: Array = (v[:, 0] > 0) & (2 * v[:, 0] * v[:, 1] > (v[:, 2:] ** 2).sum(axis=1))
        return inside

    def centre(self, sizes: Array) -> Array:
        return np.where(np.arange(self.shape[1]) < 2, sizes, 0.0)

    def _spectrum(self, z: Array) -> tuple[Array, Array, Array, Array]:
        height, (radius, across) = np.sqrt(2 * z[:, 0] * z[:, 1]), _polar(z[:, 2:])
        heads, scales = np.full((len(z), 2), 0.5), np.ones(z.shape)
        axes = np.stack([np.hstack([heads, sign * across / np.sqrt(2)]) for sign in (1, -1)])
        scales[:, :2] = np.sqrt(z[:, :2] / z[:, 1::-1])
        return height + radius, height - radius, axes, scales


class Matrices(Batch):
    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.lines.shape, self.lines.shape[1])

    def holds(self, v: Array) -> Array:
        diagonal = np.einsum("kii->ki", v)
        inside: Array = (diagonal > 0).all(axis=1) & np.isfinite(v).all(axis=(1, 2))
        try:
            np.linalg.cholesky(v if inside.all() else v[inside])
        except np.linalg.LinAlgError:
            if len(v) == 1:
                return np.zeros(1, bool)
            inside[inside] = np.linalg.eigvalsh(v[inside] / self.sizes(v[inside]))[:, 0] > 0
        return inside

    def holds_around(self, v: Array, moves: list[Array]) -> bool:
        """One factorisation mostly shows that the point is further inside than any move is long."""
        sizes = self.sizes(v)
        longest = np.max([np.linalg.norm(move / sizes, axis=(1, 2)) for move in moves], axis=0)
        shrunk = v.copy()
        np.einsum("kii->ki", shrunk)[...] *= np.maximum(1 - longest, 0)[:, None]
        return bool(self.holds(shrunk).all()) or super().holds_around(v, moves)

    def sizes(self, v: Array) -> Array:
        roots = np.sqrt(np.abs(np.einsum("kii->ki", v)))
        sizes: Array = roots[:, :, None] * roots[:, None, :]
        return sizes

    def centre(self, sizes: Array) -> Array:
        centre: Array = sizes * np.eye(self.shape[1])
        return centre

    def weight(self, z: Array, inverse: bool) -> Array:
        """The W for which the Hessian, or its inverse, takes V to W V W."""
        if inverse:
            return z
        factors = inverse_factors(z)
        weight: Array = factors.mT @ factors
        return weight

    def diagonal_root(self, z: Array, inverse: bool) -> Root:
        """That of the diagonal of z."""
        count, n, _ = self.shape
        block, i, j = np.indices(self.shape).reshape(3, -1)
        low, high = np.minimum(i, j), np.maximum(i, j)
        values = self.sizes(z).ravel() ** (1 if inverse else -1) / np.where(i == j, 1, np.sqrt(2))
        triangle = n * (n + 1) // 2
        columns = block * triangle + high * (high + 1) // 2 + low
        return Root(Matrix(np.arange(z.size), columns, values, (z.size, count * triangle)), np.ones(count * triangle))

    def root(self, z: Array, inverse: bool) -> Root:
        factors, (i, j) = np.linalg.cholesky(z) if inverse else inverse_factors(z).mT, np.triu_indices(z.shape[1])
        halves = factors[:, :, None, i] * factors[:, None, :, j] / np.where(i == j, 2, np.sqrt(2))
        return Root.of_blocks((halves + halves.swapaxes(1, 2)).reshape(len(z), -1, len(i)))
