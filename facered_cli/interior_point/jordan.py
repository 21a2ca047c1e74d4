"""The symmetric cones in floating point: nonnegative numbers, Lorentz cones and PSD cones."""

import numpy as np

from facered_cli.algebra.cholesky import inverse_factors
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.types import Array
from facered_cli.interior_point.batch import Algebra, Batch, Root

_TINY_ORDER = 4


class Scalars(Algebra):
    def holds(self, v: Array) -> Array:
        return v[:, 0] > 0

    def centre(self, sizes: Array) -> Array:
        return sizes

    def hessian_root(self, z: Array, inverse: bool) -> Root:
        return Root.of_blocks(self.weight(z, inverse))

    def weight(self, z: Array, inverse: bool) -> Array:
        """As for matrices of order 1."""
        return (z if inverse else 1 / z)[:, :, None]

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
        return (x / s) ** 0.25

    def up(self, root: Array, v: Array) -> Array:
        scaled: Array = root * root * v
        return scaled

    def product(self, u: Array, v: Array) -> Array:
        return u * v

    def divided(self, v: Array, scaled_point: Array) -> Array:
        return v / scaled_point

    def least_ratio(self, v: Array, scaled_point: Array) -> float:
        return float((v / scaled_point).min())


def _dot(u: Array, v: Array) -> Array:
    dot: Array = (u * v).sum(axis=-1, keepdims=True)
    return dot


def reflected(v: Array) -> Array:
    return np.concatenate([v[..., :1], -v[..., 1:]], axis=-1)


def determinant(v: Array) -> Array:
    return _dot(v, reflected(v))


def _lorentz_root(middle: Array, rest: Array, heads: Array, scales: Array, inverse: bool) -> Root:
    """A multiple of the identity and two terms of rank 1, so that a long cone stays sparse.

    Divided by `scales`, the point is (`middle` * `heads`, `rest`), where `heads` has length 1.
    """
    (count, n), radius = scales.shape, np.linalg.norm(rest, axis=1)
    across = rest / np.where(radius > 0, radius, 1)[:, None]
    large, small = middle + radius, middle - radius
    axes = np.stack([np.hstack([heads, sign * across]) for sign in (1, -1)]) / np.sqrt(2)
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


class RotatedLorentzes(Batch):
    """The path-following method makes these plain cones first, so they have no algebra here."""

    def holds(self, v: Array) -> Array:
        inside: Array = (v[:, 0] > 0) & (2 * v[:, 0] * v[:, 1] > (v[:, 2:] ** 2).sum(axis=1))
        return inside

    def centre(self, sizes: Array) -> Array:
        return np.where(np.arange(self.shape[1]) < 2, sizes, 0.0)

    def hessian_root(self, z: Array, inverse: bool) -> Root:
        scales = np.ones(z.shape)
        scales[:, :2] = np.sqrt(z[:, :2] / z[:, 1::-1])
        heads = np.full((len(z), 2), np.sqrt(0.5))
        return _lorentz_root(np.sqrt(2 * z[:, 0] * z[:, 1]), z[:, 2:], heads, scales, inverse)


class Lorentzes(Algebra):
    def holds(self, v: Array) -> Array:
        inside: Array = v[:, 0] > np.linalg.norm(v[:, 1:], axis=1)
        return inside

    def centre(self, sizes: Array) -> Array:
        return np.asarray(self.identity() * sizes.max(axis=1, keepdims=True))

    def hessian_root(self, z: Array, inverse: bool) -> Root:
        return _lorentz_root(z[:, 0], z[:, 1:], np.ones((len(z), 1)), np.ones(z.shape), inverse)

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
        return np.asarray(sizes * self.identity())

    def weight(self, z: Array, inverse: bool) -> Array:
        """The W for which the Hessian, or its inverse, takes V to W V W."""
        if inverse:
            return z
        factors = inverse_factors(z)
        return factors.mT @ factors

    def diagonal_root(self, z: Array, inverse: bool) -> Root:
        """That of the diagonal of z."""
        count, n, _ = self.shape
        block, i, j = np.indices(self.shape).reshape(3, -1)
        low, high = np.minimum(i, j), np.maximum(i, j)
        values = self.sizes(z).ravel() ** (1 if inverse else -1) / np.where(i == j, 1, np.sqrt(2))
        triangle = n * (n + 1) // 2
        columns = block * triangle + high * (high + 1) // 2 + low
        return Root(Matrix(np.arange(z.size), columns, values, (z.size, count * triangle)), np.ones(count * triangle))

    def hessian_root(self, z: Array, inverse: bool) -> Root:
        factors, (i, j) = np.linalg.cholesky(z) if inverse else inverse_factors(z).mT, np.triu_indices(z.shape[1])
        halves = factors[:, :, None, i] * factors[:, None, :, j] / np.where(i == j, 2, np.sqrt(2))
        return Root.of_blocks((halves + halves.swapaxes(1, 2)).reshape(len(z), -1, len(i)))

    def identity(self) -> Array:
        return np.broadcast_to(np.eye(self.rank), self.shape)

    def eigenvalues(self, v: Array) -> Array:
        return np.linalg.eigvalsh(v)[:, ::-1]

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
