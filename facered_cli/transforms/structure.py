"""The driver of the steps that use a problem's structure. A finder proposes, the costs choose, the checker decides."""

import time
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.formats.json_values import Json, Reader
from facered_cli.model.problem import Problem
from facered_cli.model.reading import Reading
from facered_cli.proof.step_list import Kinds
from facered_cli.proof.transforms.dualize import DualizeRecord
from facered_cli.proof.transforms.echelon import EchelonRecord
from facered_cli.proof.transforms.identities import Transform
from facered_cli.proof.transforms.split import SplitRecord
from facered_cli.proof.verdict import at
from facered_cli.runtime.budget import STOPS, announce, checkpoint, share
from facered_cli.runtime.errors import Rejected
from facered_cli.runtime.record import record
from facered_cli.transforms.costs import Costs
from facered_cli.transforms.dualize import Dualization
from facered_cli.transforms.echelon import Echelon
from facered_cli.transforms.split import Split
from facered_cli.transforms.stack import Stack, Step

_SHARE = 0.5
"""Of the time limit."""
_ASKED, _UNASKED, _LEAST_SECONDS = 0.2, 0.03, 0.1
"""The share of a solver's time that a look may take, and what one that was asked for may take anyway."""


class RecordedStep(Step, Protocol):
    @property
    def problem(self) -> Problem: ...
    @property
    def record(self) -> Transform: ...

    def old_line(self, line: int) -> int | None:
        """The line that this one was before the step, if it was one."""


@record
class Wishes:
    skip: Collection[str] = ()
    exact: bool = True
    """Whether the steps must be exact on rounded data too, as those of a file must."""
    rational: bool = False
    """Whether no step may bring in an irrational number."""
    is_asked: bool = True


class _Kind(NamedTuple):
    find: Callable[[ErrorModel, Wishes], RecordedStep | None] | None
    make: Callable[[Problem, Any], RecordedStep]
    """From its record."""
    parse: Callable[[Json, Reader], Transform]


_KINDS = {
    "echelon": _Kind(None, Echelon, EchelonRecord.from_json),
    "split": _Kind(lambda model, _: Split.found(model), Split, SplitRecord.from_json),
    "dualize": _Kind(lambda model, wish: Dualization.found(model, wish.exact), Dualization.of, DualizeRecord.from_json),
}
"""In the order in which they are tried."""


@record
class Structure:
    model: ErrorModel
    """Of the problem that the steps leave."""
    steps: tuple[RecordedStep, ...] = ()
    seconds: tuple[float, ...] = ()
    backward_error: float = 0.0

    @property
    def stack(self) -> Stack:
        return Stack(self.steps)

    @property
    def records(self) -> tuple[Transform, ...]:
        return tuple(step.record for step in self.steps)

    @property
    def swaps_sides(self) -> bool:
        return self.stack.side_after("lmi") != "lmi"

    def then(self, step: RecordedStep, finding: float = 0.0) -> "Structure":
        """Raises Rejected unless the checker accepts the step. It took so many seconds to find."""
        started = time.monotonic() - finding
        error = self.backward_error + step.record.check(self.model.problem, step.problem)
        seconds = (*self.seconds, time.monotonic() - started)
        return Structure(self.model.derived(step.problem), (*self.steps, step), seconds, error)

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
    """Each step that pays. The rows are unmixed first, which is kept only if another step follows."""
    taken, finders = Structure(model), [find for kind, (find, *_) in _KINDS.items() if find and kind not in wishes.skip]
    if not finders or not model.problem.layout.largest_order:
        return taken
    announce("looking for structure")
    with share(_SHARE), suppress(*STOPS):
        started, solving = time.monotonic(), Costs(model.problem).least
        echelon = Echelon.found(model, _ASKED * solving + _LEAST_SECONDS if wishes.is_asked else _UNASKED * solving)
        current = Structure(model.derived(echelon.problem)) if echelon else taken
        unmixing = time.monotonic() - started
        for find in finders:
            checkpoint()
            started = time.monotonic()
            with suppress(Rejected, np.linalg.LinAlgError):
                step = find(current.model, wishes)
                if step and Costs(taken.model.problem).is_clearly_above(Costs(step.problem)):
                    finding = time.monotonic() - started
                    unmixed = taken.then(echelon, unmixing) if echelon and not taken.steps else taken
                    current = taken = unmixed.then(step, finding)
    return taken


def remade(problem: Problem, record: Transform) -> RecordedStep:
    """It is not checked."""
    return _KINDS[record.kind].make(problem, record)


def replayed(model: ErrorModel, records: Iterable[Transform]) -> Structure:
    """The steps of a file. Raises Rejected unless each holds."""
    taken = Structure(model)
    for step in records:
        with at(step.kind):
            taken = taken.then(remade(taken.model.problem, step))
    return taken


def _replayed_as_read(problem: Problem, reading: Reading, records: Iterable[Transform]) -> Problem:
    from facered_cli.proof.verify import as_certified

    return replayed(ErrorModel.of(as_certified(problem, reading)), records).model.problem


KINDS = Kinds({name: kind.parse for name, kind in _KINDS.items()}, _replayed_as_read)
