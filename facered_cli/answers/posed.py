"""A problem as one solver gets it, with the steps that lead to it."""

from facered_cli.model.cones import Free
from facered_cli.model.problem import Format, Problem
from facered_cli.runtime.budget import reserve
from facered_cli.transforms.elimination import Elimination
from facered_cli.transforms.lowering import LoweringStep, lower
from facered_cli.transforms.point_units import PointUnits
from facered_cli.transforms.rescaling import Rescaling
from facered_cli.transforms.stack import Stack, Step

_TIDY_FOR_SCS = 4
"""Bits. SCS evens out as much by itself, and takes fewer steps with b and C as the modeller weighed them."""


class Posed:
    """`form` is a first step. Without one it is the problem itself, in the units of its data."""

    def __init__(self, problem: Problem, form: Step | None, eliminate: bool, for_scs: bool = False) -> None:
        self._problem, self._steps = problem, Stack()
        if form:
            self._take(form)
        if eliminate and self._problem.layout.blocks_are(Free).any():
            reserve(4.0 * self._problem.m**2)
            self._take(Elimination(self._problem))
        if not isinstance(form, PointUnits):
            self._take(Rescaling.of(self._problem, tidy_bits=_TIDY_FOR_SCS) if for_scs else Rescaling.of(self._problem))
        self.written, self.stack = self.in_format("cbf")

    def _take(self, step: Step) -> None:
        self._problem, self._steps = step.problem, self._steps.then(step)

    def in_format(self, format: Format) -> tuple[Problem, Stack]:
        step = LoweringStep(*lower(self._problem, format))
        return step.problem, self._steps.then(step)
