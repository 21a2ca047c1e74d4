"""Check that rows follow from others, with no multiples given, which could be far more numbers than the problem has.

The elimination only suggests a combination, which is then multiplied out.
"""

import numpy as np

from facered_cli.algebra.kernels import peel
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import zeros
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Free
from facered_cli.model.problem import Problem
from facered_cli.proof.transforms.identities import random_integers, require

_NOT_IMPLIED = "what it removes does not follow from the rest"


def require_implied(matrix: Matrix, removed: Array) -> None:
    """Raises Rejected unless a random combination of these rows is exactly one of the others."""
    from facered_cli.algebra.modular import ModularEchelon

    peeled, rest = peel(matrix, 0.0)
    core, rows, _ = rest.compressed()
    is_removed, weights = np.isin(rows, removed), zeros(len(rows), True)
    weights[is_removed] = random_integers(int(is_removed.sum()))
    kept, gone = (core.take(is_removed[core.row] == flag).transposed for flag in (False, True))
    found = ModularEchelon(kept).solution(total := gone.exact.times(weights))
    require(not np.isin(removed, peeled).any() and found is not None, _NOT_IMPLIED)
    require(kept.exact.times(np.asarray(found)) == total, _NOT_IMPLIED)


def equations_of(problem: Problem) -> Matrix:
    """Those that the free lines put on y. Row k is that of line k, and the last column is C's."""
    free = problem.data.take(problem.layout.lines_are(Free)[problem.data.i])
    return Matrix.summed(free.i, free.row, free.value, (problem.layout.lines, problem.m + 1))
