"""What a feasible point of each side says of the value: it lies between their objectives."""

import math
from collections.abc import Callable, Iterable
from dataclasses import field, replace
from functools import reduce

from facered_cli.accuracy.tolerances import OWN_SIZES, ROUNDING, VALUE_SLACK, VANISHING
from facered_cli.feasibility.interior import Feasible, InteriorPoint
from facered_cli.feasibility.sides import FlatProblem
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side
from facered_cli.model.solution import Solution
from facered_cli.runtime.record import record


@record
class Pair:
    """The best feasible points that are known of a problem."""

    problem: Problem
    unit: float
    """Of the objective, a share of which stands in for a value near 0."""
    points: dict[Side, Feasible] = field(default_factory=dict)
    further_error: float = 0.0
    """What the value may lose on the way from the input to this problem."""
    is_zero: bool = False
    """Whether the value is known to be 0, from other evidence than these points."""

    def _end(self, side: Side) -> float:
        sense, found = 1 if side == "equality" else -1, self.points.get(side)
        return sense * math.inf if found is None else found.objective + sense * found.error

    def with_point(self, side: Side, found: Feasible) -> "Pair":
        """Unless it has a better one."""
        other = replace(self, points=self.points | {side: found})
        return other if (other._end(side) - self._end(side)) * (1 if side == "equality" else -1) < 0 else self

    def mapped(self, problem: Problem, change: Callable[[Solution], Solution]) -> "Pair":
        """In the coordinates of an equivalent problem."""
        points = {side: replace(found, solution=change(found.solution)) for side, found in self.points.items()}
        return replace(self, problem=problem, points=points)

    @property
    def solution(self) -> Solution:
        return reduce(Solution.updated, (found.solution for found in self.points.values()), Solution())

    @property
    def gap(self) -> float:
        return abs(self._end("equality") - self._end("lmi"))

    @property
    def _middle(self) -> float:
        return self.problem.sign * ((self._end("equality") + self._end("lmi")) / 2 + float(self.problem.constant)) + 0.0

    @property
    def value(self) -> float:
        """In the file's own terms."""
        return 0.0 if self.is_zero else self._middle

    @property
    def value_error(self) -> float:
        """Both objectives are this near the value."""
        if not math.isfinite(self.gap):
            return math.inf
        rounding = ROUNDING * (abs(self.value) + abs(float(self.problem.constant)))
        return self.gap / 2 + abs(self._middle - self.value) + self.further_error + rounding

    @property
    def scale(self) -> float:
        return abs(self.value) + VANISHING * self.unit

    @property
    def error(self) -> float:
        """To be compared with the tolerance on residuals. A large unit does not excuse a value without a digit."""
        most = math.inf if self.is_zero else 1 + OWN_SIZES * abs(self.value)
        return self.value_error / (VALUE_SLACK * min(self.scale, most)) if math.isfinite(self.value_error) else math.inf

    def may_be_zero(self, tolerance: float) -> bool:
        """Whether the points would be good enough, were the value known to be 0."""
        return abs(self.value) <= VALUE_SLACK * self.value_error and replace(self, is_zero=True).error <= tolerance

    def reaches_zero(self, side: Side) -> bool:
        return (self._end(side) + float(self.problem.constant)) * (1 if side == "equality" else -1) <= 0


class PairTest:
    """Judges any solver's answers to one problem, and keeps the best of what passes."""

    def __init__(self, flat: FlatProblem, unit: float, shown: set[Side]) -> None:
        self._flat, self.pair = flat, Pair(flat.problem, unit)
        self._interior: dict[Side, InteriorPoint] = {}
        self.shown = shown
        """The sides whose interior is no mere effect of noise. A search may add to these."""

    def has_interior_point(self, side: Side) -> bool:
        return side in self._interior

    def interior_point(self, side: Side) -> Solution:
        return self._interior[side].solution

    def find_interior_point(
        self, side: Side, candidates: Iterable[Solution], anew: bool = False, rough: bool = False
    ) -> bool:
        """Take candidates until one is strictly feasible, and stays so under the data's noise. Whether one was."""
        for candidate in () if side in self.shown and self.has_interior_point(side) and not anew else candidates:
            if candidate.has(side) and (found := InteriorPoint.near(self._flat, side, candidate, rough)):
                if side in self.shown or found.survives_noise():
                    self._interior[side] = found
                    self.shown.add(side)
                    return True
                self._interior.setdefault(side, found)
        return False

    def corrected(self, side: Side, solution: Solution) -> Solution:
        """A feasible point near it, if the side has a known interior point."""
        inner = self._interior.get(side) if solution.has(side) else None
        return solution.with_side(side, inner.feasible_near(solution).solution) if inner else solution

    def offer(self, side: Side, solution: Solution, in_own_norm: bool = False) -> None:
        """A nearly optimal point. Its own norm fits it better than an interior point's, but is harder to factorise."""
        if solution.has(side):
            inner = InteriorPoint.near(self._flat, side, solution) if in_own_norm else self._interior.get(side)
            if inner:
                self.pair = self.pair.with_point(side, inner.feasible_near(solution))
