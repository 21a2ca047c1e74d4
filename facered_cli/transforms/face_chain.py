"""The step to the last face of a chain.

A point of the reduced side lifts as it is. A point of the other side is only known to be in the face's dual, and
reaches the cone's dual, if at all, by adding multiples of the reducing directions (Permenter and Parrilo).
"""

import math
from bisect import bisect_left
from dataclasses import replace

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel, OnFace
from facered_cli.accuracy.frames import stretched
from facered_cli.accuracy.residuals import shortfalls, violations
from facered_cli.accuracy.units import times
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.matrix import by_position
from facered_cli.algebra.numbers import as_binary, is_exact
from facered_cli.algebra.types import Array
from facered_cli.faces.face import Face, whole_face
from facered_cli.faces.restriction import Restriction
from facered_cli.formats.json_values import Json, spelled_exactly, x_rows, y_rows
from facered_cli.model.cones import Cut
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side, opposite
from facered_cli.model.solution import Solution
from facered_cli.proof.chain import ChainEnd
from facered_cli.proof.derived import Derived
from facered_cli.runtime.budget import checkpoint
from facered_cli.runtime.record import record
from facered_cli.transforms.stack import FAR, Stack, Step

_LARGE_POINT, _ROUNDED = 3000, 4e-15


@record
class FaceStep:
    direction: Entries
    rank: int
    cuts: dict[int, Cut]
    numerical: bool
    """A numerical step's cuts are in floating point, and are taken from the whole cone."""


@record
class FaceChain:
    """In the coordinates of the problem that the chains before it leave."""

    side: Side
    steps: list[FaceStep]

    def faces(self, problem: Problem) -> list[Face]:
        """The whole cone, and the face after each step."""
        faces = [whole_face(problem, self.side)]
        for step in self.steps:
            faces.append(faces[0].copy(exact=False) if step.numerical else faces[-1].copy())
            faces[-1].apply(step.cuts)
        return faces

    def to_json(self, layout: Layout) -> Json:
        def cut_json(block: int, cut: Cut, is_numerical: bool) -> Json:
            spell = float if is_numerical else spelled_exactly
            return {
                "block": block + 1,
                "removed": sorted(line + 1 for line in cut.relations),
                "relations": [[p + 1, k + 1, spell(v)] for p, row in cut.relations.items() for k, v in row.items()],
                "flipped": sorted(line + 1 for line in cut.flipped),
            }

        def step_json(step: FaceStep) -> Json:
            vector = {"y": y_rows(step.direction)} if self.side == "equality" else {"x": x_rows(step.direction, layout)}
            cuts = [cut_json(block, cut, step.numerical) for block, cut in sorted(step.cuts.items())]
            return {"rank": step.rank, "numerical": step.numerical, "cuts": cuts, **vector}

        return {"side": self.side, "steps": list(map(step_json, self.steps))}


def face_chain(outcome: ChainEnd) -> FaceChain:
    cuts = [*outcome.cuts, *(face.as_cuts() for face in outcome.numerical_faces)]
    pairs = zip(outcome.chain.steps, cuts, strict=True)
    steps = [FaceStep(step.direction, step.rank or 0, cut, step.cuts is not None) for step, cut in pairs]
    return FaceChain(outcome.chain.side, steps)


class FaceRestriction(Step):
    """To the last face of one chain."""

    def __init__(self, before: ErrorModel, chain: FaceChain, on_face: OnFace, least_reach: float) -> None:
        self.before, self.chain, self.on_face, self._least_reach = before, chain, on_face, least_reach
        self.keeps_entries = not chain.steps

    def undo(self, solution: Solution) -> Solution:
        return solution if solution.x is None else replace(solution, x=self.on_face.restriction.lift(solution.x))

    def lifted(self, solution: Solution, tolerance: float | None, reach: float) -> Solution:
        solution, reach = super().lifted(solution, tolerance, reach), max(reach, self._least_reach)
        return _along_directions(self.before, self.chain, solution, tolerance / 100, reach) if tolerance else solution


