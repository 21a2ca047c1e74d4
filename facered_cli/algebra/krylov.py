"""Krylov methods, which are our own since importing SciPy's would be much of a small run.

With `lsqr`, small problems take 13% to 23% longer. With `eigsh`, solving those of SDPLIB and DIMACS takes 6% longer.
"""

import math
from collections.abc import Callable

import numpy as np

from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.types import Array
from facered_cli.runtime.budget import checkpoint

_MOST_STEPS, _LOOK_EVERY = 40, 4


def least_squares(matrix: Matrix, target: Array, most_work: float = 2e7) -> Array | None:
    """The y that brings y @ matrix nearest the target, by conjugate gradients; None if they do not converge."""
    y, residual, across = np.zeros(matrix.shape[0]), matrix.times(target), matrix.transposed
    squares = np.bincount(matrix.row, matrix.value**2, len(y))
    inverse = 1 / np.where(squares > 0, squares, np.inf)
    direction, size = inverse * residual, float(inverse @ residual**2)
    goal = 1e-28 * float(target @ target)
    first, most = size, int(min(2 * len(y) + 20, 30 + most_work / (len(matrix) + 1), 500))
    for step in range(most):
        if size <= goal:
            return y
        if step * len(matrix) > most_work / 5 and size > first * (goal / first) ** (step / most / 2):
            return None  # Even twice this rate would not get there.
        checkpoint()
        image = across.times(direction)
        if not image.any():
            break
        length = size / (image @ image)
        y += length * direction
        residual -= length * matrix.times(image)
        size, before = float(inverse @ residual**2), size
        direction = inverse * residual + size / before * direction
    return None


def least_eigenvalue(times: Callable[[Array], Array], n: int, accuracy: float) -> float:
    """By Lanczos's method, for step lengths. Most likely a lower bound, and good to this share of its size or of 1."""
    basis, tridiagonal = np.empty((_MOST_STEPS, n)), np.zeros((_MOST_STEPS + 1, _MOST_STEPS + 1))
    vector = np.random.default_rng(0).standard_normal(n)
    length, found = float(np.linalg.norm(vector)), -np.inf
    for k in range(1, min(n, _MOST_STEPS) + 1):
        basis[k - 1] = vector / length
        vector = times(basis[k - 1])
        weights = basis[:k] @ vector
        vector = vector - weights @ basis[:k]
        vector -= (basis[:k] @ vector) @ basis[:k]
        length = float(np.linalg.norm(vector))
        tridiagonal[k - 1, k - 1], tridiagonal[k, k - 1] = weights[-1], length
        is_spent = length <= 1e-10 * np.abs(weights).max()
        if is_spent or k == n or (k > _LOOK_EVERY and not k % _LOOK_EVERY):
            values, vectors = np.linalg.eigh(tridiagonal[:k, :k])
            error = length * abs(vectors[-1, 0])
            found = float(values[0] - error)
            if is_spent or error <= accuracy * max(1, -found):
                break
    return found


def minres(
    times: Callable[[Array], Array],
    right: Array,
    share: float,
    most_steps: int,
    precondition: Callable[[Array], Array] | None = None,
) -> tuple[Array, bool]:
    """For a symmetric matrix: an x that leaves this share of the residual, and whether the steps reached to there.

    By the method of Paige and Saunders. SciPy's measures the residual against x, and so stops early if that is long.
    """
    x = before = older = direction = np.zeros(len(right))
    v, image = right, precondition(right) if precondition else right
    length = residual = math.sqrt(max(float(v @ image), 0.0))
    goal = share * residual
    cosine, sine, lower, far, length_before = -1.0, 0.0, 0.0, 0.0, 1.0
    for _ in range(most_steps):
        if residual <= goal or not length:
            return x, True
        basis = image / length
        following = times(basis) - length / length_before * before
        middle = float(basis @ following)
        following -= middle / length * v
        before, v, image = v, following, precondition(following) if precondition else following
        length_before, length = length, math.sqrt(max(float(v @ image), 0.0))
        near, pivot = cosine * lower + sine * middle, sine * lower - cosine * middle
        farther, far, lower = far, sine * length, -cosine * length
        diagonal = math.hypot(pivot, length) or 1.0
        cosine, sine = pivot / diagonal, length / diagonal
        older, direction = direction, (basis - farther * older - near * direction) / diagonal
        x, residual = x + cosine * residual * direction, sine * residual
    return x, residual <= goal
