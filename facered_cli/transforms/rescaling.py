"""Write the problem in the units of its own data, by powers of two, and undo that. The optimal value stays."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from facered_cli.accuracy.turned_cones import Turning
from facered_cli.accuracy.units import balancing_exponents, joint_units, objective_unit
from facered_cli.algebra.entries import largest
from facered_cli.algebra.numbers import as_exact, as_float, times_power_of_two
from facered_cli.model.cones import Cone, Free, Nonnegative, Psd, Zero
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.proof.step_list import RescaleRecord
from facered_cli.runtime.errors import Rejected
from facered_cli.runtime.record import record
from facered_cli.transforms.stack import Step

_TIDY_BITS = 2
"""Factors up to 2 to this power help no solver, and would only disguise the numbers."""


def exponents_for(problem: Problem, may_turn: bool = False, tidy_bits: int = _TIDY_BITS) -> RescaleRecord:
    """The objective's unit may not change, so b and C are each left off by its square root."""
    if may_turn and balancing_exponents(turned := Turning.of(problem).apply(problem)).any():
        problem = turned
    joint = joint_units(problem)
    own = balancing_exponents(problem)
    lines = np.log2(joint.lines[:-1] * np.exp2(-own) / joint.lines[-1]) - np.log2(objective_unit(joint)) / 4
    used = np.bincount(np.append(problem.data.i, problem.data.j), minlength=len(lines)) > 0
    used |= ~problem.layout.lines_are(Free, Zero, Nonnegative, Psd)
    is_tidy = np.abs(lines[used]).max(initial=0) <= tidy_bits
    lines = np.where(used & (not is_tidy), np.rint(lines), 0).astype(np.int64) + own.astype(np.int64)
    a = problem.constraints.floats
    rows = -np.floor(largest(a.row, np.log2(np.abs(a.value)) + lines[a.i] + lines[a.j], problem.m))
    rows[list(problem.source.integers)] = 0
    return RescaleRecord(np.where(np.abs(rows) > tidy_bits, rows, 0).astype(np.int64), lines)


@record
class Rescaling(Step):
    before: Problem
    record: RescaleRecord
    exact: bool = False

    keeps_y = True

    @staticmethod
    def of(problem: Problem, may_turn: bool = False, tidy_bits: int = _TIDY_BITS) -> "Rescaling":
        """By the exponents of its data, unless a number would then leave the range of doubles."""
        found = Rescaling(problem, exponents_for(problem, may_turn, tidy_bits))
        with suppress(Rejected):
            if found.problem:
                return found
        return Rescaling(problem, RescaleRecord(0 * found.record.rows, 0 * found.record.lines))

    @cached_property
    def turning(self) -> Turning:
        return Turning.for_exponents(self.before.layout, self.record.lines)

    @cached_property
    def problem(self) -> Problem:
        """Its blocks of order 1 have become nonnegative entries."""
        problem, rows, lines = self.turning.apply(self.before), self.record.rows, self.record.lines
        data = problem.data.exact if self.exact else problem.data.floats
        given_b = as_exact(problem.b) if self.exact else as_float(problem.b)
        values = times_power_of_two(data.value, np.append(rows, 0)[data.row] + lines[data.i] + lines[data.j])
        b = times_power_of_two(given_b, rows)
        for before, after in ((data.value, values), (given_b, b)):
            if np.any(np.frexp(as_float(before))[0] != np.frexp(as_float(after))[0]):
                raise Rejected("a number would leave the range of doubles")
        cones: list[Cone] = []
        for cone in problem.layout.cones:
            cone = Nonnegative(1) if cone == Psd(1) else cone
            merges = isinstance(cone, Nonnegative) and cones and isinstance(cones[-1], Nonnegative)
            cones.append(Nonnegative(cones.pop().size + cone.size) if merges else cone)
        return replace(problem, layout=Layout(cones), data=data.with_values(values), b=b)

    def undo(self, solution: Solution) -> Solution:
        """Lines that a format has added are left out."""
        x, y, lines = solution.x, solution.y, self.record.lines
        if x is not None:
            x = x.take(x.j < self.before.layout.lines)
            x = self.turning.turned_back(x.with_values(times_power_of_two(x.value, lines[x.i] + lines[x.j])))
        return Solution(x, None if y is None else times_power_of_two(y, self.record.rows))