class FacesStep(Step):
    """The chain of one side, and then that of the other. A chain that proves infeasibility has no face."""

    kind = "faces"
    keeps_y = True

    def __init__(self, before: ErrorModel, chains: list[FaceChain], faces: list[OnFace], own: Side) -> None:
        self.before, self.chains = before.problem, chains
        self._models = [before, *(on_face.model for on_face in faces)]
        # No duality gap is left for a second chain, where going far out is how an unattained optimum is approached.
        reaches = (0.0, FAR * bool(chains[0].steps or chains[0].side == own))
        self.restrictions = list(map(FaceRestriction, self._models, chains, faces, reaches))
        self.parts, self.problem = Stack(tuple(self.restrictions)), self._models[-1].problem
        self.backward_error = faces[-1].dropped if len(faces) == len(chains) else 0.0

    def apply(self, before: Derived) -> Derived:
        return before.then(self._models[-1], self.backward_error)

    def undo(self, solution: Solution) -> Solution:
        return self.parts.undo(solution)

    def lifted(self, solution: Solution, tolerance: float | None, reach: float) -> Solution:
        return self.parts.undo(solution, tolerance, reach)

    def to_json(self) -> Json:
        pairs = zip(self.chains, self._models, strict=False)
        return {"chains": [chain.to_json(model.problem.layout) for chain, model in pairs]}


def _along_directions(
    model: ErrorModel, chain: FaceChain, solution: Solution, tolerance: float, reach: float
) -> Solution:
    """Move the point of the side that this chain did not reduce, by at most `reach` times its size."""
    problem, side = model.problem, opposite(chain.side)
    vectors = [step.direction.floats for step in chain.steps]
    found = violations(model, solution.floats, side) if vectors else None
    if found is None or not np.isfinite(found.sizes).all():
        return solution
    # In the point's own units, in which it is judged.
    units = 1 / np.sqrt(found.sizes)
    faces = [stretched(face, 1 / units) for face in chain.faces(problem)]
    matrices = (
        vectors if side == "equality" else [problem.constraints.floats.combined(v.array(problem.m)) for v in vectors]
    )
    point, *matrices = (times(matrix, units[matrix.i] * units[matrix.j]) for matrix in (found.point, *matrices))
    weights = _multiples(faces, matrices, point, tolerance, reach)
    start = solution.x if side == "equality" else Entries.of_array(np.asarray(solution.y))
    assert start is not None
    if is_exact(start.value):
        weights, vectors = as_binary(weights), [step.direction.exact for step in chain.steps]
    move = Entries.joined(*(v.with_values(weight * v.value) for weight, v in zip(weights, vectors, strict=True)))
    if side == "equality":
        return replace(solution, x=Entries.joined(start, move))
    return replace(solution, y=solution.y - move.array(problem.m))


def _multiples(faces: list[Face], directions: list[Entries], point: Entries, allowed: float, reach: float) -> Array:
    """The multiples of the directions that bring the point within `allowed` of the dual of faces[0].

    directions[k] cuts faces[k] down to faces[k + 1], and the point is in the dual of the last. The multiples are
    chosen from last to first, each about the least power of two that will do.
    """
    weights, size = np.zeros(len(directions)), 1 + np.abs(point.value).max(initial=0)
    start = float(shortfalls(*_on_face(faces[-1], point)).max(initial=0))
    for k in reversed(range(len(directions))):
        goal = start + allowed * (len(directions) - k) / len(directions)
        unit = size / np.abs(directions[k].value).max(initial=1e-300)
        choices = [0.0, *(unit * 4.0 ** np.arange(-5, math.log2(reach) / 2 + 1)).tolist()]
        weight = _least_weight(faces[k], point, directions[k], choices, goal)
        if weight is None:
            return np.zeros(len(directions))
        point, weights[k] = point.plus(weight, directions[k]), weight
    return weights


def _least_weight(face: Face, point: Entries, direction: Entries, choices: list[float], goal: float) -> float | None:
    """More never hurts but for rounding, so on a large point the choices are bisected."""
    layout, both = _on_face(face, Entries.joined(point, direction.in_row(1)))
    parts, i, j = by_position(both, 2)
    (ours, along), row = parts.dense(), np.zeros(len(i), np.int64)

    def will_do(weight: float) -> bool:
        return not shortfalls(layout, Entries(row, i, j, ours + weight * along), goal).max(initial=0) > goal

    if len(point) < _LARGE_POINT:
        for tried, weight in enumerate(choices, 1):
            if will_do(weight):
                return weight
            if tried % 64 == 0:
                checkpoint()
        return None
    # Far out, rounding would decide. The allowance for it keeps the test monotone.
    along = along + _ROUNDED * np.abs(along) * (i == j)
    at = bisect_left(choices, True, key=will_do)
    return choices[at] if at < len(choices) else None


def _on_face(face: Face, matrices: Entries) -> tuple[Layout, Entries]:
    """The dual of the face, and up to two matrices as it sees them."""
    restricted = Restriction(Problem(face.layout, matrices, np.zeros(2)), "equality", face).problem
    return restricted.layout.dual(), restricted.data
