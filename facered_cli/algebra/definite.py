"""Show a dense rational matrix positive definite without elimination, whose numbers would grow with its order.

Doubles suggest a Cholesky factor L, and integers then show that M - LL' is diagonally dominant. If M is too ill
conditioned for that, doubles suggest an integer matrix T, and T'MT is tried instead (Rump). Whatever T is, T'MT
can be definite only if M is.
"""

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat, nmod_mat

from facered_cli.algebra.numbers import binary, objects
from facered_cli.algebra.types import Array, Number
from facered_cli.runtime.budget import checkpoint

_BITS = 48
"""Nearly all that a double holds, for a factor whose entries are at most 2."""
_RESOLVED = 1e-13
"""Times the order: the least eigenvalue, on a unit diagonal, that doubles can be sure of."""
_PRODUCTS_PER_SECOND = 1e9
"""FLINT's rate for one-word entries, on a 2 GHz core."""
_PRIME = 2**61 - 1


def definite_margin(dense: Array, is_regular: bool = False) -> Number | None:
    """About the least eigenvalue if the matrix is positive definite, 0 if it may be singular, and otherwise None."""
    n = len(dense)
    matrix = fmpq_mat(n, n, dense.ravel().tolist()).numer_denom()[0]
    margin = fmpq(min(dense.diagonal()))
    while True:
        entries = _objects(matrix)
        if min(entries.diagonal()) <= 0:
            return None
        halves = np.array([entry.bit_length() // 2 for entry in entries.diagonal()])
        # Rounded down, each entry of the matrix with a diagonal of about 2^(2 _BITS) is off by less than 1.
        scaled = (entries << 2 * _BITS) >> (halves[:, None] + halves).astype(object)
        if np.abs(scaled).max() > 4 << 2 * _BITS:
            return None
        floats = np.ldexp(scaled.astype(float), -2 * _BITS)
        least = np.linalg.eigvalsh(floats)[0]
        checkpoint(n**3 / _PRODUCTS_PER_SECOND)
        if least < -_RESOLVED * n:
            return None
        margin *= binary(max(least, _RESOLVED))
        if least > _RESOLVED * n and _exceeds_a_square(scaled, floats - least / 2 * np.eye(n)):
            return margin
        # Each round gains some 40 bits on a regular matrix, so the loop ends.
        if not (is_regular := is_regular or nmod_mat(matrix, _PRIME).rank() == n):
            return fmpq(0)
        checkpoint(n**3 * (1 + halves.max() / 16) / _PRODUCTS_PER_SECOND)
        values, vectors = np.linalg.eigh(floats)
        columns = np.rint(np.ldexp(vectors * np.sqrt(_RESOLVED / np.maximum(values, _RESOLVED)), _BITS + 10))
        shifts = (halves.max() - halves).astype(object)[:, None]
        change = fmpz_mat(n, n, (columns.astype(np.int64).astype(object) << shifts).ravel().tolist())
        matrix = change.transpose() * matrix * change
        if nmod_mat(change, _PRIME).rank() < n:
            return None


def _objects(matrix: fmpz_mat) -> Array:
    return objects(matrix.entries()).reshape(matrix.nrows(), -1)


def _exceeds_a_square(scaled: Array, shifted: Array) -> bool:
    n = len(scaled)
    factor = fmpz_mat(n, n, np.rint(np.ldexp(np.linalg.cholesky(shifted), _BITS)).astype(np.int64).ravel().tolist())
    rest = scaled - _objects(factor * factor.transpose())
    return bool(min(2 * rest.diagonal() - np.abs(rest).sum(axis=1)) > n)
