"""A problem from SeDuMi-style arrays, with the struct K or with a list of cones of any kind and in any order."""

import math
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from facered_cli.algebra.numbers import is_exact, zeros
from facered_cli.formats.coordinates import COMPLEX_NOTE, square_starts, symmetrised
from facered_cli.formats.given_arrays import finite_matrix, real_values
from facered_cli.formats.matlab.values import Matrix
from facered_cli.formats.numerals import Numerals
from facered_cli.formats.rereading import read_with
from facered_cli.formats.sedumi.cone_struct import read_cone_struct
from facered_cli.formats.sedumi.embedding import Embedding
from facered_cli.model.cones import Cone, Exponential, Power, RotatedLorentz
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem, Source
from facered_cli.model.sides import SIDES, Side
from facered_cli.runtime.errors import DEFAULT_LIMITS, InputError, Limits, require_within


def _one_column_a_constraint(matrix: Matrix, name: str, length: int, b: Matrix) -> Matrix:
    if matrix.shape[0] == length:
        return matrix
    if matrix.shape[1] == length:
        return matrix.adjoint()
    if not matrix.size and not b.size:
        return Matrix((length, 0), matrix.row, matrix.column, matrix.value)
    shape = f"{matrix.shape[0]} x {matrix.shape[1]}"
    raise InputError(f"{name} is {shape}, but the cones in K take {length} variables")


def from_arrays(
    A: Any, b: Any, c: Any, K: Mapping[str, Any], *, relax: bool = False, limits: Limits = DEFAULT_LIMITS
) -> Problem:
    """min c'x subject to Ax = b, x in K. The arrays may be dense or sparse, and b and c None for zero.

    A is oriented by its shape. As in SeDuMi, a square one is taken as transposed: a column is a constraint.
    """
    named = ((A, "A"), ([] if b is None else b, "b"), ([] if c is None else c, "c"))
    matrix, right, cost = (finite_matrix(data, name) for data, name in named)
    return read_with(partial(read_arrays, matrix, right, cost, dict(K), relax, limits, "A"), None)


def read_arrays(
    A: Matrix, b: Matrix, c: Matrix, K: Mapping[str, Any], relax: bool, limits: Limits, name: str, numerals: Numerals
) -> Problem:
    """From matrices that are known to be finite. `name` is that of A in the file."""
    struct = read_cone_struct(K, relax, limits)
    layout, notes, guesses = struct.layout, list(struct.notes), []
    length = int(square_starts(layout)[-1])
    matrix = _one_column_a_constraint(A, name, length, b)
    m = matrix.shape[1]
    require_within("the number of constraints", m, limits.count)
    require_within("the number of entries", len(matrix.value) + len(c.value), limits.count)
    for vector, letter, count, what in ((b, "b", m, "constraints"), (c, "c", length, "variables")):
        # As in SeDuMi, a vector of zeros may have any length.
        if vector.size != count and vector.value.any():
            raise InputError(f"{letter} has {vector.size} entries, but there are {count} {what}")
    if min(b.shape) > 1 and b.value.any():
        raise InputError(f"b must be a vector, but is {b.shape[0]} x {b.shape[1]}")
    if m == length > 1 and name == "A":
        guesses.append("A is square, so it was taken as transposed, as SeDuMi does: a column is a constraint")

    if not struct.is_complex:
        a_values, b_values, c_values = real_values(numerals, matrix, b, c)
        if any(part.value.imag.any() for part in (matrix, b, c)):
            guesses.append("K declares nothing complex, so imaginary parts were dropped, as SeDuMi does")
    elif all(part.rationals is None for part in (matrix, b, c)):
        a_values, b_values, c_values = matrix.value, b.value, c.value
    else:
        raise InputError("a complex problem must be given in doubles, not in fractions or long integers")
    full_b = zeros(m, True) if is_exact(b_values) else np.zeros(m, b_values.dtype)
    np.add.at(full_b, b.positions[b.value != 0], b_values[b.value != 0])
    cost_at = c.value != 0
    rows = np.concatenate([matrix.column, np.full(cost_at.sum(), m)])
    positions = np.concatenate([matrix.row, c.positions[cost_at]])
    values = np.concatenate([a_values, c_values[cost_at]])
    variables = None
    if struct.is_complex:
        embedding = Embedding(struct, m, limits)
        rows, positions, values = embedding.real_entries(rows, positions, values)
        values, full_b = numerals.of_doubles(values), numerals.of_doubles(embedding.real_b(full_b))
        layout, variables = embedding.layout, embedding.variables
        notes.append(COMPLEX_NOTE)
    data = symmetrised(layout, rows, positions, values)
    if not np.isfinite(data.floats.value).all():
        raise InputError("an entry is beyond the range of a double once its block is symmetrised")
    source = Source(format="sedumi", notes=(*notes, *guesses), variables=variables, guesses=tuple(guesses))
    return Problem(layout, data, full_b, source=source)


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
