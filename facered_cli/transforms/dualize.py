"""Exchange the sides: the slack becomes the variable, as in YALMIP's `dualize`.

A y_r that is alone in some entry of the slack, its pivot, can be read off that entry. Every other entry is then a
constraint on the slack, and a y_r without a pivot stays as a free variable. Modelling languages state a matrix
variable with one y_r an entry, so few constraints are left of many.
"""

from functools import cached_property

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.algebra.entries import Entries, run_starts
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import (
    appended,
    as_doubles_if_exact,
    as_exact,
    as_float,
    as_scalar,
    is_exact,
    is_rounded,
    meaning,
    to_float,
    zeros,
)
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Exponential, Free, Power, Zero
from facered_cli.model.layout import Layout, Positions
from facered_cli.model.problem import Problem
from facered_cli.model.sides import opposite
from facered_cli.model.solution import Solution
from facered_cli.proof.transforms.dualize import DualizeRecord
from facered_cli.runtime.errors import Rejected
from facered_cli.runtime.record import record
from facered_cli.transforms.presolved import StructureOptions
from facered_cli.transforms.stack import StructureStep

_FEW_CONSTRAINTS = 300
"""Up to here a Schur complement costs less than the blocks do."""
_WORTHWHILE = 0.7
"""Of the constraints: the most that may be left."""


