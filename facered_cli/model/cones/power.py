"""The power cone prod x_k^(a_k) >= |rest|, with the weights a_k normalised by their sum, and its dual."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import arb, fmpq

from facered_cli.algebra.fields import ball, precision
from facered_cli.algebra.numbers import as_float, meaning, objects
from facered_cli.algebra.types import Array, Element, Number, Vector
from facered_cli.model.cones.base import Cone, Cut, cut_to_ray
from facered_cli.runtime.budget import require_time_for
from facered_cli.runtime.errors import Rejected

_LARGEST_EXPONENT = 4096


@dataclass(frozen=True)
class Power(Cone):
    weights: tuple[Number, ...]
    name = "power"

    @property
    def rank(self) -> int:
        if self.size == len(self.weights):
            return self.size
        return max(len(self.weights), 2)

    @property
    def distance_to_polyhedrality(self) -> int:
        return int(self.size > max(len(self.weights), 2))

    @cached_property
    def exponents(self) -> list[Number]:
        weights = [meaning(weight) for weight in self.weights]
        total = sum(weights)
        return [weight / total for weight in weights]

    @property
    def units(self) -> list[Number]:
        """What the leading coordinates are divided by in the cone's inequality."""
        return [fmpq(1)] * len(self.weights)

    def dual(self) -> "Power":
        return DualPower(self.size, self.weights)

    def _log_excess(self, x: list[Number]) -> float:
        """log(geometric mean / |rest|) for positive leading coordinates: exact in sign, and where zero."""
        bases = [value / unit for value, unit in zip(x, self.units, strict=False)]
        square = sum((value * value for value in x[len(bases) :]), fmpq(0))
        if square == 0:
            return math.inf
        terms = [(base * base / square, a) for base, a in zip(bases, self.exponents, strict=True)]
        terms = [(base, a) for base, a in terms if base != 1]
        common = math.lcm(*(int(a.q) for _, a in terms))
        for bits in (64, 1024, 65536):
            with precision(bits):
                gap = sum((arb(a) * ball(base).log() for base, a in terms), arb(0)) / 2
                if gap > 0 or gap < 0:
                    return math.copysign(max(abs(float(gap)), 1e-300), 1 if gap > 0 else -1)
            if common <= _LARGEST_EXPONENT and math.prod(b ** int((a * common).p) for b, a in terms) == 1:
                return 0.0
        raise Rejected("is too near the boundary of a power cone to decide")

    def expose(self, direction: Element) -> Cut:
        z = self.coordinates(direction)
        lead, rest = z[: len(self.weights)], z[len(self.weights) :]
        if min(lead) == 0 and not any(rest):
            return self.cut_to_axes({k for k, v in enumerate(lead) if v == 0}, min(v for v in lead if v))
        excess = self.dual()._log_excess(z) if min(lead) > 0 else -1
        if excess < 0:
            raise Rejected(f"is outside a {self.dual().name} cone")
        if excess > 0:
            return self.cut_to_axes(set(), float(min(lead)) * min(excess, 1.0))
        # Equality in the weighted inequality of the means, and in that of Cauchy and Schwarz.
        square = sum(v * v for v in rest)
        ray = [a * square / v for a, v in zip(self.exponents, lead, strict=True)]
        return cut_to_ray([*ray, *(-v for v in rest)], min(lead))

    def holds_inside(self, point: Element) -> bool:
        require_time_for(self.size)
        x = self.coordinates(point)
        return bool(min(x[: len(self.weights)]) > 0) and self._log_excess(x) > 0

    def centre(self) -> Array:
        """The mean of `inner_rays`, without forming them."""
        require_time_for(self.size)
        units, tilted = as_float(objects(self.units)), 2 * (self.size - len(self.weights))
        lead = 2 * (1 + tilted * units / math.sqrt(units @ units + 1)) / (len(units) + tilted)
        return np.append(lead, np.zeros(tilted // 2))

    def inner_rays(self) -> list[Vector]:
        require_time_for(self.size)
        units, one = dict(enumerate(self.units)), fmpq(1)
        tilted = (units | {k: sign} for k in range(len(units), self.size) for sign in (one, -one))
        return [*({k: one} for k in units), *tilted]


class DualPower(Power):
    """prod (x_k / a_k)^(a_k) >= |rest|."""

    name = "dual power"

    @property
    def units(self) -> list[Number]:
        return self.exponents

    def dual(self) -> Power:
        return Power(self.size, self.weights)
