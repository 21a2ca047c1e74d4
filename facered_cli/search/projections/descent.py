"""One smooth problem: the point s of L that is nearest to the set e + F, where e is the identity of the face F.

The distance is 0 if the face has an interior point. Otherwise the positive part of e - s tends to a reducing
direction, which is the projection of e on the cone of all directions. The method is L-BFGS.
"""

from collections.abc import Iterator

import numpy as np

from facered_cli.algebra.types import Array
from facered_cli.interior_point.jordan import Matrices
from facered_cli.runtime.record import record
from facered_cli.search.projections.subspaces import Subspaces

_MEMORY, _SHORTENINGS = 10, 10
_ACCURACY = 1e-6
"""Of the projection of a gradient."""


@record
class Iterate:
    point: Array
    direction: Array
    sizes: list[Array]
    """The direction's eigenvalues, for each batch, smallest first."""
    gradient: Array


def negative_part(subspaces: Subspaces, spectra: list[tuple[Array, Array]], sizes: list[Array]) -> Array:
    """With these sizes for the eigenvalues, of which only the last few of a block are not 0."""
    parts = []
    for algebra, (_, columns), values in zip(subspaces.space.algebras, spectra, sizes, strict=True):
        first = algebra.rank - np.count_nonzero(values.any(axis=0)) if isinstance(algebra, Matrices) else 0
        parts.append(algebra.composed(values[:, first:], np.ascontiguousarray(columns[..., first:])))
    return subspaces.space.joined(parts)


def _shortfall(subspaces: Subspaces, point: Array) -> tuple[Array, list[Array]]:
    spectra = subspaces.spectra(point - subspaces.identity)
    sizes = [np.maximum(-values, 0) for values, _ in spectra]
    return negative_part(subspaces, spectra, sizes), sizes


def _step(gradient: Array, history: list[tuple[Array, Array, float]]) -> Array:
    step, weights = -gradient, []
    for move, change, curvature in reversed(history):
        weights.append(move @ step / curvature)
        step -= weights[-1] * change
    for _, change, curvature in history[-1:]:
        step *= curvature / (change @ change)
    for (move, change, curvature), weight in zip(history, reversed(weights), strict=True):
        step += (weight - change @ step / curvature) * move
    return step


def descend(subspaces: Subspaces, point: Array) -> Iterator[Iterate]:
    """From a point of L. It ends where rounding hides any further progress."""
    (direction, sizes), history = _shortfall(subspaces, point), list[tuple[Array, Array, float]]()
    gradient = -subspaces.project(direction, _ACCURACY)
    yield Iterate(point, direction, sizes, gradient)
    while True:
        move, value = _step(gradient, history), direction @ direction
        for _ in range(_SHORTENINGS if history else 1):
            found, sizes = _shortfall(subspaces, point + move)
            if found @ found < value + 1e-4 * (gradient @ move):
                break
            move /= 4
        else:
            # A step along the gradient alone always gains, but for rounding.
            if not history:
                return
            history = []
            continue
        point, direction, share = point + move, found, float(np.linalg.norm(gradient) / (np.linalg.norm(found) or 1))
        before, gradient = gradient, -subspaces.project(direction, max(_ACCURACY * min(share, 1), 1e-14))
        yield Iterate(point, direction, sizes, gradient)
        if (curvature := float(move @ (gradient - before))) > 0:
            history = [*history[1 - _MEMORY :], (move, gradient - before, curvature)]
