"""The record of how a problem was fitted to a format, which takes solutions back, and the numbers that it gets."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from facered_cli.algebra.decimals import as_decimal
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import as_fraction, is_exact, meaning, objects, zeros
from facered_cli.algebra.types import Array, Number
from facered_cli.formats.coordinates import block_at, starts_of
from facered_cli.formats.json_values import Json, expect
from facered_cli.model.cones import Power
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.runtime.errors import DEFAULT_LIMITS, InputError, Limits, require_within

Kind: TypeAlias = Literal["copy", "arrow", "rotated-arrow", "dropped"]
KINDS: tuple[Kind, ...] = get_args(Kind)


class Placement(NamedTuple):
    """Where some consecutive lines of the given problem are in the written one."""

    kind: Kind
    size: int
    """The number of lines in the given problem."""
    start: int
    """The first line in the written problem; -1 where dropped."""

    @property
    def written_size(self) -> int:
        return 0 if self.kind == "dropped" else self.size - (self.kind == "rotated-arrow")


class PlacementTable:
    """The placements as arrays, for moving all entries at once."""

    def __init__(self, placements: tuple[Placement, ...]) -> None:
        self._kinds = np.array([KINDS.index(placed.kind) for placed in placements], np.int64)
        self.given_starts = starts_of(np.array([placed.size for placed in placements], np.int64))
        self.written_starts = np.array([placed.start for placed in placements], np.int64)
        self.written_sizes = np.array([placed.written_size for placed in placements], np.int64)

    def are(self, kind: Kind) -> Array:
        matches: Array = self._kinds == KINDS.index(kind)
        return matches

    @cached_property
    def written_order(self) -> Array:
        kept = np.flatnonzero(self.written_sizes)
        return kept[np.argsort(self.written_starts[kept], kind="stable")]


@dataclass(frozen=True)
class Lowering:
    placements: tuple[Placement, ...]
    """They cover the given problem's lines, in order."""
    constraints: int
    """Of the given problem. Those not dropped come first in the written one, in order."""
    dropped_constraints: tuple[int, ...]

    def undo(self, solution: Solution) -> Solution:
        """From a solution of the written problem to one of the given problem."""
        x, y = solution.x, solution.y
        return Solution(None if x is None else self._lift_x(x), None if y is None else self._lift_y(y))

    def _lift_y(self, y: Array) -> Array:
        kept = self.constraints - len(self.dropped_constraints)
        if len(y) < kept:
            raise InputError(f"the solution has {len(y)} multipliers, but at least {kept} are needed")
        lifted = zeros(self.constraints, is_exact(y))
        lifted[np.delete(np.arange(self.constraints), list(self.dropped_constraints))] = y[:kept]
        return lifted

    def _lift_x(self, x: Entries) -> Entries:
        """The adjoint of the map that the data went through."""
        table = PlacementTable(self.placements)
        order = table.written_order
        if not len(order):
            return x.take(slice(0))
        at = order[np.maximum(block_at(table.written_starts[order], x.i), 0)]
        i, j, start = x.i - table.written_starts[at], x.j - table.written_starts[at], table.given_starts[at]
        copied, rotated = table.are("copy")[at], table.are("rotated-arrow")[at]
        used = (i >= 0) & (j < table.written_sizes[at]) & (copied | (i == 0) | (i == j))
        coordinate = np.where(i == j, rotated & (i > 0), j + rotated)
        doubled = ~copied & ((i != j) | (rotated & (i == 0)))
        i, j = start + np.where(copied, i, coordinate), start + np.where(copied, j, coordinate)
        return Entries.summed(x.row[used], i[used], j[used], (x.value * (1 + doubled))[used])

    def to_json(self) -> Json:
        return {
            "lines": [[kind, size, start + 1] for kind, size, start in self.placements],
            "constraints": self.constraints,
            "dropped_constraints": [index + 1 for index in self.dropped_constraints],
        }

    @staticmethod
    def from_json(record: Json, limits: Limits = DEFAULT_LIMITS) -> "Lowering":
        lines, dropped = (expect(record.get(key), list, f'"{key}"') for key in ("lines", "dropped_constraints"))
        if (m := expect(record.get("constraints"), int, '"constraints"')) < 0:
            raise _malformed('"constraints" is negative')
        require_within("the number of constraints", m, limits.count)
        if any(type(k) is not int or not 1 <= k <= m for k in dropped) or dropped != sorted(set(dropped)):
            raise _malformed(f"the dropped constraints must be in ascending order, from 1 to {m}")
        placements = tuple(_placement(item, limits) for item in lines)
        require_within("the sum of the block sizes", sum(placed.size for placed in placements), limits.count)
        table = PlacementTable(placements)
        starts, sizes = table.written_starts[table.written_order], table.written_sizes[table.written_order]
        if (np.diff(starts) < sizes[:-1]).any():
            raise _malformed("two of its runs of lines overlap")
        return Lowering(placements, m, tuple(index - 1 for index in dropped))


def _malformed(cause: str) -> InputError:
    return InputError(f"the lowering is malformed: {cause}")


def _placement(item: object, limits: Limits) -> Placement:
    if isinstance(item, list) and len(item) == 3 and item[0] in KINDS:
        kind, size, first = item
        if type(size) is int and type(first) is int and size > (kind == "rotated-arrow"):
            require_within("a line number", max(size, first), limits.count)
            if first == 0 if kind == "dropped" else first > 0:
                return Placement(kind, size, first - 1)
    raise _malformed('each item of "lines" must be [kind, size, first line], with a known kind')


def with_each_number(
    problem: Problem, arrays: Callable[[Array], Array], scalars: Callable[[Number], Number]
) -> Problem:
    data, layout = problem.data.with_values(arrays(problem.data.value)), problem.layout
    if layout.blocks_are(Power).any():
        layout = Layout(
            replace(cone, weights=tuple(map(scalars, cone.weights))) if isinstance(cone, Power) else cone
            for cone in layout.cones
        )
    data = data if data.value.all() else data.take(data.value != 0)
    return replace(problem, layout=layout, data=data, b=arrays(problem.b), constant=scalars(problem.constant))


def in_decimals(problem: Problem) -> Problem:
    """A lowered problem with the numbers that its file gets, if those are not doubles."""
    reading = problem.source.reading
    if not reading.as_written:
        return problem
    return with_each_number(
        problem,
        lambda values: objects([as_decimal(value, reading.digits) for value in values.tolist()]),
        lambda scalar: as_fraction(as_decimal(meaning(scalar), reading.digits)),
    )
