"""Cholesky's method by panels, in NumPy's matrix products alone.

SciPy brings a second BLAS. Calling the two in turn leaves each one's threads spinning against the other's.
"""

import numpy as np

from facered_cli.algebra.types import Array

_PANEL = 64


class Cholesky:
    """Reads the lower triangle only. Raises LinAlgError unless the matrix is positive definite.

    Dividing a panel by an inverse is quicker than LAPACK's `stable` way, but fails sooner on ill-conditioned matrices.
    """

    def __init__(self, matrix: Array, stable: bool = False, overwrite: bool = False) -> None:
        n = len(matrix)
        self._panels = [(a, min(a + _PANEL, n)) for a in range(0, n, _PANEL)]
        factor = matrix if overwrite else np.empty((n, n))
        if stable:
            # LAPACK is handed the transpose with a plain copy.
            factor = np.linalg.cholesky(matrix.T, upper=True).T
        self._factor = factor
        self._inverses: list[Array] = []
        for a, b in self._panels:
            if stable:
                self._inverses.append(np.linalg.inv(factor[a:b, a:b]))
                continue
            panel = matrix[a:, a:b] - factor[a:, :a] @ factor[a:b, :a].T
            self._inverses.append(np.linalg.inv(np.linalg.cholesky(panel[: b - a])))
            factor[b:, a:b] = panel[b - a :] @ self._inverses[-1].T

    def solve(self, right: Array) -> Array:
        found, steps = right.astype(float), list(zip(self._panels, self._inverses, strict=True))
        for (a, b), inverse in steps:
            found[a:b] = inverse @ (found[a:b] - self._factor[a:b, :a] @ found[:a])
        for (a, b), inverse in reversed(steps):
            found[a:b] = inverse.T @ found[a:b]
            found[:a] -= self._factor[a:b, :a].T @ found[a:b]
        return found

    def inverse_factor(self) -> Array:
        found = np.zeros(self._factor.shape)
        for (a, b), inverse in zip(self._panels, self._inverses, strict=True):
            found[a:b, a:b], found[a:b, :a] = inverse, -(inverse @ self._factor[a:b, :a]) @ found[:a, :a]
        return found


def inverse_factors(matrices: Array) -> Array:
    """The inverse of the Cholesky factor of each matrix of a batch."""
    if matrices.shape[-1] <= _PANEL:
        return np.linalg.inv(np.linalg.cholesky(matrices))
    found = [Cholesky(matrix).inverse_factor() for matrix in matrices]
    return found[0][None] if len(found) == 1 else np.array(found)
