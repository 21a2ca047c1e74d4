"""Write the problem in the units of its own data, by powers of two, and undo that. The optimal value stays."""

from dataclasses import replace

import numpy as np

from facered_cli.accuracy.turned_cones import Turning
from facered_cli.accuracy.units import boosts, joint_units, objective_unit
from facered_cli.algebra.entries import Entries, largest
from facered_cli.algebra.numbers import as_exact, as_float, times_power_of_two
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Cone, Free, Nonnegative, Psd, RotatedLorentz, Zero
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.runtime.errors import Rejected
from facered_cli.runtime.record import record

_TIDY_BITS = 2
"""Factors up to 2 to this power help no solver, and would only disguise the numbers."""


@record
class Rescaling:
    rows: Array
    lines: Array
    """Exponents. Entry (i, j) of A_r is multiplied by 2^(rows[r] + lines[i] + lines[j]). C has no row's.

    A Lorentz cone whose first two lines differ in these is turned into a rotated one first.
    """
    kind = "rescale"

    @staticmethod
    def of(problem: Problem, may_turn: bool = False, tidy_bits: int = _TIDY_BITS) -> "Rescaling":
        """The objective's unit may not change, so b and C are each left off by its square root."""
        if may_turn and boosts(turned := Turning.of(problem).apply(problem)).any():
            problem = turned
        joint = joint_units(problem)
        own = boosts(problem)
        lines = np.log2(joint.lines[:-1] * np.exp2(-own) / joint.lines[-1]) - np.log2(objective_unit(joint)) / 4
        used = np.bincount(np.append(problem.data.i, problem.data.j), minlength=len(lines)) > 0
        used |= ~problem.layout.lines_are(Free, Zero, Nonnegative, Psd)
        is_tidy = np.abs(lines[used]).max(initial=0) <= tidy_bits
        lines = np.where(used & (not is_tidy), np.rint(lines), 0).astype(np.int64) + own.astype(np.int64)
        a = problem.constraints.floats
        rows = -np.floor(largest(a.row, np.log2(np.abs(a.value)) + lines[a.i] + lines[a.j], problem.m))
        rows[list(problem.source.integers)] = 0
        return Rescaling(np.where(np.abs(rows) > tidy_bits, rows, 0).astype(np.int64), lines)

    def turns(self, layout: Layout) -> bool:
        return len(self.lines) == layout.lines and bool(Turning.for_exponents(layout, self.lines).basis.changed.any())

    def apply(self, problem: Problem, exact: bool = False) -> Problem:
        """Also turns blocks of order 1 into nonnegative entries. Raises Rejected if a cone would change."""
        layout = problem.layout
        if (len(self.rows), len(self.lines)) != (problem.m, layout.lines):
            raise Rejected("the exponents do not fit the rows and lines that remain")
        problem = Turning.for_exponents(layout, self.lines).apply(problem)
        layout, alike = problem.layout, 2 * self.lines
        at = layout.starts[:-1][layout.blocks_are(RotatedLorentz) & (layout.sizes > 1)]
        alike[at] = alike[at + 1] = self.lines[at] + self.lines[at + 1]
        if np.any((alike != alike[layout.starts[layout.block_of]]) & ~layout.lines_are(Free, Zero, Nonnegative, Psd)):
            raise Rejected("the lines of a curved cone must be scaled alike, or a rotated one's first two on average")
        data, given_b = (
            (problem.data.exact, as_exact(problem.b)) if exact else (problem.data.floats, as_float(problem.b))
        )
        values = times_power_of_two(
            data.value, np.append(self.rows, 0)[data.row] + self.lines[data.i] + self.lines[data.j]
        )
        b = times_power_of_two(given_b, self.rows)
        for before, after in ((data.value, values), (given_b, b)):
            if np.any(np.frexp(as_float(before))[0] != np.frexp(as_float(after))[0]):
                raise Rejected("a number would leave the range of doubles")
        cones: list[Cone] = []
        for cone in layout.cones:
            cone = Nonnegative(1) if cone == Psd(1) else cone
            merges = isinstance(cone, Nonnegative) and cones and isinstance(cones[-1], Nonnegative)
            cones.append(Nonnegative(cones.pop().size + cone.size) if merges else cone)
        return replace(problem, layout=Layout(cones), data=data.with_values(values), b=b)

    def undo(self, solution: Solution) -> Solution:
        """Turned cones stay so."""
        x, y = solution.x, solution.y
        x = None if x is None else unscaled_x(x, self.lines)
        return Solution(x, None if y is None else times_power_of_two(y, self.rows))


def unscaled_x(x: Entries, lines: Array) -> Entries:
    """Lines beyond those scaled, which a format may have added, are left out."""
    x = x.take(x.j < len(lines))
    return x.with_values(times_power_of_two(x.value, lines[x.i] + lines[x.j]))


def rescaled(problem: Problem, may_turn: bool = False, tidy_bits: int = _TIDY_BITS) -> tuple[Problem, Rescaling]:
    rescaling = Rescaling.of(problem, may_turn, tidy_bits)
    try:
        return rescaling.apply(problem), rescaling
    except Rejected:
        unit = Rescaling(0 * rescaling.rows, 0 * rescaling.lines)
        return unit.apply(problem), unit