@record
class Dualization(StructureStep):
    source: Problem
    data: Entries
    """The source's, on the lines that count. All is computed in doubles if these are, and else exactly."""
    positions: Positions
    pivots: Entries
    """At most one entry of each constraint."""
    swaps_sides = True

    @staticmethod
    def if_smaller(problem: Problem, equations: Array | None = None) -> "Dualization | None":
        """For a method that forms a Schur complement. `equations` are the free lines that count, by default all."""
        layout = problem.layout
        applies = layout.matrix_lines.any() and not layout.blocks_are(Exponential, Power).any()
        return Dualization._in_doubles(problem, equations) if applies and problem.m > _FEW_CONSTRAINTS else None

    @staticmethod
    def steps(model: ErrorModel, options: StructureOptions, seconds: float) -> "list[Dualization]":
        """Unless it must be exact, doubles will do for rounded data, and where no number needs computing.

        Raises Rejected where rounded numbers cancel.
        """
        step = Dualization._in_doubles(model.problem) if model.problem.m and options.may_swap_sides else None
        if step is None:
            return []
        only_moves = not step._offsets.any() and (np.abs(np.frexp(step.pivots.value)[0]) == 0.5).all()
        in_doubles = not (options.exact or is_exact(model.problem.data.value)) and (only_moves or model.rounded().any())
        step = step if in_doubles else step._exact
        if model.rounded().any():
            model.require_left(step.problem, step._errors(model))
        return [step]

    @staticmethod
    def _in_doubles(problem: Problem, equations: Array | None = None) -> "Dualization | None":
        layout, m = problem.layout, problem.m
        in_cone = ~layout.lines_are(Free, Zero)
        counted = in_cone.copy()
        counted[layout.lines_are(Free) if equations is None else equations] = True
        positions = Positions(layout, counted)
        if positions.count - m > _WORTHWHILE * m:
            return None
        data = problem.data.floats.take(counted[problem.data.i])
        a = data.take((data.row < m) & in_cone[data.i])
        places = positions.of(a)
        alone = a.take(np.bincount(places, minlength=1)[places] == 1)
        alone = alone.take(np.lexsort((-np.abs(alone.value), alone.row)))
        pivots = alone.take(run_starts(alone.row))
        is_smaller = positions.count - len(pivots) <= _WORTHWHILE * m
        return Dualization(problem, data, positions, pivots) if is_smaller else None

    @staticmethod
    def of(problem: Problem, record: DualizeRecord) -> "Dualization":
        data, positions = problem.effective_data.exact, Positions(problem.layout, ~problem.layout.lines_are(Zero))
        if not len(record.rows) == len(record.i) == len(record.j) or not np.isin(record.rows, range(problem.m)).all():
            raise Rejected("the pivots do not fit")
        wanted = np.full((2, problem.m + 1), -1)
        wanted[:, record.rows] = record.i, record.j
        pivots = data.take((data.i == wanted[0, data.row]) & (data.j == wanted[1, data.row]))
        if positions.count - len(pivots) > 2 * problem.m:
            raise Rejected("it would not make the problem smaller")
        return Dualization(problem, data, positions, pivots)

    @cached_property
    def record(self) -> DualizeRecord:
        return DualizeRecord(self.pivots.row, self.pivots.i, self.pivots.j, not is_exact(self.data.value))

    @cached_property
    def _exact(self) -> "Dualization":
        return self if is_exact(self.data.value) else Dualization.of(self.source, self.record)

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
    def reading(self) -> Entries:
        """For each r, the matrix whose inner product with sum y_r A_r is y_r. With weights b, they make the new C."""
        return self._homes.with_values(1 / (self._homes.value * self._homes.weight))

    @cached_property
    def _offsets(self) -> Array:
        """The y whose slack is zero at the pivots."""
        m = self.source.m
        return self.reading.inner(self.data.take(self.data.row == m), m) + zeros(m, is_exact(self.data.value))

    @cached_property
    def _is_left(self) -> Array:
        """The entries that are no pivots. Each becomes a constraint."""
        is_left = np.ones(self.positions.count, bool)
        is_left[self.positions.of(self.pivots)] = False
        return is_left

    @cached_property
    def _rest(self) -> tuple[Entries, Array]:
        """The data on those, and the new constraint that each goes to."""
        places = self.positions.of(self.data)
        return self.data.take(self._is_left[places]), (np.cumsum(self._is_left) - 1)[places[self._is_left[places]]]

    @cached_property
    def _terms_of_b(self) -> Matrix:
        """Times the offsets and -1, they make minus the new b."""
        rest, row = self._rest
        terms = Matrix.summed(row, rest.row, rest.value * rest.weight, (int(self._is_left.sum()), self.source.m + 1))
        return terms.take(np.append(self._offsets.astype(bool), True)[terms.column])

    @cached_property
    def _b(self) -> Array:
        """Exact numbers are summed exactly, since in doubles 0.1 + 0.7 - 0.8 would leave something."""
        b = self._terms_of_b.times(appended(-self._offsets, 1))
        if is_exact(self.data.value) or not self._offsets.any():
            return b
        m, (rest, row) = self.source.m, self._rest
        pivots = np.ones(m + 1)
        pivots[self.pivots.row] = self.pivots.value
        costs = np.append(self.pivots.with_values(1 / self.pivots.weight).inner(self.source.objective.floats, m), -1)
        is_term, is_long = costs[rest.row] != 0, is_rounded(pivots) | is_rounded(costs)
        rest, row = rest.take(is_term), row[is_term]
        is_plain = ~np.isin(row, row[is_long[rest.row] | is_rounded(rest.value)])
        rest, row = rest.take(is_plain), row[is_plain]
        terms = as_exact(rest.value) * rest.weight * as_exact(costs[rest.row]) / as_exact(pivots[rest.row])
        sums = Entries.single(row, row, -terms)
        b[row], b[sums.i] = 0.0, as_float(sums.value)
        return b

    def _errors(self, model: ErrorModel) -> Entries:
        """What the rounded numbers leave open of the new b. All else is a product, and keeps its relative error."""
        terms, b = self._terms_of_b.floats, as_float(self.problem.b)
        is_noisy = model.rounded().lines[self.positions.lines()[0][self._is_left]]
        is_noisy[terms.row[np.isin(terms.column, self.pivots.row[model.rounded().lines[self.pivots.i]])]] = True
        squares = terms.with_values(terms.value**2).times(np.append(as_float(self._offsets) ** 2, 1))
        return Entries.column(model.tolerance * np.sqrt(squares) * is_noisy * (b != 0), self.problem.layout.lines)

    @cached_property
    def problem(self) -> Problem:
        """Lines keep their numbers. Its slack is the source's X, on the lines that were free too."""
        source, m, is_left, (rest, row), b = self.source, self.source.m, self._is_left, self._rest, self._b
        count, terms, in_a = len(b), rest.value * rest.weight, rest.row < m
        given_b = (as_exact if is_exact(self.data.value) else as_float)(source.b)
        at = self.reading.take(rest.row[in_a])
        mixed = Entries(row[in_a], at.i, at.j, -terms[in_a] * at.value)
        i, j = (lines[is_left] for lines in self.positions.lines())
        own, c = Entries(np.arange(count), i, j, np.ones(count)), self.reading.combined(given_b)
        data, level = Entries.joined(own, mixed, c.in_row(count)), given_b @ self._offsets
        if is_exact(data.value):
            data, b = data.with_values(as_doubles_if_exact(data.value)), as_doubles_if_exact(b + zeros(count, True))
            constant = as_scalar(-level - meaning(source.constant))
        else:
            constant = -float(level) - to_float(source.constant)
        free = [Free(len(self.without_pivot))] if len(self.without_pivot) else []
        layout = Layout([*source.layout.dual().cones, *free])
        return Problem(layout, data, b, opposite(source.side), -source.sign, constant, source.source)

    def read_off(self, slack: Entries) -> Array:
        """The y with sum y_r A_r = -slack at the pivots."""
        return -(self.reading if is_exact(slack.value) else self.reading.floats).inner(slack, self.source.m)

    def old_line(self, line: int) -> int | None:
        return line if line < self.source.layout.lines else None

    def undo(self, solution: Solution) -> Solution:
        if solution.is_exact and self._exact is not self:
            return self._exact.undo(solution)
        x, y = None if solution.y is None else self.problem.slack(solution.y), None
        if solution.x is not None:
            y = (self._offsets if is_exact(solution.x.value) else as_float(self._offsets)) + self.read_off(solution.x)
        return Solution(None if x is None else x.take(x.i < self.source.layout.lines), y)
