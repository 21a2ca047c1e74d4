"""What is known of one side when its search ends."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Literal, TypeAlias

from facered_cli.accuracy.error_model import ErrorModel, OnFace
from facered_cli.algebra.entries import Entries
from facered_cli.faces.face import whole_face
from facered_cli.faces.restriction import Restriction
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side
from facered_cli.model.solution import Solution
from facered_cli.proof.chain import Chain, ChainEnd
from facered_cli.runtime.budget import finishing

Status: TypeAlias = Literal[
    "strictly_feasible",
    "weakly_feasible",
    "feasible",
    "weakly_infeasible",
    "strongly_infeasible",
    "infeasible",
    "unknown",
]
Minimal: TypeAlias = Literal["proved", "numerical", "unknown"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome(ChainEnd):
    status: Status = "unknown"
    minimal: Minimal = "unknown"
    model: ErrorModel
    """Of the problem that the chain speaks of: the given one, or a nearby one that the chain lists."""
    found_by: Sequence[str] = ()
    """The search behind each step."""
    stopped: str | None = None
    """Why the search ended early: "time limit", "work limit", "interrupted" or "memory"."""
    path_ended: bool = False
    """Whether the complete search has been run as far as doubles go."""
    margin: float = math.inf
    """The least that a step or the interior relies on, relative to the numbers behind it, where that was measured."""
    suggested_tol: float | None = None
    """Set where the result rests on a margin of about the size of the data's last digit."""
    find_point: Callable[[], Entries | None] | None = None
    """Behind `point`, which few callers need."""
    restricted: Restriction | None = None
    """The search's own restriction to the face, where it has one."""
    details: dict[str, Any] = field(default_factory=dict)
    """What the method adds to the report."""

    @staticmethod
    def unexamined(model: ErrorModel, side: Side, stopped: str | None = None) -> "Outcome":
        """Where nothing is claimed, as when time or memory did not reach to write down what a search had found."""
        face = whole_face(model.problem, side)
        return Outcome(side=side, chain=Chain(side, rank=face.rank), face=face, model=model, stopped=stopped)

    def __getstate__(self) -> dict[str, Any]:
        """`find_point` holds the whole search, so a pickle gets its result instead."""
        return vars(self) | {"find_point": partial(copy, self.point)}

    @cached_property
    def point(self) -> Entries | None:
        """X or y in the relative interior of the face, in floating point."""
        with finishing():
            return self.find_point() if self.find_point else None

    @property
    def infeasible(self) -> bool:
        return self.status.endswith("infeasible")

    def solution(self) -> Solution:
        """The interior point, if there is one."""
        if self.point is None:
            return Solution()
        return Solution(x=self.point) if self.side == "equality" else Solution(y=self.point.array(self.problem.m))

    @property
    def problem(self) -> Problem:
        return self.model.problem

    @cached_property
    def on_face(self) -> OnFace:
        """The problem that the chain leaves."""
        if self.restricted:
            return OnFace(self.restricted, self.model.restricted(self.restricted))
        with finishing():
            return OnFace.of(self.model, self.side, self.face, self.backward_error)

    @property
    def changes_problem(self) -> bool:
        return bool(self.steps) or self.grade == "numerical"

    def has_face_of(self, earlier: "Outcome") -> bool:
        """Whether the search has added nothing since."""
        return (self.steps, self.backward_error) == (earlier.steps, earlier.backward_error)

    def of_file(self) -> "Outcome":
        """With the error of what the reader could not compute exactly."""
        error = self.problem.source.reading.error
        return replace(self.charged(error), minimal="numerical" if error and self.minimal == "proved" else self.minimal)

    def report(self) -> dict[str, Any]:
        record: dict[str, Any] = {
            "status": self.status,
            "grade": self.grade,
            "minimal": self.minimal,
            "steps": self.steps,
            "rank_before": self.rank_before,
            "rank_after": self.rank_after,
            "ranks": [step.rank for step in self.chain.steps],
            "found_by": list(self.found_by),
        }
        if self.grade == "numerical":
            record["backward_error"] = self.backward_error
        optional = {"stopped": self.stopped, "suggested_tol": self.suggested_tol, "after": self.after}
        return record | {key: value for key, value in optional.items() if value} | self.details
