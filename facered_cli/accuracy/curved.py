"""Exponential and power cones in floating point: how deep a point is, and the faces that a direction exposes.

A direction of the dual cone is inside it, or on a flat part of its boundary, where it has only some *leading*
coordinates, or on the smooth part, where it exposes one ray.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from facered_cli.algebra.types import Array
from facered_cli.model.cones import Cone, DualExponential, Exponential, Power
from facered_cli.model.layout import Layout
from facered_cli.runtime.errors import Rejected

_BISECTIONS, _AT_ONCE = 60, 6
"""For a single point, several are made at once by trying all their midpoints."""
Curved: TypeAlias = Exponential | Power


@lru_cache(maxsize=256)
def _floats(cone: Power) -> tuple[list[float], list[float]]:
    return [float(a) for a in cone.exponents], [float(unit) for unit in cone.units]


@lru_cache(maxsize=256)
def _centre(cone: Cone) -> Array:
    return cone.centre()


def depths(cone: Cone, x: Array) -> Array:
    """For each row, the largest t for which it less t times the cone's centre is in the cone; negative outside."""
    assert isinstance(cone, Curved)
    sizes, bits = np.abs(x).max(axis=1), _AT_ONCE if len(x) == 1 else 1
    low, width = np.full(len(x), -64.0 * cone.size), 128.0 * cone.size
    with np.errstate(all="ignore"):
        for _ in range(_BISECTIONS // bits if len(x) else 0):
            width /= 2**bits
            shifts = low + width * np.arange(1, 2**bits)[:, None]
            points = x / sizes[:, None] - shifts[:, :, None] * _centre(cone)
            low += width * _are_inside(cone, points.reshape(-1, cone.size)).reshape(shifts.shape).sum(axis=0)
        return np.where(np.isfinite(sizes), low * sizes, -np.inf)


def depth(cone: Cone, x: Array) -> float:
    return float(depths(cone, x[None])[0])


def _are_inside(cone: Curved, x: Array) -> Array:
    """For each row."""
    if isinstance(cone, Power):
        (exponents, units), k = _floats(cone), len(cone.weights)
        inside = np.log(x[:, :k] / units) @ exponents > np.log(np.linalg.norm(x[:, k:], axis=1))
        return np.asarray(inside & (x[:, :k] > 0).all(axis=1))
    x0, x1, x2 = (x[:, 0], -x[:, 2], x[:, 2] - x[:, 1]) if isinstance(cone, DualExponential) else x.T
    return np.asarray((x0 > 0) & (x1 > 0) & (x1 * (np.log(x0) - np.log(x1)) > x2))


def batches(layout: Layout) -> Iterator[tuple[Curved, Array]]:
    """Each distinct exponential or power cone, with its blocks."""
    if layout.blocks_are(Exponential, Power).any():
        kinds, kind_of = layout.distinct
        blocks = np.split(np.argsort(kind_of, kind="stable"), np.cumsum(np.bincount(kind_of))[:-1])
        yield from ((cone, some) for cone, some in zip(kinds, blocks, strict=True) if isinstance(cone, Curved))


def are_inside(cone: Cone, x: Array, shift: float = 0.0) -> Array:
    """For each row, whether it is inside once moved along the cone's centre by this share of its size."""
    assert isinstance(cone, Curved)
    with np.errstate(all="ignore"):
        return _are_inside(cone, x + shift * np.abs(x).max(axis=1, keepdims=True) * _centre(cone))


def leading_signs(cone: Cone) -> dict[int, int]:
    """The coordinates that a direction on a flat part may have, with their signs."""
    if isinstance(cone, Power):
        return dict.fromkeys(range(len(cone.weights)), 1)
    return {0: 1, 2: -1} if isinstance(cone, DualExponential) else {0: 1, 1: 1}


def smooth_pair(cone: Cone, z: Array) -> tuple[Array, Array]:
    """A unit direction on the smooth boundary near z, and the unit ray that it exposes. Raises Rejected if none is."""
    with np.errstate(all="ignore"):
        if isinstance(cone, Power):
            (exponents, units), count = map(np.array, _floats(cone.dual())), len(cone.weights)
            lead, rest = z[:count], z[count:]
            mean = np.exp(exponents @ np.log(lead / units))
            rest = rest * mean / np.linalg.norm(rest)
            pair = np.append(lead, rest), np.append(exponents * mean**2 / lead, -rest)
        else:
            is_dual = isinstance(cone, DualExponential)
            slope = np.nan if (z[1] if is_dual else -z[2]) <= 0 else z[2] / z[1] if is_dual else 1 - z[1] / z[2]
            primal, dual = np.array([np.exp(slope), 1, slope]), np.array([np.exp(-slope), slope - 1, -1])
            pair = (primal, dual) if is_dual else (dual, primal)
        direction, ray = (vector / np.linalg.norm(vector) for vector in pair)
    if not (np.isfinite(np.append(direction, ray)).all() and direction.any() and ray.any()):
        raise Rejected(f"a vector cut from a {cone.name} cone is not near the smooth boundary of its dual")
    return direction, ray


def vectors_cut(cone: Cone, z: Array, present: Array, inside: bool) -> Array:
    """The columns that name what z cuts, given which of its coordinates count, and whether its depth does."""
    signs = leading_signs(cone)
    if inside:
        return np.column_stack([_centre(cone.dual())] * 2)
    if present[[k for k in range(cone.size) if k not in signs]].any():
        return z[:, None]
    return np.eye(cone.size)[:, [k for k in signs if present[k]]]
