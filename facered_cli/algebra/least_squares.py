"""Sparse least squares in floating point.

Nearly every search starts with this. SciPy's `lsqr` makes small problems 13% to 23% slower, by its import.
"""

import numpy as np

from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.types import Array
from facered_cli.runtime.budget import checkpoint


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
