"""The nonnegative orthant."""

from facered_cli.algebra.types import Element
from facered_cli.model.cones.base import Cone, Cut
from facered_cli.runtime.errors import Rejected


class Nonnegative(Cone):
    name = "nonnegative"

    def expose(self, direction: Element) -> Cut:
        least = min(direction.values())
        if least < 0:
            raise Rejected("has a negative entry on its face")
        return Cut({k: {} for k, _ in direction}, least, entrywise=True)

    def holds_inside(self, point: Element) -> bool:
        return len(point) == self.size and all(value > 0 for value in point.values())
