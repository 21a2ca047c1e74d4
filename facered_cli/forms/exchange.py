"""Exchange the sides: the slack becomes the variable, as in YALMIP's `dualize`.

A y_r that is alone in some entry of the slack, its pivot, can be read off that entry. Every other entry is then a
constraint on the slack, and a y_r without a pivot stays as a free variable. Modelling languages state a matrix
variable with one y_r an entry, so few constraints are left of many.
"""

from functools import cached_property

import numpy as np

from facered_cli.algebra.entries import Entries, run_starts
from facered_cli.algebra.numbers import as_float
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Exponential, Free, Power, Zero
from facered_cli.model.layout import Layout
from facered_cli.model.positions import Positions
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.runtime.record import record

_FEW_CONSTRAINTS = 300
"""Up to here a Schur complement costs less than the blocks do."""
_WORTHWHILE = 0.7
"""Of the constraints: the most that may be left."""


@record
class Exchange:
    source: Problem
    data: Entries
    """The source's, in doubles, on the lines that count."""
    positions: Positions
    pivots: Entries
    """At most one entry of each constraint."""

    @staticmethod
    def if_smaller(problem: Problem, equations: Array | None = None) -> "Exchange | None":
        """`equations` are the free lines that count, by default all."""
        layout, m = problem.layout, problem.m
        if m <= _FEW_CONSTRAINTS or not layout.matrix_lines.any() or layout.blocks_are(Exponential, Power).any():
            return None
        in_cone = ~layout.lines_are(Free, Zero)
        counted = in_cone.copy()
        counted[layout.lines_are(Free) if equations is None else equations] = True
        positions = Positions(layout, counted)
        if positions.count - m > _WORTHWHILE * m:
            return None
        data = problem.data.floats.take(counted[problem.data.i])
        a = data.take((data.row < m) & in_cone[data.i])
        places = positions.of(a)
        alone = a.take(np.bincount(places)[places] == 1)
        alone = alone.take(np.lexsort((-np.abs(alone.value), alone.row)))
        pivots = alone.take(run_starts(alone.row))
        return Exchange(problem, data, positions, pivots) if positions.count - len(pivots) <= _WORTHWHILE * m else None

    @cached_property
    def without_pivot(self) -> Array:
        """The constraints whose y_r stays, each on a new free line."""
        return np.flatnonzero(np.bincount(self.pivots.row, minlength=self.source.m) == 0)

    @cached_property
    def _homes(self) -> Entries:
        """For each r, the entry of the new variable that gives y_r, and what it is multiplied by there."""
        free = self.source.layout.lines + np.arange(len(self.without_pivot))
        return Entries.joined(self.pivots, Entries(self.without_pivot, free, free, -np.ones(len(free))))

    @cached_property
    def _offsets(self) -> Array:
        """For each r, C at its pivot."""
        c, offsets = self.data.take(self.data.row == self.source.m), np.zeros(self.source.m)
        offsets[self.pivots.row] = self.pivots.inner(c, self.source.m)[self.pivots.row] / self.pivots.weight
        return np.asarray(offsets / self._homes.value)

    @cached_property
    def reading(self) -> Entries:
        """For each r, the matrix whose inner product with sum y_r A_r is y_r. With weights b, they make the new C."""
        return self._homes.with_values(1 / (self._homes.value * self._homes.weight))

    @cached_property
    def problem(self) -> Problem:
        """Lines keep their numbers. Its slack is the source's X, on the lines that were free too."""
        data, homes, m = self.data, self._homes, self.source.m
        is_left = np.ones(self.positions.count, bool)
        is_left[self.positions.of(self.pivots)] = False
        count, places = int(is_left.sum()), self.positions.of(data)
        rest, row = data.take(is_left[places]), (np.cumsum(is_left) - 1)[places[is_left[places]]]
        terms, in_a = rest.value * rest.weight, rest.row < m
        b = np.bincount(row, terms * np.append(-self._offsets, 1)[rest.row], count).astype(float)
        at = homes.take(rest.row[in_a])
        mixed = Entries(row[in_a], at.i, at.j, -terms[in_a] / (at.value * at.weight))
        i, j = (lines[is_left] for lines in self.positions.lines())
        own, c = Entries(np.arange(count), i, j, np.ones(count)), self.reading.combined(as_float(self.source.b))
        cones = self.source.layout.with_free_as_zero().cones
        free = [Free(len(self.without_pivot))] if len(self.without_pivot) else []
        return Problem(Layout([*cones, *free]), Entries.joined(own, mixed, c.in_row(count)), b)

    def read_off(self, slack: Entries) -> Array:
        """The y with sum y_r A_r = -slack at the pivots."""
        return -self.reading.inner(slack, self.source.m)

    def undo(self, solution: Solution) -> Solution:
        x = None if solution.y is None else self.problem.slack(solution.y)
        return Solution(
            None if x is None else x.take(x.i < self.source.layout.lines),
            None if solution.x is None else self._offsets + self.read_off(solution.x),
        )
