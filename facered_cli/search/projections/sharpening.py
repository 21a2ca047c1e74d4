"""Newton's method on a direction of known rank and a point together, which gives the range to full precision.

The direction z alone fixes its range only to the root of its residual. With w = x - z, where z is the part of w with
the lowest eigenvalues, the equation is that x is the projection of w on L. Its Jacobian is symmetric. The point need
not be in the cone, so a thin interior does no harm.
"""

from collections.abc import Callable, Iterator

import numpy as np

from facered_cli.algebra.krylov import minres
from facered_cli.algebra.types import Array
from facered_cli.interior_point.batch import Algebra
from facered_cli.interior_point.jordan import Matrices
from facered_cli.runtime.budget import announce
from facered_cli.runtime.record import record
from facered_cli.search.projections.descent import Iterate, negative_part
from facered_cli.search.projections.subspaces import FINEST, Subspaces

_FORCING, _MOST_STEPS = 0.02, 400
"""What is left of the residual after one step, and the steps of MINRES that it may take."""
_DAMPING = 0.1
"""Times the residual. The solutions are not isolated, so the Jacobian is nearly singular."""
_ROUGHEST, _SHARP = 1e-4, 1e-10
"""Errors below which a direction is worth rounding, and below which only rounding error can stall the method."""
_PATIENCE = 3
"""Steps in which the residual must halve."""


@record
class Exposing:
    direction: Array
    idempotent: Array
    """Of its range."""
    error: float
    """The residual, beside the least of its positive eigenvalues."""
    is_last: bool
    """Whether that is all that doubles can give."""
    is_common: bool = False
    """Whether its range is in the kernel of all of L, and not only of the points in the cone."""


def _derivative(algebra: Algebra, values: Array, columns: Array, is_low: Array) -> Callable[[Array], Array]:
    """Of the part with the low eigenvalues. Between a low and another it is the divided difference."""
    if algebra.rank == 1:
        return lambda v: v * is_low.reshape(v.shape)
    first = algebra.rank - int(is_low.sum(axis=1).max()) if isinstance(algebra, Matrices) else 1
    low, gaps = values[:, None, first:], values[:, None, first:] - values[:, :, None]
    weights = np.where(is_low[:, :, None], 0.5, low / np.where(gaps < 0, gaps, -1)) * is_low[:, None, first:]
    if not isinstance(algebra, Matrices):
        ends = [algebra.composed(np.tile(np.eye(2)[k], (len(values), 1)), columns) for k in (0, 1)]
        mixed = np.where(is_low[:, :1], 1, weights[:, 0])
        return lambda v: mixed * v + sum((is_low[:, k, None] - mixed) * algebra.up(ends[k], v) for k in (0, 1))
    columns, axes = np.ascontiguousarray(columns), np.ascontiguousarray(columns[..., first:])

    def apply(v: Array) -> Array:
        half = columns @ (weights * (columns.mT @ (v @ axes))) @ axes.mT
        return np.asarray(half + half.mT)

    return apply


def _newton_step(
    subspaces: Subspaces, derivatives: list[Callable[[Array], Array]], residual: Array, damping: float
) -> Array:
    space = subspaces.space

    def times(v: Array) -> Array:
        v = subspaces.on_face(v)
        low = space.joined([apply(a.view(v)) for a, apply in zip(space.algebras, derivatives, strict=True)])
        return (1 + damping) * v - low - (1 + 2 * damping) * subspaces.project(v, 1e-5)

    return minres(times, -residual, _FORCING, _MOST_STEPS)[0]


def sharpened(subspaces: Subspaces, iterate: Iterate, least: float) -> Iterator[Exposing]:
    """Each better than the last. The eigenvalues of the iterate's direction count from `least` up."""
    space, are_low = subspaces.space, [sizes >= least for sizes in iterate.sizes]

    def on_range(spectra: list[tuple[Array, Array]], sizes: list[Array]) -> Array:
        return negative_part(subspaces, spectra, [v * is_low for v, is_low in zip(sizes, are_low, strict=True)])

    spectra, rank = subspaces.spectra(iterate.point - subspaces.identity), sum(is_low.sum() for is_low in are_low)
    x, z = iterate.point - on_range(spectra, [1 - v for v in iterate.sizes]), on_range(spectra, iterate.sizes)
    # Balanced so that the mean eigenvalues agree.
    mean = x @ space.identity / max(subspaces.identity @ space.identity - rank, 1)
    w, errors = x * (z @ space.identity / rank) / max(2 * mean, 1) - z, [np.inf] * _PATIENCE
    while True:
        spectra, length = subspaces.spectra(w), np.linalg.norm(w)
        sizes = [-values for values, _ in spectra]
        margin = min(v[is_low].min(initial=np.inf) for v, is_low in zip(sizes, are_low, strict=True))
        if margin < least / 4:
            return
        z = on_range(spectra, sizes)
        residual = w + z - subspaces.project(w, max(1e-6 * min(*errors, 1) * margin / length, FINEST))
        announce(f"sharpening a direction, rank {rank:,}, residual {min(*errors, 1):.0e}")
        error = float(np.linalg.norm(residual) / margin)
        is_last = bool(error * margin <= 30 * FINEST * length or errors[-1] / 3 < error < _SHARP)
        if error < min(*errors, _ROUGHEST) or is_last:
            yield Exposing(z, on_range(spectra, [np.ones(v.shape) for v in sizes]), max(error, FINEST), is_last)
        if is_last or error > errors[-_PATIENCE] / 2:
            return
        errors.append(error)
        derivatives = [
            _derivative(a, *s, is_low) for a, s, is_low in zip(space.algebras, spectra, are_low, strict=True)
        ]
        w = subspaces.on_face(w + _newton_step(subspaces, derivatives, residual, max(_DAMPING * error, 1e-7)))
