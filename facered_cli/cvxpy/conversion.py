"""CVXPY's conic data, min c'x + d with b - Ax in a product of cones, as the lmi side of a problem."""

from dataclasses import replace
from typing import Any

import numpy as np
from cvxpy import settings
from cvxpy.constraints import PSD

from facered_cli import api
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.types import Array
from facered_cli.cvxpy.wording import Equality, equalities_of
from facered_cli.formats.coordinates import block_at, square_starts, to_vector
from facered_cli.model.cones import Cone, Exponential, Lorentz, Nonnegative, Power, Psd, Zero
from facered_cli.model.problem import Problem
from facered_cli.runtime.record import record


@record
class Converted:
    problem: Problem
    places: Array
    """For each of CVXPY's rows, its place in the vector that holds each of our blocks in full."""
    equalities: list[Equality]

    @staticmethod
    def of(data: dict[str, Any], model: Any) -> "Converted":
        from scipy.sparse import coo_array

        dims = data["dims"]
        cones: list[Cone] = [Zero(dims.zero), Nonnegative(dims.nonneg), *map(Lorentz, dims.soc), *map(Psd, dims.psd)]
        cones += [Exponential()] * dims.exp + [Power(3, (float(a), float(1 - a))) for a in dims.p3d]
        cones += [Power(len(weights) + 1, tuple(map(float, weights))) for weights in dims.pnd]
        places, a = _places(data), coo_array(data[settings.A])
        c = np.zeros(len(places))
        c[places] = data[settings.B]
        # An infinite bound is no constraint.
        unbounded = np.flatnonzero(c[dims.zero : dims.zero + dims.nonneg] == np.inf) + dims.zero
        c[unbounded], kept = 1.0, ~np.isin(a.row, unbounded)
        matrix = coo_array((a.data[kept], (a.col[kept], places[a.row[kept]])), shape=a.shape[::-1])
        problem = api.from_cones(matrix, -data[settings.C], c, [cone.dual() for cone in cones], side="lmi")
        equalities, constant = equalities_of(data, model), -float(data[settings.OFFSET])
        pairs = [pair for part in equalities if part.real_rows for pair in zip(part.rows, part.real_rows, strict=True)]
        source = replace(problem.source, complex_parts=(*pairs, *((real, imaginary) for imaginary, real in pairs)))
        return Converted(replace(problem, sign=-1, constant=constant, source=source), places, equalities)

    @property
    def lines(self) -> Array:
        """For each of CVXPY's rows, a line that it lies on."""
        layout, starts = self.problem.layout, square_starts(self.problem.layout)
        block = block_at(starts, self.places)
        lines: Array = layout.starts[block] + (self.places - starts[block]) % layout.sizes[block]
        return lines

    def duals(self, x: Entries) -> Array:
        """An X of the problem, as a value for each of CVXPY's rows."""
        return to_vector(self.problem.layout, x)[self.places]


def _places(data: dict[str, Any]) -> Array:
    dims = data["dims"]
    start = dims.zero + dims.nonneg + sum(dims.soc)
    places = np.arange(len(data[settings.B]))
    for constraint in data[settings.PARAM_PROB].constr_map.get(PSD, []):
        # In a batch of matrices, the number of the matrix varies fastest.
        rows = places[start : start + constraint.size]
        rows[:] = rows.reshape(-1, constraint.shape[-1] ** 2).ravel(order="F").copy()
        start += constraint.size
    # CVXPY's exponential cone has its coordinates in the reverse order.
    rows = places[start : start + 3 * dims.exp]
    rows[:] = rows.reshape(-1, 3)[:, ::-1].ravel().copy()
    return places
