"""Rung 2: project multiples of the identity on the affine set, and see whether one lands in the cone."""

from collections.abc import Iterator

import numpy as np

from facered_cli.model.cones import Free, Zero
from facered_cli.model.entries import Entries
from facered_cli.model.face import dropping
from facered_cli.model.matrix import by_position
from facered_cli.model.types import Array
from facered_cli.search.exact_vector import exact_vectors, interior_near, whole_support
from facered_cli.search.membership import central_point, is_inside
from facered_cli.search.noise import SAFETY
from facered_cli.search.proposals import Direction, Interior
from facered_cli.search.view import View
from facered_cli.solvers.least_squares import least_squares

_MULTIPLES = (1, 8, 1 / 8, 64, 1 / 64, 1024)
_DEPTH = 1e-5


def cheap_interior(view: View) -> Iterator[Interior | Direction]:
    system, in_kernel = view.system, not view.directions_in_kernel
    layout = system.layout if in_kernel else system.layout.dual()
    centre = central_point(layout)
    # A last row that is dropped again makes sure that every line of the centre has a column.
    padded = Entries.joined(system.data, centre.in_row(system.m))
    matrix, i, j = by_position(padded.with_values(padded.value * np.sqrt(padded.weight)), system.m + 1)
    identity = np.zeros(len(i))
    identity[matrix.column[matrix.row == system.m]] = centre.value
    matrix = matrix.take(matrix.row < system.m)
    targets = np.array([identity * (i == view.tau), identity * (i != view.tau)])
    solutions = [least_squares(matrix, target) for target in targets]
    if solutions[0] is None or solutions[1] is None:
        return
    ys = np.array(solutions)
    spanned = np.array([matrix.transposed.times(y) for y in ys])
    projections = targets - spanned if in_kernel else spanned
    if np.abs(projections[0]).max() < 1e-9:
        yield from _inconsistency(view, ys[0])
        return
    depth = max(_DEPTH, 2 * SAFETY * view.noise_level)
    for multiple in _MULTIPLES:
        y, flat = ys[0] + multiple * ys[1], projections[0] + multiple * projections[1]
        # Large multipliers magnify the error in the data and in the projection.
        error = SAFETY * max(view.noise_level, 1e-15) * np.abs(y).max(initial=0)
        shift = max(depth * np.abs(flat).max(), 1e-11 * multiple, error)
        weights = np.where(i == j, 1, 2**0.5)
        if is_inside(layout, Entries.single(i, j, (flat - shift * identity) / weights)):
            x = Entries.single(i, j, flat / weights)
            guess = system.kernel_vector(x) if in_kernel else system.multipliers(Entries.of_array(y))
            yield interior_near(view, guess, depth, measured=False)
            return


def _inconsistency(view: View, y: Array) -> Iterator[Direction]:
    """The linear equations alone have no solution: tau by itself is a direction."""
    layout, in_kernel = view.family.layout, view.directions_in_kernel
    support = whole_support(view, in_kernel)
    support.apply(dropping(layout, np.flatnonzero(~layout.lines_are(Free, Zero))[:-1]))
    tau = Entries.single(np.array([view.tau]), np.array([view.tau]), np.ones(1))
    guess = tau if in_kernel else view.system.multipliers(Entries.of_array(y))
    yield from map(Direction, exact_vectors(view, support, guess, in_kernel))
