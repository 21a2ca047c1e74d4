"""The free blocks of a floating-point X, which its equations determine."""

import numpy as np

from facered_cli.accuracy.units import joint_units
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import as_float
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Free
from facered_cli.model.problem import Problem

_LARGEST_DENSE, _ROUNDING_NOISE = 4e6, 1e-11


def with_free_part(problem: Problem, x: Entries, noise: float = _ROUNDING_NOISE) -> Entries:
    """x, whose free blocks are zero, with the least values there that bring <A_i,x> nearest to b_i."""
    data = problem.constraints.floats
    free = data.take(problem.layout.lines_are(Free)[data.i])
    if not len(free):
        return x
    core, rows, lines = Matrix(free.row, free.i, free.value, (problem.m, problem.layout.lines)).compressed()
    residual = (as_float(problem.b) - data.inner(x, problem.m))[rows]
    sizes = np.sqrt(np.bincount(data.row, data.value**2))[rows]
    values = _nearest(core, residual, sizes, np.ones(len(lines)), noise)
    if values is not None and noise == _ROUNDING_NOISE and (miss := _miss(core, residual, values)) > noise:
        # Beside far larger values, small ones are lost.
        units = joint_units(problem)
        again = _nearest(core, residual, 1 / units.rows[rows], units.lines[lines] ** 2, noise)
        values = again if again is not None and _miss(core, residual, again) < noise < miss else values
    return x if values is None else Entries.joined(x, Entries.single(lines, lines, values))


def _nearest(core: Matrix, target: Array, row_units: Array, column_units: Array, noise: float) -> Array | None:
    core, target = core.with_values(core.value * column_units[core.column] / row_units[core.row]), target / row_units
    if not np.isfinite(np.append(core.value, target)).all():
        return None
    if core.shape[0] * core.shape[1] <= _LARGEST_DENSE:
        values: Array = np.linalg.lstsq(core.dense(), target, rcond=noise)[0]
    else:
        from scipy.sparse.linalg import lsmr

        values = lsmr(core.scipy(), target, atol=1e-14, btol=1e-14, maxiter=20 * core.shape[1])[0]
    return values * column_units


def _miss(core: Matrix, target: Array, values: Array) -> float:
    """The most by which an equation fails, beside its own terms."""
    terms = np.abs(target) + core.with_values(np.abs(core.value)).times(np.abs(values))
    return float((np.abs(core.times(values) - target) / np.where(terms > 0, terms, 1)).max())
