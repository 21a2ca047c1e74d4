"""A problem as one solver gets it, and the way back from that solver's points."""

from functools import reduce
from typing import Protocol

from facered_cli.formats.lowering import lower
from facered_cli.forms.elimination import Elimination
from facered_cli.forms.exchange import Exchange
from facered_cli.model.cones import Free
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.presolve.point_units import PointUnits
from facered_cli.presolve.rescaling import rescaled
from facered_cli.runtime.budget import reserve

_TIDY_FOR_SCS = 4
"""Bits. SCS evens out as much by itself, and takes fewer steps with b and C as the modeller weighed them."""


class _Step(Protocol):
    def undo(self, solution: Solution) -> Solution: ...


class Posed:
    """Without a `form`, it is the problem itself, in the units of its data."""

    def __init__(
        self, problem: Problem, form: PointUnits | Exchange | None, eliminate: bool, for_scs: bool = False
    ) -> None:
        self.is_exchanged = isinstance(form, Exchange)
        self._steps: list[_Step] = [form] if form else []
        if form:
            problem = form.problem if isinstance(form, Exchange) else form.apply(problem)
        if eliminate and problem.layout.blocks_are(Free).any():
            reserve(4.0 * problem.m**2)
            self._steps.append(elimination := Elimination(problem))
            problem = elimination.problem
        if not isinstance(form, PointUnits):
            problem, rescaling = rescaled(problem, tidy_bits=_TIDY_FOR_SCS) if for_scs else rescaled(problem)
            self._steps.append(rescaling)
        self.scaled = problem
        self.written, self._lowering = lower(problem, "cbf")

    def undone(self, solution: Solution) -> Solution:
        """From a solution of `scaled`."""
        return reduce(lambda found, step: step.undo(found), reversed(self._steps), solution)

    def lifted(self, solution: Solution) -> Solution:
        """From a solution of `written`."""
        return self.undone(self._lowering.lift(solution))
