"""The best that a solver found, for an answer that is "unknown". Nothing is claimed of it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.residuals import Residuals, residuals
from facered_cli.model.problem import Problem
from facered_cli.model.sides import SIDES, Side
from facered_cli.model.solution import Solution


@dataclass(frozen=True, eq=False)
class Unverified:
    point: Solution
    objective: float
    """Of the point of the side in question. The value may be far from it."""
    residuals: dict[Side, Residuals]
    solver: str

    @property
    def error(self) -> float:
        """The largest residual, or the relative gap between the two objectives."""
        ends = [found.objective for found in self.residuals.values()]
        gap = (max(ends) - min(ends)) / (max(map(abs, ends)) or 1) if len(ends) == len(SIDES) else 1.0
        return max(gap, *(found.worst for found in self.residuals.values()))

    def report(self, problem: Problem) -> dict[str, Any]:
        from facered_cli.formats.solutions.json_file import point_json

        return {
            "point": point_json(problem, self.point),
            "objective": self.objective,
            "residuals": {side: dict(vars(found)) for side, found in self.residuals.items()},
            "solver": self.solver,
        }


def measured(model: ErrorModel, side: Side, proposals: Iterable[tuple[str, Solution]]) -> Iterable[Unverified]:
    """Those that have a finite point of this side. Each comes with the name of its solver."""
    for solver, solution in proposals:
        point, found = Solution(), {}
        for whose in SIDES:
            if (errors := residuals(model, solution, whose)) and math.isfinite(errors.worst):
                point, found[whose] = point.with_side(whose, solution), errors
        if side in found:
            yield Unverified(point, found[side].objective, found, solver)
