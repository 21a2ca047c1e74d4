"""What a search hands to the loop. Vectors are those of the homogeneous family, tau included."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.types import Vector
from facered_cli.runtime.record import record


@record
class Direction:
    """An exact vector that may be a reducing direction."""

    vector: Entries
    continues: bool = False
    """Whether the same search has further steps that build on this one."""


@record
class Interior:
    """Floating-point evidence of a point in the relative interior of the current face."""

    margin: float
    """About how far the data can move, relative to their size, before the point is lost."""
    guess: Entries | None
    """The point, with its free blocks left at zero."""
    exact_points: Callable[[], Iterator[Entries]]
    measured: bool = True
    """False where the margin is only a depth that the point was seen to exceed."""
    survives_noise: bool = False
    """Whether the search has shown that the rounded numbers cannot close it, however small the margin."""


@record
class NumericalChain:
    """Directions in floating point, what each cuts, and perhaps a point of the last face's interior."""

    directions: list[Entries]
    cuts: list[list[Vector]]
    point: Entries | None = None


@record
class Irrational:
    """The path, followed at high precision, shows a face that is not rational, and whose field has not been found."""


@record
class PathEnded:
    """The auxiliary path has been followed as far as doubles go."""


Proposal: TypeAlias = Direction | Interior | NumericalChain | Irrational | PathEnded
