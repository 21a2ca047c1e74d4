"""Recognise a rotated cone that is written as (t + 1, t - 1, 2x), where doubles lose the 1 beside a large t."""

from dataclasses import replace

import numpy as np
from flint import fmpq

from facered_cli.algebra.entries import Entries, unique
from facered_cli.algebra.numbers import is_exact
from facered_cli.algebra.types import Array
from facered_cli.faces.basis import Basis
from facered_cli.model.cones import Lorentz, RotatedLorentz
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.runtime.record import record


def _turnable(layout: Layout) -> Array:
    """The first lines of the Lorentz cones."""
    return layout.starts[:-1][layout.blocks_are(Lorentz) & ~layout.blocks_are(RotatedLorentz) & (layout.sizes > 2)]


@record
class Turning:
    """The slack (u, v, w) becomes ((u + v) / 2, u - v, w), in a rotated cone."""

    layout: Layout
    basis: Basis

    @staticmethod
    def of(problem: Problem) -> "Turning":
        """Turns each Lorentz cone on whose first two lines some matrix has entries of one size."""
        layout, data = problem.layout, problem.data.floats
        is_first = np.zeros(layout.lines, bool)
        is_first[_turnable(layout)] = True
        is_pair = is_first[data.i[:-1]] & (np.diff(data.i) == 1) & (np.diff(data.row) == 0)
        return Turning._at(layout, unique(data.i[:-1][is_pair & (np.diff(np.abs(data.value)) == 0)]).tolist())

    @staticmethod
    def for_exponents(layout: Layout, lines: Array) -> "Turning":
        """Turns each Lorentz cone whose first two lines are to be scaled differently."""
        at = _turnable(layout)
        return Turning._at(layout, at[lines[at] != lines[at + 1]].tolist())

    @staticmethod
    def _at(layout: Layout, firsts: list[int]) -> "Turning":
        """Turns the Lorentz cones that start at these lines."""
        rows = {p + k: {p: fmpq(1, 2), p + 1: fmpq(sign)} for p in firsts for k, sign in enumerate((1, -1))}
        cones = list(layout.cones)
        for block in layout.block_of[firsts].tolist():
            cones[block] = RotatedLorentz(cones[block].size)
        return Turning(Layout(cones) if firsts else layout, Basis.of_rows(layout, rows))

    def apply(self, problem: Problem) -> Problem:
        """Exactly, and then rounded if the data are doubles."""
        is_moved = self.basis.changed[problem.data.i]
        if not is_moved.any():
            return problem
        moved = self.basis.apply(problem.data.take(is_moved))
        data = Entries.joined(problem.data.take(~is_moved), moved if is_exact(problem.data.value) else moved.floats)
        return replace(problem, layout=self.layout, data=data)

    def errors(self, errors: Entries, turned: Problem) -> Entries:
        """The errors of the turned numbers, with b on an extra line. An entry that cancels is taken to be exactly 0."""
        is_moved = np.append(self.basis.changed, False)[errors.i]
        if not is_moved.any():
            return errors
        rows, width = self.basis.rows.floats, turned.layout.lines
        moved = replace(self.basis, rows=rows.with_values(np.abs(rows.value))).apply(errors.take(is_moved), exact=False)
        left = turned.data.take(self.basis.changed[turned.data.i])
        is_left = np.isin(moved.row * width + moved.i, left.row * width + left.i)
        return Entries.joined(errors.take(~is_moved), moved.take(is_left))

    def forward(self, solution: Solution) -> Solution:
        """The basis is the inverse of its transpose, but for a factor on each new line."""
        if solution.x is None:
            return solution
        x, rows = self.basis.apply(solution.x, exact=False), self.basis.rows.floats
        squares = np.where(self.basis.changed, np.bincount(rows.column, rows.value**2, self.layout.lines), 1)
        return replace(solution, x=x.with_values(x.value / squares[x.i]))

    def turned_back(self, x: Entries) -> Entries:
        return self.basis.transposed.apply(x, exact=is_exact(x.value))

    def undo(self, solution: Solution) -> Solution:
        return solution if solution.x is None else replace(solution, x=self.turned_back(solution.x))
