"""Rational problems whose value, or whose only feasible points, lie in the field of a matrix's largest eigenvalue."""

import numpy as np
from flint import fmpz_mat

from facered_cli import api


def irreducible_matrix(seed, degree):
    """A symmetric integer matrix, and its characteristic polynomial from the highest power down."""
    rng = np.random.default_rng([seed, degree])
    while True:
        half = np.triu(rng.integers(-2, 3, (degree, degree)))
        matrix = half + np.triu(half, 1).T
        polynomial = fmpz_mat(matrix.tolist()).charpoly()
        if [power for _, power in polynomial.factor()[1]] == [1]:
            return matrix, tuple(map(int, polynomial.coeffs()[::-1]))


def largest_eigenvalue(matrix):
    """As min <-M,X> with trace 1, so the value is minus that."""
    return api.from_cones(np.eye(len(matrix)).reshape(1, -1), [1], -matrix.ravel(), [api.Psd(len(matrix))])


def pinned_eigenvector(matrix, side):
    """tI - M and X are PSD, with trace X = 1 and <M,X> >= t. The minimal face has the matrix's order for its rank."""
    n = len(matrix)
    i, j = np.triu_indices(n)
    units = np.zeros((len(i), n, n))
    units[np.arange(len(i)), i, j] = units[np.arange(len(i)), j, i] = 1
    traceless = (units - np.trace(units, axis1=1, axis2=2)[:, None, None] * units[0])[1:].reshape(len(i) - 1, -1)
    nothing, corner = np.zeros(n * n), units[0].ravel()
    spanning = [np.concatenate([np.eye(n).ravel(), nothing, [-1]])]
    spanning += [np.concatenate([nothing, x, [x @ matrix.ravel()]]) for x in traceless]
    offset, cones = np.concatenate([-matrix.ravel(), corner, [matrix[0, 0]]]), [api.Psd(n)] * 2 + [api.Nonnegative(1)]
    if side == "lmi":
        return api.from_cones(-np.array(spanning), np.eye(len(spanning))[0], offset, cones, side="lmi")
    # The same set by equations, with t read off the first diagonal entry.
    rows = [np.concatenate([x, nothing, [0]]) for x in traceless]
    rows += [np.concatenate([nothing, np.eye(n).ravel(), [0]]), np.concatenate([corner, -matrix.ravel(), [1]])]
    return api.from_cones(np.array(rows), np.array(rows) @ offset, np.concatenate([corner, nothing, [0]]), cones)
