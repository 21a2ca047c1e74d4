"""One solver at work on one problem, in some units. What it gives is only proposed."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Literal, TypeAlias

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.tolerances import DATA_ERROR
from facered_cli.answers.solver_choice import AnySolver, Plugin, ranked_solvers, takes_path
from facered_cli.formats.lowering import lower
from facered_cli.interior_point.optimising_path import GOAL, MIDWAY, Optimiser
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side
from facered_cli.model.solution import Solution
from facered_cli.presolve.free_variables import eliminate_free_blocks
from facered_cli.presolve.point_units import PointUnits
from facered_cli.presolve.rescaling import Rescaling, rescaled
from facered_cli.presolve.substitution import Substitution
from facered_cli.presolve.way_back import before_operations
from facered_cli.proof.row_operations import Remainder
from facered_cli.runtime.budget import reserve
from facered_cli.solvers import clarabel, highs, mosek, programs

Care: TypeAlias = Literal["quick", "plain", "careful"]

_PATH_GOALS: dict[Care, float] = {"quick": 2e-8, "plain": GOAL, "careful": DATA_ERROR}
_CLARABEL_GOALS: dict[Care, float] = {"quick": 2e-9, "plain": 1e-10, "careful": 1e-11}
_LATE = 1e-7
"""The error by which the path has met the interior of all but the thinnest problems."""
_CLARABEL_STATIONS = (1e-6, 1e-10, 1e-13)


class Elimination:
    """Solve the equations on y in doubles, so that the path can take a problem with free blocks."""

    def apply(self, problem: Problem) -> Problem:
        reserve(4.0 * problem.m**2)
        self._problem, self._remainder = problem, eliminate_free_blocks(Remainder.of(ErrorModel.of(problem)), False)
        scaled, self._rescaling = rescaled(self._remainder.problem)
        return scaled

    def undo(self, solution: Solution) -> Solution:
        return before_operations(self._problem, Substitution.of(self._remainder), self._rescaling.undo(solution))


class Run:
    """Without `units`, those of the data are taken."""

    def __init__(
        self, problem: Problem, solver: AnySolver, care: Care, units: PointUnits | Elimination | None = None
    ) -> None:
        self.solver, self.name, self._care = solver, solver.name if isinstance(solver, Plugin) else solver, care
        self._units: PointUnits | Elimination | Rescaling
        self._scaled, self._units = (units.apply(problem), units) if units else rescaled(problem)
        self.written, self._lowering = lower(self._scaled, "cbf")
        self.known_answer = Solution()
        """Empty until `answer` has been found."""
        self.ending: str | None = None
        """How an outside program ended."""

    @cached_property
    def _path(self) -> Optimiser | None:
        return (
            Optimiser(self.written, self._care == "quick")
            if self.solver == "path" and takes_path(self.written)
            else None
        )

    def lifted(self, solution: Solution) -> Solution:
        return self._units.undo(self._lowering.lift(solution))

    @cached_property
    def answer(self) -> Solution:
        self.known_answer = self._solved()
        return self.known_answer

    def _solved(self) -> Solution:
        solver, care = self.solver, self._care
        if self._path:
            return self.lifted(self._path.run(_PATH_GOALS[care]))
        if isinstance(solver, Plugin):
            return self.lifted(solver.solve(self.written))
        if solver == "csdp" or solver == "sdpa":
            written, lowering = lower(self._scaled, "sdpa")
            solution, self.ending = programs.run(written, solver)
            return self._units.undo(lowering.lift(solution))
        if solver == "mosek" or solver == "highs":
            return self.lifted((mosek.solve if solver == "mosek" else highs.solve)(self.written))
        return self.lifted(clarabel.solve(self.written, _CLARABEL_GOALS[care], care != "plain", care == "careful"))

    def inner_points(self, side: Side, tentative: bool = False) -> Iterator[Solution]:
        """Ones that may be strictly feasible, the cheapest first. A `tentative` run gives up where it is failing."""
        if self._path:
            for error in (MIDWAY, _LATE):
                self._path.run(error, tentative)
                if self._path.has_reached(error):
                    yield self.lifted(self._path.midway() if error == MIDWAY else self._path.best())
            if tentative:
                return
        yield self.answer
        if self.solver != "highs":
            yield self.without_objective(side)

    def without_objective(self, side: Side) -> Solution:
        """With nothing to push it to the boundary, a solver ends deep inside."""
        problem = self.written
        if side == "equality":
            problem = replace(problem, data=problem.constraints)
        else:
            problem = replace(problem, b=0 * problem.b)
        if self._path or (self.solver != "clarabel" and ranked_solvers(problem)[0] == "path"):
            return self.lifted(Optimiser(problem, self._care == "quick").run(_LATE, tentative=True))
        return self.lifted(clarabel.solve(problem, _CLARABEL_GOALS["quick"], is_scaled=True))

    def without_interior(self) -> list[Solution]:
        """For a problem that may have none: points along a path that is bounded if the optimum is attained."""
        return list(map(self.lifted, self._path.without_interior())) if self._path else [self.answer]

    def midway(self) -> Solution:
        """An iterate that is near the optimum, but still well inside the cones."""
        return self.lifted(self._path.midway() if self._path else clarabel.solve(self.written, MIDWAY))

    def late_points(self) -> Iterator[Solution]:
        if self._path:
            return map(self.lifted, self._path.stations())
        return (self.lifted(clarabel.solve(self.written, accuracy)) for accuracy in _CLARABEL_STATIONS)
