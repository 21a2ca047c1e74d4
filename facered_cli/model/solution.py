"""A point of one side of a problem, or of both: in floating point, unless more digits were asked for or given."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import as_float, is_exact
from facered_cli.algebra.types import Array
from facered_cli.model.sides import Side


@dataclass(frozen=True, eq=False)
class Cliques:
    """Sets of lines, one after another, such that a matrix has a PSD completion if it is PSD on each."""

    lines: Array
    sizes: Array


@dataclass(frozen=True, eq=False)
class Solution:
    x: Entries | None = None
    """X, as the single row 0."""
    y: Array | None = None
    """The slack follows from it: C - sum y_i A_i."""
    cliques: Cliques | None = None
    """Where all of X would not fit: on these lines it has only its entries within the cliques."""

    def has(self, side: Side) -> bool:
        return (self.x if side == "equality" else self.y) is not None

    @property
    def is_exact(self) -> bool:
        """Whether a point is in rationals."""
        return (self.x is not None and is_exact(self.x.value)) or (self.y is not None and is_exact(self.y))

    @property
    def floats(self) -> "Solution":
        x = None if self.x is None else self.x.floats
        return Solution(x, None if self.y is None else as_float(self.y), self.cliques)

    @property
    def whole(self) -> "Solution":
        """Without an X that is known only on cliques."""
        return Solution(y=self.y) if self.cliques else self

    def with_side(self, side: Side, other: "Solution") -> "Solution":
        """With this side's point taken from another solution."""
        with_x, with_y = (other, self) if side == "equality" else (self, other)
        return Solution(with_x.x, with_y.y, with_x.cliques)

    def updated(self, other: "Solution") -> "Solution":
        """With each point that another solution has."""
        with_x = self if other.x is None else other
        return Solution(with_x.x, self.y if other.y is None else other.y, with_x.cliques)


Variables: TypeAlias = Callable[[Solution], dict[str, Array | list[Array]]]
"""A solution under the names and in the shapes that the file's author knows."""
