"""A presolved problem's path at high precision, where each stage that ends feasible encloses the value."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from facered_cli.accuracy.tolerances import DATA_ERROR, ROUNDING
from facered_cli.algebra.numbers import as_float, binary, meaning, to_float
from facered_cli.algebra.types import Number
from facered_cli.answers.solver_choice import takes_path
from facered_cli.feasibility.interior import Feasible
from facered_cli.feasibility.pair import Pair
from facered_cli.model.sides import Side
from facered_cli.model.solution import Solution
from facered_cli.proof.row_operations import Remainder
from facered_cli.runtime.budget import STOPS
from facered_cli.transforms.costs import Costs

if TYPE_CHECKING:
    from facered_cli.interior_point.precise_optimum import Enclosure

_MOST_STAGES = 12


class Precision:
    def __init__(self, remainder: Remainder, cost: Costs, unit: float) -> None:
        self._problem, self._unit = remainder.problem, unit
        self._constant = meaning(remainder.start.constant) + remainder.shift
        self.is_possible = cost.precise_fits and takes_path(self._problem)
        self.ran_out = False
        self._stages = self._started()
        self._found: list[Enclosure] = []

    def _started(self) -> Iterator["Enclosure"]:
        from facered_cli.interior_point.precise_optimum import PreciseOptimiser

        if self.is_possible:
            yield from PreciseOptimiser(self._problem).enclosures()

    def enclosures(self, width: Callable[[Number], Number], most_stages: int = _MOST_STAGES) -> list["Enclosure"]:
        """All so far, after going on until the gap is at most `width` of the value, or the path can go no further."""
        found, self.ran_out = self._found, False
        try:
            while len(found) < most_stages and not (
                found and found[-1].upper - found[-1].lower <= width(found[-1].lower)
            ):
                found.append(next(self._stages))
        except STOPS:
            # The path cannot be taken up where it stopped, but a later call may have the time to start again.
            self.ran_out, self._stages, self._found = True, self._started(), []
        except StopIteration:
            pass
        return found

    def far_beyond_doubles(self) -> list["Enclosure"]:
        return self.enclosures(lambda _: binary(self._unit * ROUNDING**3))

    def pair(self) -> Pair | None:
        """To about the digits that doubles can show."""

        def width(value: Number) -> Number:
            return binary(DATA_ERROR * (abs(to_float(value + self._constant)) + min(self._unit, 1)))

        for last in self.enclosures(width)[-1:]:
            # The constant may cancel most of the digits, so it is added first.
            upper, lower = to_float(last.upper + self._constant), to_float(last.lower + self._constant)
            points: dict[Side, Feasible] = {
                "equality": Feasible(Solution(x=last.x.floats), upper, ROUNDING * abs(upper)),
                "lmi": Feasible(Solution(y=as_float(last.y)), lower, ROUNDING * abs(lower)),
            }
            return Pair(replace(self._problem, constant=0.0), self._unit, points)
        return None
