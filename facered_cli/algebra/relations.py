"""Subspaces in reduced echelon form, in exact arithmetic."""

import numpy as np
from flint import fmpq, fmpq_mat, nmod_mat

from facered_cli.algebra.entries import difference
from facered_cli.algebra.numbers import any_irrational, objects
from facered_cli.algebra.types import Array, Relations, Vector
from facered_cli.runtime.budget import checkpoint

_RREF_PER_SECOND = 2e8
"""Operations of FLINT's elimination on short numbers, as timed on a 2 GHz core."""
_PER_BIT_SQUARED, _PER_BIT_AND_PIVOT = 4e-12, 2e-10
"""Seconds for one entry of the result: to reduce its fraction, and to lift it. Fitted to random matrices."""
_SHORT_BITS, _SAMPLED_ROWS, _PRIME = 24, 16, 2**61 - 1


def substituted(combination: Vector, relations: Relations) -> Vector:
    """The combination, with each variable that has a relation replaced by it."""
    total: Vector = {}
    for k, v in combination.items():
        for free, w in relations[k].items() if k in relations else ((k, 1),):
            total[free] = total.get(free, 0) + v * w
    return {k: v for k, v in total.items() if v}


def _seconds_for(matrix: fmpq_mat) -> float:
    """FLINT cannot be interrupted. With long numbers its time goes into the result, whose digits grow with the rank."""
    height, width = matrix.nrows(), matrix.ncols()
    seconds = height * width * min(height, width) / _RREF_PER_SECOND
    rows = [[matrix[i, j] for j in range(width)] for i in range(0, height, height // _SAMPLED_ROWS + 1)]
    bits = np.mean([max(map(fmpq.height_bits, row), default=0) for row in rows] or [0])
    if bits > _SHORT_BITS:
        rank = nmod_mat(matrix.numer_denom()[0], _PRIME).rank()
        size = rank * bits
        seconds += rank * (width - rank) * size * (_PER_BIT_SQUARED * size + _PER_BIT_AND_PIVOT * rank)
    return float(seconds)


def reduced_rows(dense: Array) -> tuple[list[int], Array]:
    """The pivot columns of a dense exact matrix, and the nonzero rows of its reduced echelon form."""
    if any_irrational(dense.flat):
        return _reduced_over_field(dense)
    height, width = dense.shape
    matrix = fmpq_mat(height, width, dense.ravel().tolist())
    checkpoint(_seconds_for(matrix))
    echelon, rank = matrix.rref()
    rows = objects(echelon.entries()[: rank * width]).reshape(rank, width)
    return rows.astype(bool).argmax(axis=1).tolist(), rows


def _reduced_over_field(dense: Array) -> tuple[list[int], Array]:
    """With each number as the rational matrix that multiplies by it, pivots come in whole blocks."""
    from facered_cli.algebra.fields import field_of

    field = field_of(dense.flat)
    assert field is not None
    (height, width), d = dense.shape, field.degree
    blocks = np.zeros((height, d, width, d), object)
    for i, j in zip(*np.nonzero(dense), strict=True):
        blocks[i, :, j, :] = field.multiplication(dense[i, j])
    pivots, rows = reduced_rows(blocks.reshape(height * d, width * d))
    values = objects([field.element(coefficients) for coefficients in rows[::d].reshape(-1, d).tolist()])
    return [pivot // d for pivot in pivots[::d]], values.reshape(-1, width)


def relations_of(columns: Array, pivots: list[int], rows: Array) -> Relations:
    """Read the relations off a reduced echelon form whose columns have the numbers `columns`."""
    free = difference(np.arange(len(columns)), pivots)
    names = columns[free].tolist()
    return {
        int(columns[pivot]): {k: -v for k, v in zip(names, row, strict=True) if v}
        for pivot, row in zip(pivots, rows[:, free].tolist(), strict=True)
    }
