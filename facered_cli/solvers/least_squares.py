"""Sparse least squares in floating point."""

import numpy as np

from facered_cli.model.budget import checkpoint
from facered_cli.model.cones import Free
from facered_cli.model.entries import Entries
from facered_cli.model.matrix import Matrix
from facered_cli.model.numbers import as_float
from facered_cli.model.problem import Problem
from facered_cli.model.types import Array

_LARGEST_DENSE = 4e6


def least_squares(matrix: Matrix, target: Array, most_work: float = 2e7) -> Array | None:
    """The y that brings y @ matrix nearest the target, by conjugate gradients; None if they do not converge."""
    y, residual, across = np.zeros(matrix.shape[0]), matrix.times(target), matrix.transposed
    squares = np.bincount(matrix.row, matrix.value**2, len(y))
    inverse = 1 / np.where(squares > 0, squares, np.inf)
    direction, size = inverse * residual, float(inverse @ residual**2)
    goal = 1e-28 * float(target @ target)
    for _ in range(int(min(2 * len(y) + 20, 30 + most_work / (len(matrix) + 1), 500))):
        if size <= goal:
            return y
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


def with_free_part(problem: Problem, x: Entries, noise: float = 1e-11) -> Entries:
    """x, whose free blocks are zero, with the least values there that bring <A_i,x> nearest to b_i."""
    data = problem.constraints.floats
    free = data.take(problem.layout.lines_are(Free)[data.i])
    if not len(free):
        return x
    core, rows, lines = Matrix(free.row, free.i, free.value, (problem.m, problem.layout.lines)).compressed()
    residual = (as_float(problem.b) - data.inner(x, problem.m))[rows]
    sizes = np.sqrt(np.bincount(data.row, data.value**2))[rows]
    core, residual = core.with_values(core.value / sizes[core.row]), residual / sizes
    if not np.isfinite(np.append(core.value, residual)).all():
        return x
    if core.shape[0] * core.shape[1] <= _LARGEST_DENSE:
        values = np.linalg.lstsq(core.dense(), residual, rcond=noise)[0]
    else:
        from scipy.sparse.linalg import lsmr

        values = lsmr(core.scipy(), residual, atol=1e-14, btol=1e-14, maxiter=20 * len(lines))[0]
    return Entries.joined(x, Entries.single(lines, lines, values))
