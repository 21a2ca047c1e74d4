"""The face that one side's optimal point exposes in the other side's cone.

A feasible point is optimal exactly if it lies in that face. The point is known from two points of the central
path: what stays between them belongs to it, and what falls does not. That is only a guess, for a checker to judge.
"""

import numpy as np

from facered_cli.accuracy.curved import depth, vectors_cut
from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.frames import Frames, point_factors, stretched
from facered_cli.accuracy.residuals import central_point, diagonal, lower_triangles
from facered_cli.accuracy.tolerances import DATA_ERROR, KEPT_SHARE, ROUNDING
from facered_cli.accuracy.units import times
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.types import Array, Vector
from facered_cli.faces.face import Face, whole_face
from facered_cli.model.cones import Cone, Exponential, Lorentz, Nonnegative, Power, Psd
from facered_cli.model.layout import Layout
from facered_cli.model.sides import Side, opposite
from facered_cli.runtime.errors import Rejected
from facered_cli.runtime.record import record

_CONVERGENCE = 10
"""An axis moves between the two points by its error at the first, and its error at the second is this much less."""


@record
class OptimalFaces:
    """A face of one side's cone, and the conjugate face of the other's."""

    own: Face
    conjugate: Face
    inner: Entries
    """A point inside that."""
    error: float
    """About that of their axes."""


def exposed_faces(model: ErrorModel, side: Side, earlier: Entries, later: Entries) -> OptimalFaces | None:
    """From two points of the other side. None if they are not faces that frames can hold."""
    factors = point_factors(model.units(side), side)
    earlier, later = (times(point, 1 / (factors[point.i] * factors[point.j])) for point in (earlier, later))
    try:
        own, error = _exposed(whole_face(model.problem, side), earlier, later)
        centre = _centre(own)
        conjugate = _exposed(whole_face(model.problem, opposite(side)), centre, centre)[0]
    except Rejected:
        return None
    inner = _centre(conjugate)
    inner = times(inner, factors[inner.i] * factors[inner.j])
    return OptimalFaces(stretched(own, 1 / factors), stretched(conjugate, factors), inner, error)


def _centre(face: Face) -> Entries:
    inner = central_point(Layout(map(face.cone, np.flatnonzero(face.sizes).tolist())))
    lines = np.flatnonzero(face.kept)[inner.i]
    return face.basis().transposed.apply(Entries(inner.row, lines, lines, inner.value), exact=False)


def _exposed(whole: Face, earlier: Entries, later: Entries) -> tuple[Face, float]:
    layout = whole.layout
    then, now = diagonal(earlier, layout), diagonal(later, layout)
    stays = layout.lines_are(Nonnegative) & (now > KEPT_SHARE * np.abs(then))
    cuts: list[Vector] = [{line: 1.0} for line in np.flatnonzero(stays).tolist()]
    error = ROUNDING
    for block in np.flatnonzero(layout.blocks_are(Psd, Lorentz, Exponential, Power)).tolist():
        cone, start = layout.cones[block], int(layout.starts[block])
        lines = slice(start, start + cone.size)
        if isinstance(cone, Psd):
            matrices = (lower_triangles(layout, point, np.array([block]), cone.size)[0] for point in (earlier, later))
            vectors, moved = _staying_range(*matrices)
        elif isinstance(cone, Lorentz):
            vectors, moved = _staying_rays(cone, then[lines], now[lines])
        else:
            vectors, moved = _staying_curved(cone, then[lines], now[lines])
        cuts += [{start + k: v for k, v in enumerate(vector) if v} for vector in vectors.T.tolist()]
        error = max(error, moved / _CONVERGENCE)
    return Frames(whole, [cuts]).face(), error


def _count(then: Array, now: Array) -> int:
    """Of the leading eigenvalues, how many stay."""
    return int(((now > KEPT_SHARE * np.abs(then)) & (now > DATA_ERROR * now[0])).cumprod().sum())


def _staying_range(earlier: Array, later: Array) -> tuple[Array, float]:
    (then, old), (now, new) = ((v[..., ::-1] for v in np.linalg.eigh(matrix)) for matrix in (earlier, later))
    count = _count(then, now)
    if count in (0, len(now)):
        return new[:, :count], 0.0
    return new[:, :count], float(
        np.abs(old[:, count:].T @ new[:, :count]).max() + _CONVERGENCE * ROUNDING * now[0] / now[count - 1]
    )


def _staying_rays(cone: Lorentz, earlier: Array, later: Array) -> tuple[Array, float]:
    if cone.size == 1:
        return np.ones((1, _count(earlier, later))), 0.0
    centre = np.array([cone.height(unit) for unit in np.eye(2).tolist()] + [0.0] * (cone.size - 2))
    centre /= np.linalg.norm(centre)
    heights = [float(centre @ point) for point in (earlier, later)]
    spokes = [point - height * centre for point, height in zip((earlier, later), heights, strict=True)]
    radii = [float(np.linalg.norm(spoke)) for spoke in spokes]
    count = _count(*(np.array([h + r, h - r]) for h, r in zip(heights, radii, strict=True)))
    if count != 1:
        outward = np.eye(cone.size)[1] - centre[1] * centre
        return np.column_stack([centre + outward, centre - outward])[:, :count], 0.0
    old, new = (spoke / (radius or 1) for spoke, radius in zip(spokes, radii, strict=True))
    return (centre + new)[:, None], float(np.abs(new - old).max())


def _staying_curved(cone: Cone, earlier: Array, later: Array) -> tuple[Array, float]:
    present = np.abs(later) > np.maximum(KEPT_SHARE * np.abs(earlier), DATA_ERROR * np.abs(later).max())
    then, now = (depth(cone.dual(), point) for point in (earlier, later))
    inside = present.any() and now > max(KEPT_SHARE * abs(then), DATA_ERROR * np.abs(later).max())
    vectors = vectors_cut(cone, later, present, inside)
    is_smooth = vectors.shape[1] == 1 and np.count_nonzero(vectors) > 1
    old, new = (point / (np.linalg.norm(point) or 1) for point in (earlier, later))
    return vectors, float(np.abs(new - old).max()) if is_smooth else 0.0
