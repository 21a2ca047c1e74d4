"""Cholesky's method by panels, in NumPy's matrix products alone.

SciPy brings a second BLAS. Calling the two in turn leaves each one's threads spinning against the other's.
"""

from collections.abc import Callable

import numpy as np

from facered_cli.algebra.types import Array
from facered_cli.runtime.budget import checkpoint

_PANEL, _WHOLE, _LEAF = 64, 300, 20
"""The width of a panel, and the orders up to which LAPACK is the quicker to factorise and to invert."""
_LONG = 2000
"""The order from which a factorisation can take seconds."""
_CANCELLED = 1e-4
_SHIFTS, _SINGLE_SHIFTS = (1e-15, 1e-13, 1e-11, 1e-9), (2e-7,)
"""Relative, of the diagonal, tried in turn: in double and in single precision."""


def are_definite(matrices: Array) -> bool:
    """Of one matrix or a batch, by the lower triangles."""
    try:
        return bool(np.isfinite(np.linalg.cholesky(matrices)[..., -1, -1]).all())
    except np.linalg.LinAlgError:
        return False


def triangular_inverses(lower: Array) -> Array:
    """Of a batch, with both halves of each diagonal as a batch twice as long. NumPy knows only the general inverse."""
    count, n, _ = lower.shape
    if n <= _LEAF:
        return np.linalg.inv(lower)
    first, second = (n + 1) // 2, n // 2
    halves, found = np.zeros((2 * count, first, first), lower.dtype), np.zeros(lower.shape, lower.dtype)
    halves[count:, -1, -1] = 1
    halves[:count], halves[count:, :second, :second] = lower[:, :first, :first], lower[:, first:, first:]
    halves = triangular_inverses(halves)
    found[:, :first, :first], found[:, first:, first:] = halves[:count], halves[count:, :second, :second]
    np.matmul(-found[:, first:, first:], lower[:, first:, :first] @ halves[:count], out=found[:, first:, :first])
    return found


class Cholesky:
    """Reads the lower triangle only. Raises LinAlgError unless the matrix is positive definite.

    Dividing a panel by an inverse is quicker than LAPACK's `stable` way, but fails sooner on ill-conditioned matrices.
    """

    def __init__(self, matrix: Array, stable: bool = False, overwrite: bool = False) -> None:
        n = len(matrix)
        self._panels = [(a, min(a + _PANEL, n)) for a in range(0, n, _PANEL)]
        if stable:
            # LAPACK is handed the transpose with a plain copy.
            factor = np.linalg.cholesky(matrix.T, upper=True).T
        else:
            factor = matrix if overwrite else np.empty_like(matrix)
        self._factor = factor
        self._inverses: list[Array] = []
        for a, b in self._panels:
            if stable:
                self._inverses.append(triangular_inverses(factor[None, a:b, a:b])[0])
                continue
            if n >= _LONG:
                checkpoint()
            panel = matrix[a:, a:b] - factor[a:, :a] @ factor[a:b, :a].T
            self._inverses.append(triangular_inverses(np.linalg.cholesky(panel[None, : b - a]))[0])
            factor[b:, a:b] = panel[b - a :] @ self._inverses[-1].T

    def solve(self, right: Array) -> Array:
        found, steps = right.astype(self._factor.dtype), list(zip(self._panels, self._inverses, strict=True))
        for (a, b), inverse in steps:
            found[a:b] = inverse @ (found[a:b] - self._factor[a:b, :a] @ found[:a])
        for (a, b), inverse in reversed(steps):
            found[a:b] = inverse.T @ found[a:b]
            found[:a] -= self._factor[a:b, :a].T @ found[a:b]
        return found

    def inverse_factor(self) -> Array:
        found = np.zeros(self._factor.shape, self._factor.dtype)
        for (a, b), inverse in zip(self._panels, self._inverses, strict=True):
            found[a:b, a:b], found[a:b, :a] = inverse, -(inverse @ self._factor[a:b, :a]) @ found[:a, :a]
        return found


def shifted_cholesky(formed: Callable[[], Array], stable: bool, single: bool = False) -> Cholesky:
    """Of a matrix that may be singular to rounding. The first attempt overwrites it, so it may be formed twice."""
    for attempt, shift in enumerate(_SINGLE_SHIFTS if single else _SHIFTS):
        if attempt < 2:
            matrix = formed()
            diagonal = matrix.diagonal().copy()
        # A diagonal entry whose terms cancel has the error of the largest.
        least = _CANCELLED * (attempt > 1) * diagonal.max(initial=0)
        np.fill_diagonal(matrix, diagonal + shift * np.maximum(diagonal, least))
        try:
            return Cholesky(matrix, stable=stable or attempt > 0, overwrite=True)
        except np.linalg.LinAlgError:
            checkpoint()
    raise np.linalg.LinAlgError


def inverse_factors(matrices: Array) -> Array:
    """The inverse of the Cholesky factor of each matrix of a batch."""
    if matrices.shape[-1] <= _WHOLE:
        return triangular_inverses(np.linalg.cholesky(matrices))
    found = [Cholesky(matrix).inverse_factor() for matrix in matrices]
    return found[0][None] if len(found) == 1 else np.array(found)
