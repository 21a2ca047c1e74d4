"""A problem from arrays and a list of cones, which may be of any kind and in any order."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from facered_cli.algebra.numbers import is_exact, zeros
from facered_cli.formats.coordinates import square_starts, symmetrised
from facered_cli.formats.given_arrays import finite_matrix, real_values
from facered_cli.formats.matlab.values import Matrix
from facered_cli.formats.numerals import Numerals
from facered_cli.formats.rereading import read_with
from facered_cli.model.cones import Cone, Exponential, Power, RotatedLorentz
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem, Source
from facered_cli.model.sides import SIDES, Side
from facered_cli.runtime.errors import InputError


def from_cones(A: Any, b: Any, c: Any, cones: Iterable[Cone], *, side: Side = "equality") -> Problem:
    """min c'x subject to Ax = b, x in the cones; or, as the lmi side, max b'y with c - A'y in their duals.

    A has a row for each constraint, and may be dense or sparse. A PSD block of order n takes n^2 entries.
    """
    cones = list(cones)
    for cone in cones:
        _require_valid(cone)
    if side not in SIDES:
        raise InputError('side must be "equality" or "lmi"')
    layout = Layout(cone for cone in cones if cone.size)
    matrix, right, cost = finite_matrix(A, "A"), finite_matrix(_flat(b), "b"), finite_matrix(_flat(c), "c")
    length = int(square_starts(layout)[-1])
    if matrix.shape != (right.size, length) or cost.size != length:
        raise InputError(
            f"with {right.size} entries in b and these cones, A must be {right.size} x {length}, and c as long"
        )
    if any(np.iscomplexobj(part.value) for part in (matrix, right, cost)):
        raise InputError("A, b and c must be real and finite")
    return read_with(partial(_assembled, layout, side, matrix, right, cost), None)


def _flat(vector: Any) -> Any:
    """A list stays one, since NumPy would round its long integers."""
    return np.ravel(np.asarray(vector, object)).tolist() if isinstance(vector, list | tuple) else np.ravel(vector)


def _assembled(layout: Layout, side: Side, matrix: Matrix, right: Matrix, cost: Matrix, numerals: Numerals) -> Problem:
    a_values, b_values, c_values = real_values(numerals, matrix, right, cost)
    b = zeros(right.size, is_exact(b_values))
    b[right.positions] = b_values
    rows, positions = np.append(matrix.row, np.full(len(c_values), len(b))), np.append(matrix.column, cost.positions)
    data = symmetrised(layout, rows, positions, np.append(a_values, c_values))
    return Problem(layout, data, b, side, source=Source(format="cbf"))


def _require_valid(cone: object) -> None:
    if not isinstance(cone, Cone) or not isinstance(cone.size, int | np.integer) or cone.size < 0:
        raise InputError(f"{cone!r} is not a cone with a size, such as Psd(3)")
    if isinstance(cone, Exponential) and cone.size != 3:
        raise InputError("an exponential cone has size 3")
    if isinstance(cone, RotatedLorentz) and cone.size == 1:
        raise InputError("a rotated Lorentz cone has size 2 or more")
    if isinstance(cone, Power):
        fits = isinstance(cone.weights, tuple) and 0 < len(cone.weights) <= cone.size
        if not fits or not all(0 < weight < math.inf for weight in cone.weights):
            raise InputError("a power cone takes a tuple of positive weights, at most as many as its size")
