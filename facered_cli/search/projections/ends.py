"""What the projections find on one face, in floating point: a direction, or an interior point."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from facered_cli.accuracy.tolerances import HIDDEN, ROUNDING, SAFETY
from facered_cli.algebra.types import Array
from facered_cli.interior_point.jordan import Matrices
from facered_cli.runtime.budget import announce
from facered_cli.runtime.record import record
from facered_cli.search.projections.descent import Iterate, descend, negative_part
from facered_cli.search.projections.sharpening import Exposing, sharpened
from facered_cli.search.projections.subspaces import FINEST, Subspaces

_SINGULAR, _ORTHOGONAL = 1e-13, 1e-10
"""Beside the largest eigenvalue of a sum of squares of random points, and of the direction that its kernel gives."""
_RESCALINGS, _STEPS_BETWEEN = 3, 20
_GAP = 4
"""A rank is tried at this ratio of two eigenvalues."""


@record
class Inside:
    point: Array
    margin: float
    """Its least eigenvalue, beside its largest entry."""
    is_clear: bool
    """Whether a direction that it hides would need its rows to cancel to the share HIDDEN."""


def common_kernel(subspaces: Subspaces) -> Exposing | None:
    """What all of L leaves out, as where equations hold for a moment matrix. Two random points show it clearly."""
    space, points = subspaces.space, [subspaces.random_point(seed) for seed in (0, 1)]
    squares = sum(space.joined([a.product(a.view(point), a.view(point)) for a in space.algebras]) for point in points)
    spectra = subspaces.spectra(np.asarray(squares))
    sizes = np.concatenate([values.ravel() for values, _ in spectra])
    floor = _SINGULAR * max(float(np.abs(squares).max()), 1.0)
    if sizes.min() > floor:
        return None
    for algebra, (values, columns) in zip(space.algebras, spectra, strict=True):
        if isinstance(algebra, Matrices):
            # Squares lose digits of the kernel, which one correction by the points themselves wins back.
            misses = sum(v @ (v @ (columns * (values <= floor)[:, None, :])) for v in map(algebra.view, points))
            columns -= columns @ (columns.mT @ misses / np.where(values > floor, values, np.inf)[:, :, None])
    direction = negative_part(subspaces, spectra, [1.0 * (values <= floor) for values, _ in spectra])
    error = float(np.linalg.norm(subspaces.project(direction, FINEST)) / np.linalg.norm(direction))
    return (
        Exposing(direction, direction, max(error, 10 * FINEST), is_last=True, is_common=True)
        if error < _ORTHOGONAL
        else None
    )


def _measured(subspaces: Subspaces, point: Array) -> Inside:
    found = subspaces.split(subspaces.on_face(point), FINEST)
    least, size = min(values.min() for values, _ in subspaces.spectra(found.point)), np.abs(found.point).max()
    # Large multipliers magnify the errors of the rows.
    terms = found.y if subspaces.side == "lmi" else found.point
    size = max(size, np.abs(terms).max(initial=0))
    is_solved = found.residual <= SAFETY**2 * FINEST * max(np.linalg.norm(point), np.linalg.norm(terms))
    is_clear = is_solved and found.residual + ROUNDING * size <= HIDDEN * least
    return Inside(found.point, min(float(least / (size or 1)), 1.0) * bool(is_solved), bool(is_clear))


def inside(subspaces: Subspaces, point: Array) -> Inside | None:
    """Its projection on L, if that is clearly in the face's interior."""
    return found if (found := _measured(subspaces, point)).is_clear else None


def _lowest_kept(iterate: Iterate) -> tuple[float, int]:
    """The eigenvalue above the lowest wide gap, and the rank to there. The gradient's length is about their error."""
    sizes = -np.sort(-np.concatenate([values[values > 0] for values in iterate.sizes]))
    gaps = sizes / np.maximum(np.append(sizes[1:], 0), max(float(np.linalg.norm(iterate.gradient)), FINEST))
    at = np.flatnonzero(gaps >= _GAP)
    return (float(sizes[at[-1]]), int(at[-1]) + 1) if len(at) else (0.0, 0)


def _descents(given: Subspaces) -> Iterator[tuple[Subspaces, Array, Iterate]]:
    """A thin interior is often a matter of units, so the descent goes on in new ones if its point is unbalanced."""
    subspaces, factors, start = given, np.ones(len(given.scaling.lines)), np.zeros(given.space.size)
    lines = np.concatenate([algebra.lines.ravel() for algebra in given.space.algebras])
    for left in range(_RESCALINGS, -1, -1):
        for count, iterate in enumerate(descend(subspaces, start), 1):
            yield subspaces, factors, iterate
            if left and not count % _STEPS_BETWEEN:
                change = subspaces.balancing(iterate.point + iterate.direction)
                if np.ptp(np.log2(change[lines])) > 2:
                    break
        else:
            return
        subspaces = given.rescaled(factors := factors * change)
        # With a unit diagonal it would lie well short of e + F.
        start = 8 * subspaces.project(subspaces.on_face(given.stretched(iterate.point, change)), FINEST)


def ends(given: Subspaces) -> Iterator[Exposing | Inside]:
    """Each further one is for when the one before was of no use."""
    if kernel := common_kernel(given):
        yield kernel
        return
    due, tried, whole = 0.0, dict[int, float](), round(given.space.eigenvalues(given.identity).sum()) - 1
    for count, (subspaces, factors, iterate) in enumerate(_descents(given), 1):
        worst, error = max(values.max() for values in iterate.sizes), float(np.linalg.norm(iterate.gradient))
        announce(f"looking for a smaller face, below rank {whole:,}, residual {error:.0e}")
        if worst < 0.9 and count >= due:
            due = 1.2 * count
            if point := inside(subspaces, iterate.point):
                yield point if subspaces is given else _measured(given, given.stretched(point.point, 1 / factors))
                return
        if worst < 1e-3:
            return
        least, rank = _lowest_kept(iterate)
        # The range improves as the gradient falls, and as the point goes further out.
        progress = error / (1 + float(np.linalg.norm(iterate.point)))
        if rank and worst > 0.99 and error < least / 20 and progress < tried.get(rank, np.inf) / 10:
            tried[rank] = progress
            for found in sharpened(subspaces, iterate, least):
                if subspaces is not given:
                    direction = given.on_face(given.stretched(found.direction, factors))
                    found = replace(found, direction=direction, idempotent=given.range_of(found.idempotent, factors))
                yield found
