"""The one interface to cones in floating point. A batch is equal cones side by side, which NumPy treats at once.

Every cone has a test of its interior and a barrier. A symmetric cone also has a Jordan algebra.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.types import Array
from facered_cli.runtime.record import record


@record
class Root:
    """A symmetric matrix, as the sum over these columns r of sign * r r'."""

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
        self.size = math.prod(self.shape)
        self.part = slice(start, start + self.size)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.lines.shape

    def view(self, flat: Array) -> Array:
        return flat[..., self.part].reshape(*flat.shape[:-1], *self.shape)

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
    def hessian_root(self, z: Array, inverse: bool) -> Root:
        """Of the barrier's Hessian at z, or of its inverse."""


class Algebra(Batch):
    """Symmetric cones. A root R is the Nesterov-Todd scaling: x = up(R, v) and v = down(R, s) for one v.

    `up` and `down` allow further leading axes and any number type.
    """

    @property
    def rank(self) -> int:
        """Of one block."""
        return int(self.lines.shape[1])

    @abstractmethod
    def identity(self) -> Array: ...

    @abstractmethod
    def eigenvalues(self, v: Array) -> Array:
        """For each block, largest first."""

    @abstractmethod
    def spectral(self, v: Array) -> tuple[Array, Array]:
        """Eigenvalues, largest first, and for each a column: an eigenvector, or a ray of a Lorentz cone."""

    @abstractmethod
    def composed(self, eigenvalues: Array, columns: Array) -> Array:
        """The inverse of `spectral`."""

    @abstractmethod
    def root(self, x: Array, s: Array) -> Array:
        """Raises LinAlgError unless both are in the interior."""

    @abstractmethod
    def up(self, root: Array, v: Array) -> Array: ...

    def down(self, root: Array, s: Array) -> Array:
        return self.up(root, s)

    @abstractmethod
    def product(self, u: Array, v: Array) -> Array: ...

    @abstractmethod
    def divided(self, v: Array, scaled_point: Array) -> Array:
        """The u whose product with the scaled point is v."""

    @abstractmethod
    def least_ratio(self, v: Array, scaled_point: Array) -> float:
        """The largest t for which v - t * scaled_point is in the cone."""
