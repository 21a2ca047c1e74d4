"""What every cone can say about itself and its faces, in exact arithmetic."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from flint import fmpq

from facered_cli.algebra.types import Array, Element, Number, Relations, Vector
from facered_cli.runtime.record import record


@record
class Cut:
    """The face that a direction exposes.

    Its span is given by `relations`. In the coordinates that those leave free, the face is a smaller PSD
    cone, or else an orthant, which is nonpositive in the coordinates `flipped`.
    """

    relations: Relations = field(default_factory=dict)
    margin: Number = None
    """About the least positive eigenvalue of the direction; None where it has none."""
    flipped: frozenset[int] = frozenset()
    entrywise: bool = False
    """Whether the face was an orthant, whose entries each have their own scale."""


@dataclass(frozen=True)
class Cone(ABC):
    size: int
    """The order of a PSD block, the length of any other."""

    name: ClassVar[str]

    @property
    def rank(self) -> int:
        """The length of the longest chain of faces from {0}."""
        return self.size

    @property
    def distance_to_polyhedrality(self) -> int:
        """The length of the longest chain of faces from the cone down to its first polyhedral one."""
        return 0

    def dual(self) -> "Cone":
        return self

    @abstractmethod
    def expose(self, direction: Element) -> Cut:
        """The face orthogonal to a nonzero direction. Raises Rejected if that is outside the dual cone."""

    @abstractmethod
    def holds_inside(self, point: Element) -> bool:
        """Whether the point is in the relative interior."""

    def inner_rays(self) -> list[Vector]:
        """Rational rays of a curved vector cone, spanning a polyhedral cone inside it."""
        return []

    def centre(self) -> Array:
        """An interior point of a curved vector cone, in floating point."""
        rays = self.inner_rays()
        centre = np.zeros(self.size)
        for ray in rays:
            values = np.array([float(v) for v in ray.values()])
            centre[list(ray)] += 2 * values / np.linalg.norm(values) / len(rays)
        return centre

    def coordinates(self, element: Element) -> list[Number]:
        return [element.get((k, k), fmpq(0)) for k in range(self.size)]

    def cut_to_axes(self, kept: set[int], margin: Number, flipped: frozenset[int] = frozenset()) -> Cut:
        return Cut({k: {} for k in range(self.size) if k not in kept}, margin, flipped)


def cut_to_ray(ray: list[Number], margin: Number) -> Cut:
    lead = max(range(len(ray)), key=lambda k: (abs(ray[k]), ray[k] > 0, -k))
    relations = {k: {lead: v / ray[lead]} if v else {} for k, v in enumerate(ray) if k != lead}
    return Cut(relations, margin, frozenset([lead] if ray[lead] < 0 else []))
