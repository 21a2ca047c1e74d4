"""A reducing direction as a matrix, Pataki's split of it, and the points near the cone that directions lead to."""

import math

import numpy as np
from flint import fmpq

from facered_cli.accuracy.residuals import central_point
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import binary, is_exact
from facered_cli.faces.face import Face, whole_face
from facered_cli.model.cones import Lorentz
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side, opposite
from facered_cli.proof.exact.steps import ExactChecker


def direction_matrix(problem: Problem, side: Side, direction: Entries) -> Entries:
    """Z, which on the equality side is the sum of y_i A_i."""
    if side == "lmi":
        return direction
    data = problem.constraints.exact if is_exact(direction.value) else problem.constraints.floats
    return data.combined(direction.array(problem.m))


def split(face: Face, z: Entries) -> tuple[Entries, Entries]:
    """Pataki's split of a z in the face's dual: u in the cone's dual, and v orthogonal to the face.

    The v lie in the tangent space at the sum of the earlier u. The exponential cone has no such split, and
    there u is only the part of z that the face sees.
    """
    exact, layout = is_exact(z.value) and face.exact, face.layout
    on_face = face.basis().apply(z, exact)
    on_face, z = (on_face.exact, z) if exact else (on_face, z.floats)
    is_ray = (layout.blocks_are(Lorentz) & (face.sizes < layout.sizes))[layout.block_of[on_face.i]]
    parts = [face.coordinates(on_face.take(~is_ray))]
    for k in np.flatnonzero(is_ray).tolist():
        height = on_face.take(slice(k, k + 1))
        ray = face.basis().transposed.apply(height, exact)
        ray = ray.exact if exact else ray
        parts.append(ray.with_values(ray.value * height.value[0] ** 2 / (ray.value @ ray.value)))
    u = Entries.joined(*parts)
    return u, Entries.joined(z, u.with_values(-u.value))


def near_point(problem: Problem, side: Side, approach: list[Entries], distance: float) -> Entries:
    """An exact X or y on the affine set, within this Euclidean distance of the cone. `approach` must be valid.

    Shifted a little into the cone, the point is inside the dual of each face in turn, from the last to the
    first, once a large enough multiple of that face's direction is added.
    """
    checker, (*directions, point) = ExactChecker(problem, side), approach
    matrices, faces = [checker.along_affine_set(d) for d in directions], [whole_face(problem, opposite(side))]
    for matrix in matrices[:-1]:
        faces.append(faces[-1].copy())
        faces[-1].apply(faces[-1].examine(matrix))
    centre = central_point(checker.face.layout).exact
    shift = binary(2.0 ** math.floor(math.log2(distance))) / (len(matrices) + 1)
    shift /= math.ceil(np.linalg.norm(centre.floats.value)) + 1
    shifted = checker.on_affine_set(point)
    for face, matrix, direction in reversed(list(zip(faces, matrices, directions, strict=False))):
        shifted, low, high = shifted.plus(shift, centre), -1, 0
        while not face.has_in_dual(shifted.plus(fmpq(2) ** high, matrix)):
            low, high = high, 2 * high + 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if face.has_in_dual(shifted.plus(fmpq(2) ** middle, matrix)) else (middle, high)
        shifted, point = shifted.plus(fmpq(2) ** high, matrix), point.plus(fmpq(2) ** high, direction)
    return point
