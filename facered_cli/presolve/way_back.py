"""From a solution of the reduced problem to one of the original, by the steps of presolve run backwards."""

from dataclasses import replace
from functools import cached_property

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.faces.restriction import Restriction
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.presolve.face_chain import FaceChain, along_directions
from facered_cli.presolve.free_variables import restore_free_blocks
from facered_cli.presolve.substitution import Substitution
from facered_cli.runtime.record import record

NEAR, FAR = 2.0**12, 2.0**36
"""Multiples of a point's size. Far enough out, a point with the wrong value looks feasible across a duality gap."""


@record
class WayBack:
    model: ErrorModel
    """Of the input."""
    chains: list[FaceChain]
    restrictions: list[Restriction]
    substitution: Substitution

    @cached_property
    def models(self) -> list[ErrorModel]:
        """Of the problem before each chain, and of the one after the last."""
        models = [self.model]
        for restriction in self.restrictions:
            models.append(models[-1].restricted(restriction))
        return models

    def on_last_face(self, solution: Solution) -> Solution:
        """Undo the operations on rows."""
        return before_operations(self.models[-1].problem, self.substitution, solution)

    def lifted(self, solution: Solution, tolerance: float, stage: int | None = None, reach: float = NEAR) -> Solution:
        """From the problem after so many chains, by default all. A long `reach` must have no gap to cross.

        None is left along a second chain, where going far out is how an unattained optimum is approached.
        """
        for k in reversed(range(len(self.chains) if stage is None else stage)):
            solution = replace(solution, x=None if solution.x is None else self.restrictions[k].lift(solution.x))
            most = max(reach, FAR) if k > 0 and self._keeps_value else reach
            solution = along_directions(self.models[k], self.chains[k], solution, tolerance / 100, most)
        return solution

    @property
    def _keeps_value(self) -> bool:
        return bool(self.chains[0].steps or self.chains[0].side == self.model.problem.side)


def before_operations(problem: Problem, substitution: Substitution, solution: Solution) -> Solution:
    x, y = solution.x, solution.y
    x = None if x is None else restore_free_blocks(problem, substitution, x)
    return Solution(x, None if y is None else substitution.original(y))
