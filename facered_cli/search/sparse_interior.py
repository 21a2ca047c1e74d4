"""For large sparse problems: ask Clarabel for a point of the subspace that is the centre e or more.

Free blocks and dependent rows stay as they are, so nothing fills in. The other searches eliminate them first, which on
DIMACS's qssp30old takes 17 times as long and 1.9 GB.
"""

from collections.abc import Iterator

import numpy as np

from facered_cli.accuracy.residuals import by_line, central_point, diagonal, is_in_cone, term_sizes
from facered_cli.accuracy.tolerances import HIDDEN, LARGEST_MISS
from facered_cli.algebra.entries import Entries
from facered_cli.interior_point.space import straightened, straightening
from facered_cli.model.cones import Zero
from facered_cli.model.problem import Problem
from facered_cli.search.rounding.exact_vector import interior_near
from facered_cli.search.subproblem import Interior, Subproblem
from facered_cli.solvers import clarabel
from facered_cli.transforms.costs import is_large_and_sparse

_ACCURACY = 1e-12
_DEPTHS = (1e-2, 1e-4, 1e-6, 1e-8)


def sparse_interior(subproblem: Subproblem) -> Iterator[Interior]:
    if not is_large_and_sparse(subproblem.family):
        return
    family, scaling, in_kernel = subproblem.family, subproblem.scaling, not subproblem.directions_in_kernel
    layout, m, basis = straightened(family.layout), family.m, straightening(family.layout)
    data = basis.apply(scaling.apply(family.effective_data.floats), exact=False)
    cone = layout if in_kernel else layout.dual()
    e = central_point(cone)
    if in_kernel:
        answer = clarabel.solve(Problem(layout, data, -data.inner(e, m)), _ACCURACY, is_scaled=True)
        if answer.x is None:
            return
        point = Entries.joined(answer.x, e)
        sizes = by_line(cone, np.abs(diagonal(point, cone)))
        misses, terms = data.inner(point, m), term_sizes(Problem(layout, data, np.zeros(m)), point)[:m]
        guess = scaling.unscaled(basis.transposed.apply(point, exact=False), True)
    else:
        answer = clarabel.solve(Problem(layout, data.plus(-1.0, e.in_row(m)), np.zeros(m)), _ACCURACY, is_scaled=True)
        if answer.y is None:
            return
        point, on_diagonal = data.combined(-answer.y), data.take(data.i == data.j)
        terms = sizes = by_line(
            cone, np.bincount(on_diagonal.i, np.abs(on_diagonal.value * answer.y[on_diagonal.row]), cone.lines)
        )
        misses = diagonal(point, cone) * cone.lines_are(Zero)
        guess = scaling.unscaled(Entries.of_array(-answer.y), False)
    residual = float((np.abs(misses) / (terms + 1)).max(initial=0))
    # Far out along a ray of the subspace, any miss is small beside its terms.
    if not (np.isfinite(point.value).all() and np.abs(misses).max(initial=0) <= LARGEST_MISS):
        return
    for depth in _DEPTHS:
        shifted = point.plus(-depth, e.with_values(e.value * (sizes[e.i] + 1)))
        if residual <= HIDDEN * depth and is_in_cone(cone, shifted):
            yield interior_near(subproblem, guess, min(depth, 1 / (1 + sizes.max())), measured=False)
            return
