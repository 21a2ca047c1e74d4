"""The driver of the steps that use a problem's structure. A finder proposes, the costs choose, the checker decides."""

import math
import time
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from functools import cache, reduce
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.algebra.entries import Entries
from facered_cli.model.problem import Problem
from facered_cli.proof.verdict import at
from facered_cli.runtime.budget import MOMENT, STOPS, allowing, announce, checkpoint, share
from facered_cli.runtime.errors import Rejected
from facered_cli.runtime.memo import Memo
from facered_cli.runtime.record import record
from facered_cli.transforms.costs import Costs, Method
from facered_cli.transforms.stack import Stack, Step

if TYPE_CHECKING:
    from facered_cli.proof.transforms.identities import Transform

_SHARE = 0.85
"""Of the time limit."""
_ASKED, _UNASKED, _LEAST_SECONDS = 0.2, 0.03, 0.1
"""The share of a solver's time that a look may take, and what one that was asked for may take anyway."""
_MOST_OVER = 10
"""A look that is finding something may go on for so many times its share, and a moment more."""
_TRIFLE_ASKED, _TRIFLE_UNASKED = 0.005, 0.5


class RecordedStep(Step, Protocol):
    @property
    def problem(self) -> Problem: ...
    @property
    def record(self) -> "Transform": ...

    def old_line(self, line: int) -> int | None:
        """The line that this one was before the step, if it was one."""


def _nothing(model: ErrorModel) -> Entries:
    return model.problem.data.take(slice(0))


@record
class Wishes:
    skip: Collection[str] = ()
    exact: bool = True
    """Whether the steps must be exact on rounded data too, as those of a file must."""
    rational: bool = False
    """Whether no step may move a number, or have a numerical basis."""
    is_asked: bool = True
    method: Method = "dense"
    """Of the solver that is to follow."""
    exposed: Callable[[ErrorModel], Entries] = _nothing
    """Gives the entries of the constraints that show a face of X at a glance."""

    @property
    def trifle(self) -> float:
        """Seconds of a solver's time that are not worth a numerical grade."""
        return _TRIFLE_ASKED if self.is_asked else _TRIFLE_UNASKED


@record
class Structure:
    model: ErrorModel
    """Of the problem that the steps leave."""
    steps: tuple[RecordedStep, ...] = ()
    seconds: tuple[float, ...] = ()
    backward_error: float = 0.0
    """Of the steps, in terms of the problem that they start from."""
    stretches: tuple[Memo[float], ...] = ()

    @property
    def stack(self) -> Stack:
        return Stack(self.steps)

    @property
    def records(self) -> tuple["Transform", ...]:
        return tuple(step.record for step in self.steps)

    @property
    def swaps_sides(self) -> bool:
        return self.stack.side_after("lmi") != "lmi"

    def then(self, step: RecordedStep, finding: float = 0.0) -> "Structure":
        """Raises Rejected unless the checker accepts the step. It took so many seconds to find."""
        started = time.monotonic() - finding
        before = self.model.problem
        error = step.record.check(before, step.problem)
        return Structure(
            self.model.derived(step.problem, error),
            (*self.steps, step),
            (*self.seconds, time.monotonic() - started),
            self.backward_error + self.pulled_back(error and error * self.model.stretch()),
            (*self.stretches, Memo(step.record.stretch, before, step.problem)),
        )

    def pulled_back(self, error: float) -> float:
        """A backward error of the problem that the steps leave, as one of the problem before them."""
        return error and error * math.prod(stretch() for stretch in self.stretches)

    def report(self) -> list[dict[str, Any]]:
        return [
            {
                "kind": step.kind,
                "constraints": step.problem.m,
                "blocks": len(step.problem.layout),
                "largest_order": step.problem.layout.largest_order,
                "seconds": round(seconds, 3),
            }
            for step, seconds in zip(self.steps, self.seconds, strict=True)
        ]


def structure_of(model: ErrorModel, wishes: Wishes) -> Structure:
    """The steps that pay, in the best of the orders."""
    best = nothing = Structure(model)
    if not model.problem.layout.largest_order:
        return nothing
    from facered_cli.transforms.echelon import Echelon
    from facered_cli.transforms.kinds import BY_NAME, ORDERS

    announce("looking for structure")

    @cache
    def costs(problem: Problem) -> Costs:
        return Costs(problem, wishes.method)

    def seconds() -> float:
        solving = costs(best.model.problem if best.steps and best.steps[-1].kind == "chordal" else model.problem).least
        return _ASKED * solving + _LEAST_SECONDS if wishes.is_asked else _UNASKED * solving

    @cache
    def unmixed(taken: Structure) -> tuple[ErrorModel, list[RecordedStep]]:
        echelon = Echelon.found(taken.model, seconds())
        return (taken.model.derived(echelon.problem), [echelon]) if echelon else (taken.model, [])

    @cache
    def then(taken: Structure, kind: str) -> Structure:
        started, find = time.monotonic(), BY_NAME[kind].find
        assert find is not None
        with suppress(Rejected, np.linalg.LinAlgError, *STOPS):
            checkpoint()
            # Mixing the rows changes no pattern, and hides those that show a face.
            ready, preparing = (taken.model, []) if kind == "chordal" else unmixed(taken)
            with allowing(MOMENT * (_MOST_OVER * seconds() + 1)):
                steps = list(filter(None, find(ready, wishes, seconds())))
            if steps and costs(taken.model.problem).is_clearly_above(costs(steps[-1].problem)):
                finding = time.monotonic() - started
                return reduce(Structure.then, [*preparing, *steps[:-1]], taken).then(steps[-1], finding)
        return taken

    with share(_SHARE):
        for order in ORDERS:
            found = reduce(then, (kind for kind in order if kind not in wishes.skip), nothing)
            if best is nothing or costs(best.model.problem).is_clearly_above(costs(found.model.problem)):
                best = found
            if best.steps and best.steps[-1].kind == "symmetry" and costs(best.model.problem).schur < _TRIFLE_ASKED:
                break
    return best


def remade(problem: Problem, record: "Transform") -> RecordedStep:
    """It is not checked."""
    from facered_cli.transforms.kinds import BY_NAME

    return BY_NAME[record.kind].make(problem, record)


def replayed(model: ErrorModel, records: Iterable["Transform"]) -> Structure:
    """The steps of a file. Raises Rejected unless each holds."""
    taken = Structure(model)
    for step in records:
        with at(step.kind):
            taken = taken.then(remade(taken.model.problem, step))
    return taken
