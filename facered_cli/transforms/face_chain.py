"""The step to the last face of a chain.

A point of the reduced side lifts as it is. A point of the other side is only known to be in the face's dual, and
reaches the cone's dual, if at all, by adding multiples of the reducing directions (Permenter and Parrilo).
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.frames import stretched
from facered_cli.accuracy.residuals import shortfalls, violations
from facered_cli.accuracy.scaling import times
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.matrix import by_position
from facered_cli.algebra.numbers import as_binary, is_exact
from facered_cli.algebra.types import Array
from facered_cli.faces.face import Face, whole_face
from facered_cli.faces.restriction import Restriction
from facered_cli.model.cones import Cut
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side, opposite
from facered_cli.model.solution import Solution
from facered_cli.proof.chain import Chain
from facered_cli.runtime.budget import checkpoint
from facered_cli.runtime.record import record

NEAR, FAR = 2.0**12, 2.0**36
"""Multiples of a point's size. Far enough out, a point with the wrong value looks feasible across a duality gap."""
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

    def face(self, problem: Problem, count: int | None = None) -> Face:
        """The face after so many steps, by default all."""
        steps, face = self.steps[:count], whole_face(problem, self.side)
        if steps and steps[-1].numerical:
            steps, face.exact = steps[-1:], False
        for step in steps:
            face.apply(step.cuts)
        return face

    def faces(self, problem: Problem) -> list[Face]:
        """The whole cone, and the face after each step."""
        faces = [whole_face(problem, self.side)]
        for step in self.steps:
            faces.append(faces[0].copy(exact=False) if step.numerical else faces[-1].copy())
            faces[-1].apply(step.cuts)
        return faces


class _Walked(Protocol):
    """The outcome of a search, or the verdict of the checker."""

    @property
    def chain(self) -> Chain: ...
    @property
    def cuts(self) -> list[dict[int, Cut]]: ...
    @property
    def numerical_faces(self) -> Sequence[Face]: ...


def face_chain(outcome: _Walked) -> FaceChain:
    cuts = [*outcome.cuts, *(face.as_cuts() for face in outcome.numerical_faces)]
    pairs = zip(outcome.chain.steps, cuts, strict=True)
    steps = [FaceStep(step.direction, step.rank or 0, cut, step.cuts is not None) for step, cut in pairs]
    return FaceChain(outcome.chain.side, steps)


@record
class FaceRestriction:
    before: ErrorModel
    chain: FaceChain
    restriction: Restriction
    least_reach: float = 0.0
    kind = "faces"

    @cached_property
    def after(self) -> ErrorModel:
        return self.before.restricted(self.restriction)

    def undo(self, solution: Solution) -> Solution:
        return solution if solution.x is None else replace(solution, x=self.restriction.lift(solution.x))

    def into_cone(self, solution: Solution, tolerance: float, reach: float) -> Solution:
        return _along_directions(self.before, self.chain, solution, tolerance / 100, max(reach, self.least_reach))


def restricted(
    model: ErrorModel, chains: list[FaceChain], restrictions: list[Restriction], own: Side | None = None
) -> list[FaceRestriction]:
    """No duality gap is left for a second chain, where going far out is how an unattained optimum is approached."""
    steps: list[FaceRestriction] = []
    for chain, restriction in zip(chains, restrictions, strict=False):
        keeps_value = bool(steps and (chains[0].steps or chains[0].side == (own or model.problem.side)))
        steps.append(FaceRestriction(steps[-1].after if steps else model, chain, restriction, FAR * keeps_value))
    return steps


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
