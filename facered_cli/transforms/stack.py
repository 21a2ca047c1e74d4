"""The steps that have been taken, in order, and postsolve: the one loop that undoes them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Protocol, TypeVar, cast

import numpy as np

from facered_cli.algebra.numbers import is_exact, zeros
from facered_cli.algebra.types import Array
from facered_cli.model.sides import Side, opposite
from facered_cli.model.solution import Solution
from facered_cli.runtime.record import record
from facered_cli.transforms.face_chain import NEAR, FaceRestriction

if TYPE_CHECKING:
    from facered_cli.transforms.structure import RecordedStep


class Step(Protocol):
    @property
    def kind(self) -> str: ...

    def undo(self, solution: Solution) -> Solution:
        """From points of the problem after the step to points of the one before, in doubles or in exact numbers."""


_Kind = TypeVar("_Kind")


@record
class Stack:
    steps: tuple[Step, ...] = ()

    def then(self, *steps: Step) -> "Stack":
        return Stack((*self.steps, *steps))

    def __getitem__(self, part: slice) -> "Stack":
        return Stack(self.steps[part])

    def each(self, kind: type[_Kind]) -> Iterator[_Kind]:
        return (step for step in self.steps if isinstance(step, kind))

    def around(self, kind: type[_Kind]) -> tuple["Stack", _Kind, "Stack"]:
        """The steps before the first of this kind, that one, and those after it."""
        at, step = next((at, step) for at, step in enumerate(self.steps) if isinstance(step, kind))
        return self[:at], step, self[at + 1 :]

    def side_after(self, side: Side) -> Side:
        """What a side of the first problem is in the last, or the reverse."""
        return opposite(side) if sum(step.kind == "dualize" for step in self.steps) % 2 else side

    def undo(self, solution: Solution, tolerance: float | None = None, reach: float = NEAR) -> Solution:
        """With a `tolerance`, a point that a chain of faces has relaxed is moved back into its cone if it can be.

        It moves by at most `reach` times its size. A long reach must have no duality gap to cross.
        """
        for step in reversed(self.steps):
            solution = _undone_in_part(step, solution) if solution.cliques else step.undo(solution)
            if tolerance and isinstance(step, FaceRestriction):
                solution = step.into_cone(solution, tolerance, reach)
        return solution

    def signed(self, y: Array) -> Array:
        """Of y and -y, the one that better solves the written problem."""
        from facered_cli.transforms.sign_of_y import is_negated

        return -y + 0.0 if is_negated(self, y) else y

    def undo_ray(self, ray: Solution) -> Solution:
        """Each step is affine, so a ray is the difference of two points."""
        x, y = ray.x, ray.y
        origin = Solution(None if x is None else x.take(slice(0)), None if y is None else zeros(len(y), is_exact(y)))
        end, start = self.undo(ray), self.undo(origin)
        return Solution(
            None if end.x is None or start.x is None else end.x.plus(-1, start.x),
            None if end.y is None or start.y is None else end.y - start.y,
            end.cliques,
        )


def _undone_in_part(step: Step, solution: Solution) -> Solution:
    """An X that is known only on cliques passes the steps that leave its entries as they are."""
    assert solution.cliques is not None
    lines = solution.cliques.lines
    if isinstance(step, FaceRestriction):
        return solution if not step.chain.steps else step.undo(Solution(y=solution.y))
    if step.kind not in ("split", "echelon") and getattr(step, "completed", None) != "lmi":
        return step.undo(Solution(y=solution.y))
    old = np.array([cast("RecordedStep", step).old_line(line) for line in lines.tolist()])
    return replace(step.undo(replace(solution, cliques=None)), cliques=replace(solution.cliques, lines=old))
