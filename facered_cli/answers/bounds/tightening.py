"""Nearly optimal points with a margin to their cones, which survive being made exact."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from facered_cli.accuracy.residuals import central_point
from facered_cli.accuracy.tolerances import DATA_ERROR, ROUNDING
from facered_cli.answers.runs import Posed
from facered_cli.answers.solver_choice import takes_path
from facered_cli.interior_point.optimising_path import GOAL, Optimiser
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.solvers import clarabel
from facered_cli.transforms.costs import Costs
from facered_cli.transforms.rescaling import Rescaling


class Tightening:
    """`near` is a nearly optimal pair, if one is known."""

    def __init__(self, problem: Problem, near: Solution) -> None:
        posed = Posed(problem, None, eliminate=False)
        self._written, self._stack = posed.written, posed.stack
        self._problem, self._near = problem, near
        self._e, self._dual_e = central_point(self._written.layout), central_point(self._written.layout.dual())

    @cached_property
    def _traces(self) -> tuple[float, float]:
        """Of an optimal X and slack, in the solver's units."""
        near = self._near
        if near.x is None or near.y is None:
            near = self._stack.undo(self._solved(self._written))
        if near.x is None or near.y is None:
            return math.nan, math.nan
        _, rescaling, lowering = self._stack.around(Rescaling)
        e, dual_e = (lowering.undo(Solution(x=centre)).x for centre in (self._e, self._dual_e))
        assert e is not None and dual_e is not None
        lines = rescaling.record.lines
        e, dual_e = (x.with_values(np.ldexp(x.value, k * (lines[x.i] + lines[x.j]))) for x, k in ((e, 1), (dual_e, -1)))
        return abs(dual_e.inner(near.x, 1)[0]), abs(e.inner(self._problem.slack(near.y), 1)[0])

    def points(self, cost: float) -> Solution:
        """Their margins cost their objectives about this much."""
        problem, e = self._written, self._e
        x_margin, s_margin = (cost / 2 / max(size, ROUNDING**0.25) for size in reversed(self._traces))
        if not math.isfinite(x_margin + s_margin):
            return Solution()
        b = problem.b - x_margin * problem.data.inner(e, problem.m)
        found = self._solved(replace(problem, b=b, data=problem.data.plus(-s_margin, self._dual_e.in_row(problem.m))))
        return self._stack.undo(found if found.x is None else replace(found, x=found.x.plus(x_margin, e)))

    def _solved(self, written: Problem) -> Solution:
        """About as accurately as doubles allow."""
        if not takes_path(written):
            return clarabel.solve(written, DATA_ERROR)
        is_small = Costs(written).is_small
        return Optimiser(written, quick=not is_small).run(DATA_ERROR if is_small else GOAL)
