"""The Jordan algebras of the symmetric cones, each acting on a batch of equal blocks at once.

An element has shape (blocks, n), or (blocks, n, n) for matrices; `up` and `down` allow further leading axes
and any number type. A root R is the Nesterov-Todd scaling: x = up(R, v) and v = down(R, s) for one v.
"""

from abc import ABC, abstractmethod

import numpy as np

from facered_cli.algebra.cholesky import are_definite
from facered_cli.algebra.types import Array

_TINY_ORDER = 4


class Algebra(ABC):
    def __init__(self, lines: Array, start: int) -> None:
        self.lines = lines
        """The lines of the layout that each block takes."""
        self.shape = self.identity().shape
        self.part = slice(start, start + int(np.prod(self.shape)))

    @property
    def rank(self) -> int:
        """Of one block."""
        return int(self.lines.shape[1])

    def view(self, flat: Array) -> Array:
        return flat[..., self.part].reshape(*flat.shape[:-1], *self.shape)

    @abstractmethod
    def identity(self) -> Array: ...

    @abstractmethod
    def eigenvalues(self, v: Array) -> Array:
        """For each block, largest first."""

    def holds(self, v: Array) -> bool:
        """Whether all blocks are strictly inside."""
        return bool(self.eigenvalues(v).min() > 0)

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


class Scalars(Algebra):
    def identity(self) -> Array:
        return np.ones(self.lines.shape)

    def eigenvalues(self, v: Array) -> Array:
        return v

    def spectral(self, v: Array) -> tuple[Array, Array]:
        return v, np.ones((*v.shape, 1))

    def composed(self, eigenvalues: Array, columns: Array) -> Array:
        return eigenvalues

    def root(self, x: Array, s: Array) -> Array:
        if not min(x.min(), s.min()) > 0:
            raise np.linalg.LinAlgError
        root: Array = (x / s) ** 0.25
        return root

    def up(self, root: Array, v: Array) -> Array:
        scaled: Array = root * root * v
        return scaled

    def product(self, u: Array, v: Array) -> Array:
        product: Array = u * v
        return product

    def divided(self, v: Array, scaled_point: Array) -> Array:
        quotient: Array = v / scaled_point
        return quotient

    def least_ratio(self, v: Array, scaled_point: Array) -> float:
        return float((v / scaled_point).min())


def _dot(u: Array, v: Array) -> Array:
    dot: Array = (u * v).sum(axis=-1, keepdims=True)
    return dot


def reflected(v: Array) -> Array:
    return np.concatenate([v[..., :1], -v[..., 1:]], axis=-1)


def determinant(v: Array) -> Array:
    return _dot(v, reflected(v))


