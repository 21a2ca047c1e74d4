"""The cones of linear programs: the nonnegative orthant, and the whole space and the origin, each the other's dual."""

from facered_cli.algebra.types import Element
from facered_cli.model.cones.base import Cone, Cut
from facered_cli.runtime.errors import Rejected


class Free(Cone):
    name = "free"
    rank = 0

    def dual(self) -> Cone:
        return Zero(self.size)

    def expose(self, direction: Element) -> Cut:
        raise Rejected("is not zero on a free block")

    def holds_inside(self, point: Element) -> bool:
        return True


class Zero(Cone):
    name = "zero"
    rank = 0

    def dual(self) -> Cone:
        return Free(self.size)

    def expose(self, direction: Element) -> Cut:
        return Cut()

    def holds_inside(self, point: Element) -> bool:
        return not point


class Nonnegative(Cone):
    name = "nonnegative"

    def expose(self, direction: Element) -> Cut:
        least = min(direction.values())
        if least < 0:
            raise Rejected("has a negative entry on its face")
        return Cut({k: {} for k, _ in direction}, least, entrywise=True)

    def holds_inside(self, point: Element) -> bool:
        return len(point) == self.size and all(value > 0 for value in point.values())
