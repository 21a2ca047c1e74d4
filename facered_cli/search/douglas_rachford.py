"""A search with no Schur complement: Douglas-Rachford reflections between a subspace and the cone.

The method and its rank-limited projection are from "maximum-rank moment matrices" (see docs/reference/method.md).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from facered_cli.algebra.fill import factor_seconds
from facered_cli.algebra.types import Array
from facered_cli.interior_point.space import SymmetricSpace
from facered_cli.runtime.budget import announce, checkpoint
from facered_cli.search.rounding.directions import kernel_side_of, rational_directions
from facered_cli.search.rounding.exact_vector import interior_near
from facered_cli.search.rounding.ranks import Ranks, Spectrum, by_gaps
from facered_cli.search.subproblem import Direction, Interior, Subproblem

_ROUNDS = (10, 30, 100, 300, 1000, 3000)
_SHARPENING = 400
_STEPS_A_COUNT = 6
"""About: two searches, their sharpening, and the rounds before."""
_DEPTH = 1e-5
_SECONDS_A_PAIR = 6e-9
"""In SciPy's sparse product, which cannot be interrupted. A pair shares a column."""


class _Subspaces:
    """Orthogonal projections on the span of the rows and on their kernel."""

    def __init__(self, subproblem: Subproblem) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        self.rows = subproblem.form.constraints.matrix.scipy()
        m = self.rows.shape[0]
        # A column such as b would make the Gram matrix dense, so long columns border it instead.
        lengths = np.bincount(self.rows.indices, minlength=self.rows.shape[1])
        long = lengths > max(200, m**0.5 * 5)
        checkpoint(_SECONDS_A_PAIR * float(lengths[~long] @ lengths[~long]))
        short, border = self.rows[:, ~long], self.rows[:, long]
        gram = short @ short.T + 1e-13 * sparse.eye_array(m)
        self._extra = int(long.sum())
        checkpoint(factor_seconds(gram, lengths[long]))
        bordered = sparse.block_array([[gram, border], [border.T, -sparse.eye_array(self._extra)]], format="csc")
        self._solve = splu(bordered, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=1e-3).solve

    def multipliers(self, flat: Array) -> Array:
        y: Array = self._solve(np.append(self.rows @ flat, np.zeros(self._extra)))[: self.rows.shape[0]]
        return y

    def project(self, flat: Array, in_kernel: bool) -> Array:
        spanned: Array = self.multipliers(flat) @ self.rows
        return flat - spanned if in_kernel else spanned


def _on_cone(space: SymmetricSpace, flat: Array, floor: float = 0.0, ranks: Ranks | None = None) -> Array:
    """The nearest point with eigenvalues of at least `floor`, and with at most these ranks."""
    parts = []
    for batch, algebra in enumerate(space.algebras):
        values, columns = algebra.spectral(algebra.view(flat))
        values = np.maximum(values, floor)
        if ranks is not None:
            values = values * (np.arange(algebra.rank) < ranks.counts[batch][:, None])
        parts.append(algebra.composed(values, columns))
    return space.joined(parts)


@dataclass
class _Reflections:
    state: Array
    on_affine_set: Callable[[Array], Array]

    def run(self, on_cone: Callable[[Array], Array], count: int) -> tuple[Array, float]:
        """The last point of the cone, and its relative distance from the affine set."""
        for _ in range(count):
            checkpoint(flops=3e3 * len(self.state))
            point = on_cone(self.state)
            step = self.on_affine_set(2 * point - self.state) - point
            self.state = self.state + step
            distance = float(np.linalg.norm(step) / (np.linalg.norm(point) + 1e-300))
            if distance < 1e-14:
                break
        return point, distance


def by_douglas_rachford(subproblem: Subproblem, most_steps: float = np.inf) -> Iterator[Direction | Interior]:
    form, in_kernel = subproblem.form, subproblem.directions_in_kernel
    space, subspaces = form.space, _Subspaces(subproblem)
    e, trace_normal = space.identity, subspaces.project(space.identity, in_kernel)

    def unknown(flat: Array, kernel: bool) -> Array:
        return subspaces.project(flat, True) if kernel else subspaces.multipliers(flat)

    def unit_trace(flat: Array) -> Array:
        flat = subspaces.project(flat, in_kernel)
        moved: Array = flat + trace_normal * (1 - flat @ e) / max(trace_normal @ e, 1e-300)
        return moved

    points = _Reflections(e, lambda flat: subspaces.project(flat, not in_kernel))
    directions = _Reflections(e / space.degree, unit_trace)
    for count in (count for count in _ROUNDS if _STEPS_A_COUNT * count <= most_steps):
        announce("looking for a smaller face, by reflections")
        point = subspaces.project(points.run(lambda flat: _on_cone(space, flat, 1.0), count)[0], not in_kernel)
        margin = space.eigenvalues(point).min() / max(np.abs(point).max(), 1.0)
        if margin > _DEPTH:
            yield interior_near(
                subproblem, form.vector(unknown(point, not in_kernel), not in_kernel), _DEPTH, measured=False
            )
            return
        rough, distance = directions.run(lambda flat: _on_cone(space, flat), count)
        for ranks in by_gaps(Spectrum.of(space, rough, 1.0)) if distance < 1e-2 else ():
            limited = _Reflections(directions.state, unit_trace)
            sharp, error = limited.run(partial(_on_cone, space, ranks=ranks), min(3 * count, _SHARPENING))
            guess = form.vector(unknown(sharp, in_kernel), in_kernel)
            accuracy = Ranks(ranks.counts, np.log2(max(error, 1e-15)))
            yield from rational_directions(
                subproblem, accuracy, kernel_side_of(space.algebras, sharp, in_kernel), guess
            )