class Spins(Algebra):
    """Lorentz cones."""

    @property
    def rank(self) -> int:
        return 2

    def identity(self) -> Array:
        identity = np.zeros(self.lines.shape)
        identity[:, 0] = 1
        return identity

    def eigenvalues(self, v: Array) -> Array:
        radius = np.linalg.norm(v[:, 1:], axis=1, keepdims=True)
        return np.hstack([v[:, :1] + radius, v[:, :1] - radius])

    def spectral(self, v: Array) -> tuple[Array, Array]:
        ray = v.copy()
        ray[~v[:, 1:].any(axis=1), 1] = 1
        ray /= np.linalg.norm(ray[:, 1:], axis=1, keepdims=True)
        ray[:, 0] = 1
        return self.eigenvalues(v), np.stack([ray, reflected(ray)], axis=-1)

    def composed(self, eigenvalues: Array, columns: Array) -> Array:
        element: Array = (columns * eigenvalues[:, None, :]).sum(axis=-1) / 2
        return element

    def _square_root(self, v: Array) -> Array:
        mean = np.sqrt(determinant(v))
        root: Array = (v + mean * self.identity()) / np.sqrt(2 * (v[:, :1] + mean))
        return root

    def root(self, x: Array, s: Array) -> Array:
        if not min(self.eigenvalues(x).min(), self.eigenvalues(s).min()) > 0:
            raise np.linalg.LinAlgError
        x_size, s_size = (np.sqrt(self.eigenvalues(v).prod(axis=1, keepdims=True)) for v in (x, s))
        x, s = x / x_size, s / s_size
        point = (x + reflected(s)) / np.sqrt(2 + 2 * _dot(x, s))
        root: Array = (point + self.identity()) / np.sqrt(2 * point[:, :1] + 2) * (x_size / s_size) ** 0.25
        return root

    def up(self, root: Array, v: Array) -> Array:
        scaled: Array = 2 * root * _dot(root, v) - determinant(root) * reflected(v)
        return scaled

    def product(self, u: Array, v: Array) -> Array:
        return np.hstack([_dot(u, v), u[:, :1] * v[:, 1:] + v[:, :1] * u[:, 1:]])

    def divided(self, v: Array, scaled_point: Array) -> Array:
        first = _dot(reflected(scaled_point), v) / determinant(scaled_point)
        return np.hstack([first, (v[:, 1:] - first * scaled_point[:, 1:]) / scaled_point[:, :1]])

    def least_ratio(self, v: Array, scaled_point: Array) -> float:
        inverse = reflected(scaled_point) / determinant(scaled_point)
        return float(self.eigenvalues(self.up(self._square_root(inverse), v)).min())


def _symmetric(m: Array) -> Array:
    mean: Array = (m + m.mT) / 2
    return mean


class Matrices(Algebra):
    """PSD cones. The scaled point is diagonal."""

    def identity(self) -> Array:
        count, n = self.lines.shape
        return np.broadcast_to(np.eye(n), (count, n, n))

    def eigenvalues(self, v: Array) -> Array:
        return np.linalg.eigvalsh(v)[:, ::-1]

    def holds(self, v: Array) -> bool:
        return are_definite(v)

    def spectral(self, v: Array) -> tuple[Array, Array]:
        values, vectors = np.linalg.eigh(v)
        return values[:, ::-1], vectors[:, :, ::-1]

    def composed(self, eigenvalues: Array, columns: Array) -> Array:
        return _symmetric((columns * eigenvalues[:, None, :]) @ columns.mT)

    def root(self, x: Array, s: Array) -> Array:
        factor = np.linalg.cholesky(x)
        squares, vectors = np.linalg.eigh(factor.mT @ s @ factor)
        if not squares.min() > 0:
            raise np.linalg.LinAlgError
        root: Array = factor @ vectors / squares[:, None, :] ** 0.25
        return root

    def up(self, root: Array, v: Array) -> Array:
        count, n, _ = root.shape
        if n <= _TINY_ORDER and v.ndim == 4 and len(v) and v.dtype != object:
            # BLAS is slow on tiny matrices, so each block takes all of them in one product.
            kronecker = _symmetric(np.einsum("bik,bjl->bklij", root, root)).reshape(count, n * n, n * n)
            return (v.reshape(len(v), count, -1).swapaxes(0, 1) @ kronecker).swapaxes(0, 1).reshape(v.shape)
        scaled: Array = root @ v @ root.mT
        return scaled if scaled.dtype == object else _symmetric(scaled)

    def down(self, root: Array, s: Array) -> Array:
        return self.up(root.mT, s)

    def product(self, u: Array, v: Array) -> Array:
        return _symmetric(u @ v)

    def divided(self, v: Array, scaled_point: Array) -> Array:
        diagonal = np.einsum("kii->ki", scaled_point)
        quotient: Array = 2 * v / (diagonal[:, :, None] + diagonal[:, None, :])
        return quotient

    def least_ratio(self, v: Array, scaled_point: Array) -> float:
        root = np.sqrt(np.einsum("kii->ki", scaled_point))
        return float(np.linalg.eigvalsh(v / root[:, :, None] / root[:, None, :]).min())
