"""A search with no Schur complement: Douglas-Rachford reflections between a subspace and the cone.

The method and its rank-limited projection are from "maximum-rank moment matrices" (see docs/reference/method.md).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from facered_cli.algebra.types import Array
from facered_cli.runtime.budget import announce, seconds_left
from facered_cli.search.projections.ends import Inside, inside
from facered_cli.search.projections.sharpening import Exposing
from facered_cli.search.projections.subspaces import FINEST, Subspaces
from facered_cli.search.rounding.ranks import Ranks, Spectrum, by_gaps

_ROUNDS = (10, 30, 100, 300, 1000, 3000)
_SHARPENING = 400


def _on_cone(
    subspaces: Subspaces, flat: Array, floor: float = 0.0, ranks: Ranks | None = None, most: float = np.inf
) -> Array:
    """The nearest point of the face with eigenvalues from `floor` to `most`, and with at most these ranks."""
    space, parts = subspaces.space, []
    for batch, algebra in enumerate(space.algebras):
        values, columns = algebra.spectral(algebra.view(flat))
        values = np.clip(values, floor, most)
        if ranks is not None:
            values = values * (np.arange(algebra.rank) < ranks.counts[batch][:, None])
        parts.append(algebra.composed(values, columns))
    return subspaces.on_face(space.joined(parts))


@dataclass
class _Reflections:
    state: Array
    on_affine_set: Callable[[Array], Array]

    def run(self, on_cone: Callable[[Array], Array], count: int) -> tuple[Array, float]:
        """The last point of the cone, and its relative distance from the affine set."""
        for _ in range(count):
            point = on_cone(self.state)
            step = self.on_affine_set(2 * point - self.state) - point
            self.state = self.state + step
            distance = float(np.linalg.norm(step) / (np.linalg.norm(point) + 1e-300))
            if distance < 1e-14:
                break
        return point, distance


def by_douglas_rachford(subspaces: Subspaces) -> Iterator[Exposing | Inside]:
    subspaces.factorise(seconds_left() / 2)
    e, on_points = subspaces.identity, partial(subspaces.project, accuracy=FINEST)
    trace_normal = e - on_points(e)

    def unit_trace(flat: Array) -> Array:
        flat = flat - on_points(flat)
        moved: Array = flat + trace_normal * (1 - flat @ e) / max(trace_normal @ e, 1e-300)
        return moved

    points, directions = _Reflections(e, on_points), _Reflections(e / (e @ e), unit_trace)
    for count in _ROUNDS:
        announce("looking for a smaller face, by reflections")
        if point := inside(subspaces, points.run(partial(_on_cone, subspaces, floor=1.0), count)[0]):
            yield point
            return
        rough, distance = directions.run(partial(_on_cone, subspaces), count)
        for ranks in by_gaps(Spectrum.of(subspaces.space, rough, 1.0)) if distance < 1e-2 else ():
            limited = _Reflections(directions.state, unit_trace)
            sharp, error = limited.run(partial(_on_cone, subspaces, ranks=ranks), min(3 * count, _SHARPENING))
            yield Exposing(sharp, _on_cone(subspaces, sharp, 1.0, ranks, 1.0), max(error, FINEST), is_last=False)
