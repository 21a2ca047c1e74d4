"""What a step is, and postsolve: the one loop that undoes the steps that have been taken."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from facered_cli.algebra.numbers import is_exact, zeros
from facered_cli.formats.json_values import Json
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side, opposite
from facered_cli.model.solution import Solution
from facered_cli.proof.chain import Record
from facered_cli.proof.derived import Derived
from facered_cli.runtime.record import record

NEAR, FAR = 2.0**12, 2.0**36
"""Multiples of a point's size. Far enough out, a point with the wrong value looks feasible across a duality gap."""


class Step(ABC):
    record: Any
    """What a certificate says of the step. Those that only fit a problem to a solver have none."""
    backward_error = 0.0
    swaps_sides = False
    keeps_y = False
    """Whether each y_r keeps its number and its meaning, as integer variables need."""
    keeps_entries = False
    """Whether it only moves the entries of X, so that one which is known on cliques alone can pass."""
    completed: Side | None = None
    """The side whose matrix it holds on cliques alone."""

    @cached_property
    def problem(self) -> Problem:
        """The one that the step leaves."""
        raise NotImplementedError

    @property
    def kind(self) -> str:
        return str(self.record.kind)

    def apply(self, before: Derived) -> Derived:
        return before.then(before.model.derived(self.problem), self.backward_error)

    @abstractmethod
    def undo(self, solution: Solution) -> Solution:
        """From points of the problem after the step to points of the one before, in doubles or in exact numbers."""

    def old_line(self, line: int) -> int | None:
        """The line that this one was before the step, if it was one."""
        return line

    def lifted(self, solution: Solution, tolerance: float | None, reach: float) -> Solution:
        """`undo`, also for an X on cliques. The other arguments are those of `Stack.undo`."""
        if not (cliques := solution.cliques):
            return self.undo(solution)
        if not self.keeps_entries:
            return self.undo(solution.whole)
        lines = np.array([self.old_line(line) for line in cliques.lines.tolist()])
        return replace(self.undo(replace(solution, cliques=None)), cliques=replace(cliques, lines=lines))

    def to_json(self) -> Json:
        """What a faces file says of the step."""
        return dict(self.record.to_json())


class StructureStep(Step):
    """One that uses structure. It can be made again from the problem before it and its record, a `Transform`."""

    def apply(self, before: Derived) -> Derived:
        """Raises Rejected unless the checker accepts it."""
        return before.transformed(self.record, self.problem)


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

    @property
    def records(self) -> tuple[Record, ...]:
        return tuple(step.record for step in self.steps)

    @property
    def swaps_sides(self) -> bool:
        return sum(step.swaps_sides for step in self.steps) % 2 == 1

    def side_after(self, side: Side) -> Side:
        """What a side of the first problem is in the last, or the reverse."""
        return opposite(side) if self.swaps_sides else side

    def undo(self, solution: Solution, tolerance: float | None = None, reach: float = NEAR) -> Solution:
        """With a `tolerance`, a point that a chain of faces has relaxed is moved back into its cone if it can be.

        It moves by at most `reach` times its size. A long reach must have no duality gap to cross.
        """
        for step in reversed(self.steps):
            solution = step.lifted(solution, tolerance, reach)
        return solution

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
