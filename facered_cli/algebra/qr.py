"""Dense QR factorisations in floating point."""

import numpy as np

from facered_cli.algebra.cholesky import triangular_inverses
from facered_cli.algebra.numbers import as_float
from facered_cli.algebra.types import Array
from facered_cli.runtime.budget import checkpoint, reserve

_PIVOTED_FLOPS_PER_SECOND = 2e9
"""Pivoting keeps LAPACK to matrix-vector speed, which is about this on a 2 GHz core."""
_WORTH_SCIPY = 3e7
"""The terms of a factorisation from which SciPy repays its import. Without our own for smaller ones,
the search on rounded data is 12% slower.
"""


def qr_triangle(dense: Array) -> Array:
    return np.asarray(np.linalg.qr(dense, mode="r"))


class Householder:
    """The QR factorisation of the transpose of these independent rows.

    Q stays I - V T V' (Puglisi, 1992). SciPy's `ormqr` would slow small problems by 13% or more, by its import. With Q
    formed, some solves are 7% slower, and the bounds on SDPLIB's hinf4 lose one end.
    """

    def __init__(self, rows: Array) -> None:
        self._reflectors, factors = np.linalg.qr(rows.T, mode="raw")
        self._head = head = self._reflectors[:, : len(rows)]
        self.inverse_triangle: Array = np.linalg.inv(np.tril(head).T)
        is_used = factors != 0
        head[...] = np.triu(head, 1) + np.diag(is_used)
        products = np.tril(self._reflectors @ self._reflectors.T, -1) + np.diag(1 / np.where(is_used, factors, 1))
        self._coupling = triangular_inverses(products[None])[0]

    def coordinates(self, vector: Array) -> Array:
        """Q' times it."""
        return np.asarray(vector[: len(self._head)] - self._coupling @ (self._reflectors @ vector) @ self._head)

    def combination(self, weights: Array) -> Array:
        """Q times them."""
        vector: Array = -(self._head @ weights) @ self._coupling @ self._reflectors
        vector[: len(weights)] += weights
        return vector


def pivoted_qr(dense: Array) -> tuple[Array, Array]:
    """R and the column order."""
    reserve(3 * dense.size)
    checkpoint(dense.size * min(dense.shape) / _PIVOTED_FLOPS_PER_SECOND)
    if min(dense.shape) ** 2 * dense.shape[1] < _WORTH_SCIPY:
        dense = np.nan_to_num(dense)
        return _by_reflections(qr_triangle(dense) if dense.shape[0] > dense.shape[1] else dense)
    from scipy.linalg import qr

    triangle, order = qr(np.nan_to_num(dense), mode="r", pivoting=True, check_finite=False)
    return triangle[: min(dense.shape)], order


def _by_reflections(dense: Array) -> tuple[Array, Array]:
    """Householder's, as LAPACK's dgeqp3 has them. The columns are held as rows."""
    size = np.exp2(np.frexp(np.abs(dense).max(initial=0))[1])
    columns, order = np.array(dense.T / size, order="C"), np.arange(dense.shape[1])
    for k in range(min(dense.shape)):
        rest = columns[k:, k:]
        squares = np.einsum("ij,ij->i", rest, rest)
        if not squares[best := int(squares.argmax())] > 0:
            break
        columns[[k, k + best]], order[[k, k + best]] = columns[[k + best, k]], order[[k + best, k]]
        normal, length = rest[0].copy(), np.copysign(np.sqrt(squares[best]), rest[0, 0])
        normal[0] += length
        rest -= np.outer(rest @ normal, normal / (length * normal[0]))
    return np.triu(columns.T[: min(dense.shape)]) * size, order


def good_column_order(dense: Array, early: Array, late: Array) -> Array:
    """An order in which the first independent columns of a rational matrix are well conditioned."""
    floats = np.clip(as_float(dense.ravel()).reshape(dense.shape), -1e150, 1e150)
    floats /= np.maximum(np.abs(floats).max(axis=1, keepdims=True), 1e-150)
    tier = 1 - early.astype(int) + late
    order = pivoted_qr(floats * 1e-8**tier)[1] if dense.size > 1 else np.zeros(1, int)
    return order[np.argsort(tier[order], kind="stable")]
