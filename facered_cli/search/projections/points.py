"""A solver's point, put on a side's equations and inside its face by orthogonal projection."""

from bisect import bisect_left

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.tolerances import SAFETY
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.types import Array
from facered_cli.model.homogeneous import homogenised, without_tau
from facered_cli.model.sides import Side
from facered_cli.model.solution import Solution
from facered_cli.search.projections.subspaces import FINEST, Subspaces

_SHARES = np.exp2(np.arange(-62, 1)).tolist()


class ProjectedSide:
    """`inner` is a point in the relative interior of the side's face, which has this `rank`. No cone may be rotated."""

    def __init__(self, model: ErrorModel, side: Side, inner: Solution, rank: int) -> None:
        self._problem, self._side, self._units = model.problem, side, model.units(side).in_powers_of_two()
        self._subspaces = subspaces = Subspaces(homogenised(model.problem, side), self._units, side)
        space, flat = subspaces.space, self._flat(inner)
        # With tau, the face has one eigenvalue more.
        if len(values := np.sort(space.eigenvalues(flat))) > rank + 1:
            least, spectra = values[-rank - 1] / 2, (algebra.spectral(algebra.view(flat)) for algebra in space.algebras)
            parts = [a.composed(1.0 * (v < least), axes) for a, (v, axes) in zip(space.algebras, spectra, strict=True)]
            self._subspaces = subspaces.without(space.joined(parts))
        self._inner = self._projected(inner)

    def _flat(self, solution: Solution) -> Array:
        point = solution.x if self._side == "equality" else solution.y
        assert point is not None
        point = point if isinstance(point, Entries) else self._problem.slack(point)
        whole = Entries.joined(point.floats, Entries.column(np.ones(1), self._problem.layout.lines))
        scaled = self._units.unscaled(whole, in_kernel=True, power=-1 if self._side == "equality" else 1)
        return self._subspaces.space.vector(scaled)

    def _projected(self, solution: Solution) -> tuple[Array, float]:
        found = self._subspaces.split(self._subspaces.on_face(self._flat(solution)), FINEST)
        return found.point, found.residual + FINEST * float(np.abs(found.point).max())

    def feasible_near(self, solution: Solution) -> Solution:
        """Its projection, moved towards the interior point until it is inside the face by more than its residual."""
        subspaces, (inner, inner_residual), (outer, residual) = self._subspaces, self._inner, self._projected(solution)
        margin = SAFETY * max(residual, inner_residual)

        def is_inside(share: float) -> bool:
            return all(values.min() > margin for values, _ in subspaces.spectra(outer + share * (inner - outer)))

        if (at := bisect_left(_SHARES, True, key=is_inside)) == len(_SHARES):
            return Solution()
        found = subspaces.vector(outer + _SHARES[at] * (inner - outer), point=True)
        if (point := without_tau(found, self._problem, self._side, point=True)) is None:
            return Solution()
        return Solution(x=point) if self._side == "equality" else Solution(y=point.array(self._problem.m))
