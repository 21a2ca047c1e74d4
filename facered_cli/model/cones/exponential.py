"""The exponential cone, the closure of x0 >= x1 exp(x2 / x1) with x1 > 0, and its dual.

exp(r) is transcendental for algebraic r other than 0, so interval arithmetic decides each inequality.
"""

from dataclasses import dataclass

from flint import fmpq

from facered_cli.algebra.fields import ball, precision
from facered_cli.algebra.types import Element, Number, Vector
from facered_cli.model.cones.base import Cone, Cut, cut_to_ray
from facered_cli.runtime.errors import Rejected

_MOST_BITS = 1 << 20


def _excess(x0: Number, x1: Number, x2: Number) -> int:
    """The sign of x0 - x1 exp(x2 / x1), for x1 > 0."""
    if x0 <= 0:
        return -1
    if x2 == 0:
        return int(x0 > x1) - int(x0 < x1)
    bits = 64
    while bits <= _MOST_BITS:
        with precision(bits):
            gap = ball(x0 / x1).log() - ball(x2 / x1)
            if gap > 0 or gap < 0:
                return 1 if gap > 0 else -1
        bits *= 4
    raise Rejected("is too near the boundary of an exponential cone to decide")


def _as_primal(z: list[Number]) -> list[Number]:
    """The linear map that takes the dual cone onto the exponential cone."""
    return [z[0], -z[2], z[2] - z[1]]


def _rays(*rays: tuple[int, int, int]) -> list[Vector]:
    return [{k: fmpq(v) for k, v in enumerate(ray) if v} for ray in rays]


@dataclass(frozen=True)
class Exponential(Cone):
    size: int = 3
    name = "exponential"
    distance_to_polyhedrality = 1

    def dual(self) -> Cone:
        return DualExponential()

    def expose(self, direction: Element) -> Cut:
        z = self.coordinates(direction)
        if z[2] == 0 and z[0] >= 0 and z[1] >= 0:
            # The ray (1, 0, 0) of the flat face x1 = 0 is not exposed: only a second step reaches it.
            return self.cut_to_axes({2} if z[0] else {0, 2}, z[0] or z[1], frozenset([2]))
        excess = _excess(*_as_primal(z)) if z[2] < 0 else -1
        if excess < 0:
            raise Rejected("is outside a dual exponential cone")
        if excess == 0:
            return cut_to_ray([fmpq(1), fmpq(1), fmpq(0)], z[0])
        return self.cut_to_axes(set(), _depth(*_as_primal(z)))

    def holds_inside(self, point: Element) -> bool:
        x = self.coordinates(point)
        return bool(x[1] > 0) and _excess(*x) > 0

    def inner_rays(self) -> list[Vector]:
        return _rays((1, 0, 0), (0, 0, -1), (1, 1, 0), (3, 1, 1), (3, 8, -8))


class DualExponential(Exponential):
    """The closure of x0 >= -x2 exp(x1 / x2 - 1) with x2 < 0."""

    name = "dual exponential"

    def dual(self) -> Cone:
        return Exponential()

    def expose(self, direction: Element) -> Cut:
        z = self.coordinates(direction)
        if z[1] == 0 and z[0] >= 0 and z[2] <= 0:
            return self.cut_to_axes({1} if z[0] else {0, 1}, z[0] or -z[2])
        excess = _excess(*z) if z[1] > 0 else -1
        if excess < 0:
            raise Rejected("is outside an exponential cone")
        if excess == 0:
            return cut_to_ray([fmpq(1), fmpq(-1), fmpq(-1)], z[0])
        return self.cut_to_axes(set(), _depth(*z))

    def holds_inside(self, point: Element) -> bool:
        x = _as_primal(self.coordinates(point))
        return bool(x[1] > 0) and _excess(*x) > 0

    def inner_rays(self) -> list[Vector]:
        return _rays((1, 0, 0), (0, 1, 0), (1, -1, -1), (3, 0, -8), (3, -2, -1))


def _depth(x0: Number, x1: Number, x2: Number) -> float:
    """About how far inside the exponential cone a point is."""
    with precision(53):
        return float(min(ball(x1), ball(x0) - ball(x1) * ball(x2 / x1).exp()))
