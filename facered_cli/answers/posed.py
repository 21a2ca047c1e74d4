"""A problem as one solver gets it, with the steps that lead to it."""

from facered_cli.model.cones import Free
from facered_cli.model.problem import Format, Problem
from facered_cli.runtime.budget import reserve
from facered_cli.transforms.dualize import Dualization
from facered_cli.transforms.elimination import Elimination
from facered_cli.transforms.lowering import lower
from facered_cli.transforms.point_units import PointUnits
from facered_cli.transforms.rescaling import rescaled
from facered_cli.transforms.stack import Stack, Step

_TIDY_FOR_SCS = 4
"""Bits. SCS evens out as much by itself, and takes fewer steps with b and C as the modeller weighed them."""


class Posed:
    """Without a `form`, it is the problem itself, in the units of its data."""

    def __init__(
        self, problem: Problem, form: PointUnits | Dualization | None, eliminate: bool, for_scs: bool = False
    ) -> None:
        steps: list[Step] = [form] if form else []
        if form:
            problem = form.problem if isinstance(form, Dualization) else form.apply(problem)
        if eliminate and problem.layout.blocks_are(Free).any():
            reserve(4.0 * problem.m**2)
            steps.append(elimination := Elimination(problem))
            problem = elimination.problem
        if not isinstance(form, PointUnits):
            problem, rescaling = rescaled(problem, tidy_bits=_TIDY_FOR_SCS) if for_scs else rescaled(problem)
            steps.append(rescaling)
        self._scaled, self._steps = problem, Stack(tuple(steps))
        self.written, self.stack = self.in_format("cbf")

    def in_format(self, format: Format) -> tuple[Problem, Stack]:
        written, lowering = lower(self._scaled, format)
        return written, self._steps.then(lowering)
