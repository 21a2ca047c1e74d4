"""The auxiliary problem by Clarabel or MOSEK, and the rounding of their answer.

They know every cone, but give only the end of their path. This is how exponential and power cones are searched.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from facered_cli.accuracy.curved import depth, vectors_cut
from facered_cli.accuracy.residuals import central_point, diagonal, is_in_cone
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.krylov import least_squares
from facered_cli.algebra.matrix import by_position
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Cut, Exponential, Free, Power, Zero
from facered_cli.model.cones.base import cut_to_ray
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.runtime.record import record
from facered_cli.search.rounding.directions import kernel_side_of, rational_directions, recognised
from facered_cli.search.rounding.exact_vector import interior_near
from facered_cli.search.rounding.ranks import Ranks, Spectrum, widest_gaps
from facered_cli.search.standard_form import StandardForm
from facered_cli.search.subproblem import Direction, Interior, Subproblem
from facered_cli.solvers import clarabel, mosek
from facered_cli.transforms.costs import is_large_and_sparse

_DEPTHS = (1e-3, 1e-5, 1e-7)
_MOST_CANDIDATES = 3
_FLAT_SHARES = (0.0, 1e-3, 0.1)
"""A direction nears a flat part slowly, so coordinates up to such a share of its largest may still be error."""


@record
class Found:
    """A vector of the kernel or of the span."""

    cone: Layout
    """That it is tested against."""
    matrix: Entries
    """In the standard form."""
    size: float
    guess: Entries
    """X or the multipliers, in the family's coordinates."""

    def depth(self) -> float:
        """About how far inside the cone it is; 0 if it is not clearly so."""
        centre = central_point(self.cone)
        shifted = (Entries.joined(self.matrix, centre.with_values(-d * self.size * centre.value)) for d in _DEPTHS)
        return next((d for d, point in zip(_DEPTHS, shifted, strict=True) if is_in_cone(self.cone, point)), 0.0)


@record
class Support:
    """A guess at where a direction is more than its error."""

    ranks: Ranks
    """In the symmetric blocks."""
    curved: dict[int, Array]
    """For each exponential or power block, the vectors that the direction cuts."""


def auxiliary_end(
    form: StandardForm, in_kernel: bool, name: Literal["clarabel", "mosek"]
) -> tuple[Found, Found] | None:
    """The point and the direction of: max t with A(x + te) = 0 and <e*, x> = 1.

    If t < 0, the dual's multipliers are inside the dual cone. `in_kernel` says where directions are.
    """
    # Free and zero blocks are empty here, and as free ones they put no condition on either side.
    layout = Layout(Free(c.size) if isinstance(c, Zero) else c for c in form.layout.cones)
    data, m, t = form.data, form.m, layout.lines
    # The solvers bear rows that depend on others exactly. Among very many, finding a basis takes longer than solving.
    if form.rounded.any() or not is_large_and_sparse(Problem(layout, data, np.zeros(m))):
        data = data.take(data.of_rows(form.independent))
    e, dual_e = central_point(layout), central_point(layout.dual())
    rows = Entries.joined(data, dual_e.in_row(m), Entries.column(np.append(data.inner(e, m), [0, -1]), t))
    auxiliary = Problem(Layout([*layout.cones, Free(1)]), rows, np.append(np.zeros(m), 1))
    answer = (mosek if name == "mosek" else clarabel).solve(auxiliary)
    if answer.x is None or answer.y is None or not np.isfinite(np.append(answer.y, answer.x.value)).all():
        return None
    shift, y = answer.x.value[answer.x.i == t].sum(), -answer.y[:m]
    x = answer.x.take(~np.append(layout.lines_are(Free), True)[answer.x.i])
    x = _projected(data, m, Entries.joined(x, e.with_values(e.value * shift)))
    kernel = Found(layout, x, np.abs(x.value).max(initial=1e-6), form.kernel_vector(x))
    span = Found(layout.dual(), data.combined(y), np.abs(y).max(initial=1e-6), form.multipliers(Entries.of_array(y)))
    return (span, kernel) if in_kernel else (kernel, span)


def _projected(data: Entries, m: int, x: Entries) -> Entries:
    """The nearest vector of the kernel; zero if it cannot be found."""
    both = Entries.joined(data, x.in_row(m))
    matrix = by_position(both.with_values(both.value * np.sqrt(both.weight)), m + 1)[0]
    y = least_squares(matrix.take(matrix.row < m), matrix.transposed.times(np.append(np.zeros(m), 1)))
    return x.take(slice(0)) if y is None else Entries.joined(x, data.combined(-y[:m]))


def supports(form: StandardForm, direction: Found) -> Iterator[Support]:
    """One for each of the widest gaps between its eigenvalues. A curved block has two: its size and its depth."""
    layout, spectrum = direction.cone, Spectrum.of(form.space, form.space.vector(direction.matrix), 1.0)
    values, blocks = diagonal(direction.matrix, layout), np.flatnonzero(layout.blocks_are(Exponential, Power)).tolist()
    parts = {k: values[layout.starts[k] : layout.starts[k + 1]] for k in blocks}
    depths = {k: depth(layout.cones[k], part) for k, part in parts.items()}
    others = np.log2(np.maximum([*(np.abs(part).max() for part in parts.values()), *depths.values()], 1e-300))
    for low, high in widest_gaps(
        np.concatenate([others, *(sizes.ravel() for sizes in spectrum.sizes)]), _MOST_CANDIDATES
    ):
        ranks = Ranks.of(spectrum, [(sizes > low).sum(axis=1) for sizes in spectrum.sizes])
        floor = 2.0 ** ((max(low, high - 30) + high) / 2)
        ranks = replace(ranks, log_gap=max(ranks.log_gap, low - high, -30.0)) if blocks else ranks
        shapes = []
        for share in _FLAT_SHARES:
            curved = {
                k: vectors_cut(
                    layout.cones[k].dual(), z, np.abs(z) > max(floor, share * np.abs(z).max()), depths[k] > floor
                )
                for k, z in parts.items()
            }
            if (shape := [(vectors != 0).tolist() for vectors in curved.values()]) not in shapes:
                shapes.append(shape)
                yield Support(ranks, curved)


def by_outside_solver(subproblem: Subproblem, name: Literal["clarabel", "mosek"]) -> Iterator[Direction | Interior]:
    form, in_kernel = subproblem.form, subproblem.directions_in_kernel
    end = auxiliary_end(form, in_kernel, name)
    if end is None:
        return
    point, direction = end
    if margin := point.depth():
        yield interior_near(subproblem, point.guess, margin, measured=False)
    elif len(direction.matrix):
        kernel_side = kernel_side_of(form.space.algebras, form.space.vector(direction.matrix), in_kernel)
        for support in supports(form, direction):
            curved = {block: _rational_support(vectors, support.ranks) for block, vectors in support.curved.items()}
            if None not in curved.values():
                cuts = {block: cut for block, cut in curved.items() if cut and cut.relations}
                yield from rational_directions(subproblem, support.ranks, kernel_side, direction.guess, cuts)


def _rational_support(vectors: Array, ranks: Ranks) -> Cut | None:
    """The span of the face of a curved block that a direction lies in, from the vectors that it cuts."""
    if np.count_nonzero(vectors) == vectors.shape[1]:
        return Cut({k: {} for k in np.flatnonzero(~vectors.any(axis=1)).tolist()})
    if vectors.shape[1] == 2:
        return Cut()
    ray = recognised(vectors / np.abs(vectors).max(), -ranks.log_gap / 2)
    return None if ray is None else cut_to_ray(ray[:, 0].tolist(), None)
