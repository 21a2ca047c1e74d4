"""Batches of exponential and power cones.

Each barrier is -log(psi) less the logarithms of the leading coordinates, for a concave psi. So its Hessian is a sum of
squares of linear forms, which are factorised without being multiplied out.
"""

from abc import abstractmethod

import numpy as np

from facered_cli.algebra.types import Array
from facered_cli.interior_point.batch import Batch, Root

_TO_EXPONENTIAL = np.array([[1.0, 0, 0], [0, 0, -1], [0, -1, 1]])
"""Takes the dual cone onto the exponential cone."""


class _Curved(Batch):
    @abstractmethod
    def _forms(self, z: Array) -> tuple[Array, Array]:
        """The forms, for a move in units of the second result."""

    def hessian_root(self, z: Array, inverse: bool) -> Root:
        forms, units = self._forms(z)
        triangle = np.asarray(np.linalg.qr(forms, mode="r"))
        scaled = np.linalg.inv(triangle) * units[:, :, None] if inverse else triangle.mT / units[:, :, None]
        return Root.of_blocks(scaled)


class Exponentials(_Curved):
    def __init__(self, lines: Array, start: int, is_dual: bool) -> None:
        super().__init__(lines, start)
        self._map = _TO_EXPONENTIAL if is_dual else np.eye(3)

    def holds(self, v: Array) -> Array:
        x0, x1, x2 = self._map @ v.T
        inside: Array = (x0 > 0) & (x1 > 0) & (x1 * np.log(x0 / x1) > x2)
        return inside

    def centre(self, sizes: Array) -> Array:
        x0, x1, x2 = np.abs(self._map) @ sizes.T
        return np.linalg.solve(self._map, [x0, x1, x1 * (np.log(x0 / x1) - 1) - x2]).T

    def _forms(self, z: Array) -> tuple[Array, Array]:
        x0, x1, x2 = self._map @ z.T
        slope, zero = np.log(x0 / x1), np.zeros(len(z))
        psi = x1 * slope - x2
        bend = np.sqrt(x1 / psi)
        forms = [
            [x1 / x0 / psi, (slope - 1) / psi, -1 / psi],
            [bend / x0, -bend / x1, zero],
            [1 / x0, zero, zero],
            [zero, 1 / x1, zero],
        ]
        units = np.column_stack([x0, x1, x1])
        return np.moveaxis(np.array(forms), 2, 0) @ self._map * units[:, None, :], units


class Powers(_Curved):
    def __init__(self, lines: Array, start: int, exponents: Array, is_dual: bool) -> None:
        super().__init__(lines, start)
        self._exponents, self._units = exponents, exponents if is_dual else 1.0
        self._leading = exponents.shape[1]

    def _mean(self, v: Array) -> Array:
        mean: Array = np.exp((self._exponents * np.log(v[:, : self._leading] / self._units)).sum(axis=1))
        return mean

    def holds(self, v: Array) -> Array:
        inside: Array = self._mean(v) > np.linalg.norm(v[:, self._leading :], axis=1)
        return inside

    def centre(self, sizes: Array) -> Array:
        return np.where(np.arange(self.shape[1]) < self._leading, sizes, 0.0)

    def _forms(self, z: Array) -> tuple[Array, Array]:
        """psi is g - |rest|^2 / g, where g is the weighted geometric mean."""
        (count, n), k, mean = z.shape, self._leading, self._mean(z)[:, None]
        rest, identity = z[:, k:] / mean, np.eye(n)
        square = (rest**2).sum(axis=1)[:, None, None]
        average = np.hstack([self._exponents, np.zeros((count, n - k))])[:, None, :]
        forms = [
            ((1 + square) * average - 2 * np.hstack([np.zeros((count, k)), rest])[:, None, :]) / (1 - square),
            np.sqrt((1 + square) / (1 - square) * self._exponents[:, :, None]) * (identity[:k] - average),
            np.sqrt(2 / (1 - square)) * (identity[k:] - rest[:, :, None] * average),
            np.broadcast_to(identity[:k], (count, k, n)),
        ]
        return np.concatenate(forms, axis=1), np.hstack([z[:, :k], np.repeat(mean, n - k, axis=1)])
