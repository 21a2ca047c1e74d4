"""From a solution of the reduced problem to one of the original, by the records of `Faces` run backwards.

A point of a reduced side lifts as it is. A point of the other side is only known to be in the face's dual, and
reaches the cone's dual, if at all, by adding multiples of the reducing directions (Permenter and Parrilo).
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from facered_cli.model.cones import Free
from facered_cli.model.entries import Entries
from facered_cli.model.face import Face
from facered_cli.model.problem import Problem
from facered_cli.model.restriction import Restriction
from facered_cli.model.solution import Solution
from facered_cli.model.types import SIDES, Array, Side
from facered_cli.reduction.faces import FaceChain, Faces
from facered_cli.solvers.least_squares import with_free_part
from facered_cli.solvers.residuals import Residuals, data_size, residuals, shortfall, slack

# Far enough out, a point with the wrong value looks feasible across a duality gap. There is no gap left to
# cross along a second chain, where going far out is how an unattained optimum is approached.
_REACH = (2.0**12, 2.0**36)


@dataclass(frozen=True, eq=False)
class Recovery:
    problem: Problem
    solution: Solution
    """Holds only the sides whose point is feasible in the original problem."""
    residuals: dict[Side, Residuals]
    """Of every point that was lifted, feasible or not."""

    def has(self, side: Side) -> bool:
        return (self.solution.x if side == "equality" else self.solution.y) is not None

    def report(self) -> dict[str, Any]:
        def record(side: Side, found: Residuals) -> dict[str, Any]:
            errors = {"equations": found.equations, "cone": found.cone}
            figures = {name: value if np.isfinite(value) else None for name, value in errors.items()}
            return {"feasible": self.has(side), **figures, "objective": found.objective if self.has(side) else None}

        return {"residuals": {side: record(side, found) for side, found in self.residuals.items()}}


def recover(problem: Problem, faces: Faces, solution: Solution, tolerance: float) -> Recovery:
    """`solution` is one of the reduced problem as written."""
    if faces.infeasible:
        return Recovery(problem, Solution(), {})
    problems, restrictions = [problem], []
    for chain in faces.chains:
        restrictions.append(Restriction(problems[-1], chain.side, chain.face(problems[-1]).copy(exact=False), 1e-13))
        problems.append(restrictions[-1].problem)
    with np.errstate(all="ignore"):
        solution = _before_finishing(problems[-1], faces, faces.lowering.lift(solution))
        for k in reversed(range(len(restrictions))):
            solution = replace(solution, x=None if solution.x is None else restrictions[k].lift(solution.x))
            is_second = k > 0 and bool(faces.chains[0].steps or faces.chains[0].side == problem.side)
            solution = _along_directions(problems[k], faces.chains[k], solution, tolerance / 100, _REACH[is_second])
        return checked(problem, solution, tolerance)


def checked(problem: Problem, solution: Solution, tolerance: float) -> Recovery:
    found = {side: errors for side in SIDES if (errors := residuals(problem, solution, side))}
    good = {side for side, errors in found.items() if errors.worst <= tolerance}
    feasible = Solution(solution.x if "equality" in good else None, solution.y if "lmi" in good else None)
    return Recovery(problem, feasible, found)


def _before_finishing(restricted: Problem, faces: Faces, solution: Solution) -> Solution:
    substitution, x, y = faces.substitution, solution.x, solution.y
    if y is not None:
        y = substitution.offset + substitution.rows.transposed.times(y)
    if x is not None:
        lines = np.flatnonzero(~(restricted.layout.lines_are(Free) & substitution.eliminated))
        x = x.take(x.j < len(lines))
        x = Entries(x.row, lines[x.i], lines[x.j], x.value)
        x = with_free_part(restricted, x) if substitution.eliminated else x
    return Solution(x, y)


def shortfall_on(face: Face, point: Entries) -> float:
    """How far the point is from the dual of the face."""
    restricted = Restriction(Problem(face.layout, point, np.zeros(1)), "equality", face.copy(exact=False)).problem
    return shortfall(restricted.layout.dual(), restricted.data)


def multiples(faces: list[Face], directions: list[Entries], point: Entries, allowed: float, reach: float) -> Array:
    """The multiples of the directions that bring the point within `allowed` of the dual of faces[0].

    directions[k] cuts faces[k] down to faces[k + 1], and the point is in the dual of the last. The multiples are
    chosen from last to first, each the least power of two that will do, up to `reach` times the point's size.
    """
    weights, size = np.zeros(len(directions)), 1 + np.abs(point.value).max(initial=0)
    start = shortfall_on(faces[-1], point)
    for k in reversed(range(len(directions))):
        goal = start + allowed * (len(directions) - k) / len(directions)
        unit = size / np.abs(directions[k].value).max(initial=1e-300)
        moved, weight = point, 0.0
        while shortfall_on(faces[k], moved) > goal:
            weight = 2 * weight or unit / 1024
            if weight > reach * unit:
                return np.zeros(len(directions))
            moved = Entries.joined(point, directions[k].with_values(weight * directions[k].value))
        point, weights[k] = moved, weight
    return weights


def _along_directions(
    problem: Problem, chain: FaceChain, solution: Solution, tolerance: float, reach: float
) -> Solution:
    """Move the point of the side that this chain did not reduce."""
    vectors = [step.direction.floats for step in chain.steps]
    if chain.side == "lmi" and solution.x is not None and vectors:
        allowed = tolerance * data_size(problem, "equality")
        weights = multiples(chain.faces(problem), vectors, solution.x, allowed, reach)
        moves = (vector.with_values(weight * vector.value) for weight, vector in zip(weights, vectors, strict=True))
        return replace(solution, x=Entries.joined(solution.x, *moves))
    if chain.side == "equality" and solution.y is not None and vectors:
        ys, allowed = (np.array([vector.array(problem.m) for vector in vectors]), tolerance * data_size(problem, "lmi"))
        matrices = [problem.constraints.floats.combined(y) for y in ys]
        weights = multiples(chain.faces(problem), matrices, slack(problem, solution.y), allowed, reach)
        return replace(solution, y=solution.y - weights @ ys)
    return solution
