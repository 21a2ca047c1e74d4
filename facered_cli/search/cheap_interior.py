"""Project multiples of the identity on the affine set, and see whether one lands in the cone."""

from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from facered_cli.accuracy.residuals import central_point, is_in_cone
from facered_cli.accuracy.tolerances import FEASIBLE_IN_DOUBLES, PROJECTED_DEPTH, ROUNDING, SAFETY
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.krylov import least_squares
from facered_cli.algebra.matrix import by_position
from facered_cli.algebra.types import Array
from facered_cli.faces.face import dropping
from facered_cli.model.cones import Free, Zero
from facered_cli.search.rounding.exact_vector import exact_vectors, interior_near, whole_support
from facered_cli.search.subproblem import Direction, Interior, Subproblem

_MULTIPLES = (1, 8, 1 / 8, 64, 1 / 64, 1024)


def cheap_interior(subproblem: Subproblem) -> Iterator[Interior | Direction]:
    form, in_kernel = subproblem.form, not subproblem.directions_in_kernel
    layout = form.layout if in_kernel else form.layout.dual()
    centre = central_point(layout)
    # A last row that is dropped again makes sure that every line of the centre has a column.
    padded = Entries.joined(form.data, centre.in_row(form.m))
    matrix, i, j = by_position(padded.with_values(padded.value * np.sqrt(padded.weight)), form.m + 1)
    identity = np.zeros(len(i))
    identity[matrix.column[matrix.row == form.m]] = centre.value
    matrix = matrix.take(matrix.row < form.m)
    targets = np.array([identity * (i == subproblem.tau), identity * (i != subproblem.tau)])
    solutions = list(takewhile(lambda y: y is not None, (least_squares(matrix, target) for target in targets)))
    if len(solutions) < len(targets):
        return
    ys = np.array(solutions)
    spanned = np.array([matrix.transposed.times(y) for y in ys])
    projections = targets - spanned if in_kernel else spanned
    if np.abs(projections[0]).max() < 1e-9:
        yield from _inconsistency(subproblem, ys[0])
        return
    depth = max(PROJECTED_DEPTH, 2 * SAFETY * subproblem.noise_level)
    for multiple in _MULTIPLES:
        y, flat = ys[0] + multiple * ys[1], projections[0] + multiple * projections[1]
        # Large multipliers magnify the error in the data and in the projection.
        error = SAFETY * max(subproblem.noise_level, SAFETY * ROUNDING / 2) * np.abs(y).max(initial=0)
        shift = max(depth * np.abs(flat).max(), FEASIBLE_IN_DOUBLES * multiple, error)
        weights = np.where(i == j, 1, 2**0.5)
        if is_in_cone(layout, Entries.single(i, j, (flat - shift * identity) / weights)):
            x = Entries.single(i, j, flat / weights)
            guess = form.kernel_vector(x) if in_kernel else form.multipliers(Entries.of_array(y))
            yield interior_near(subproblem, guess, depth, measured=False)
            return


def _inconsistency(subproblem: Subproblem, y: Array) -> Iterator[Direction]:
    """The linear equations alone have no solution: tau by itself is a direction."""
    layout, in_kernel = subproblem.family.layout, subproblem.directions_in_kernel
    support = whole_support(subproblem, in_kernel)
    support.apply(dropping(layout, np.flatnonzero(~layout.lines_are(Free, Zero))[:-1]))
    tau = Entries.single(np.array([subproblem.tau]), np.array([subproblem.tau]), np.ones(1))
    guess = tau if in_kernel else subproblem.form.multipliers(Entries.of_array(y))
    yield from map(Direction, exact_vectors(subproblem, support, guess, in_kernel))
