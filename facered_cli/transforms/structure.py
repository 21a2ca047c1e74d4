"""The driver of the steps that use a problem's structure. A finder proposes, the costs choose, the checker decides."""

import math
import time
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from functools import cache, partial, reduce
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
from facered_cli.proof.transforms.rounding import RoundingRecord
from facered_cli.proof.transforms.split import SplitRecord
from facered_cli.proof.transforms.symmetry import SymmetryRecord
from facered_cli.proof.verdict import at
from facered_cli.runtime.budget import STOPS, announce, checkpoint, share
from facered_cli.runtime.errors import Rejected
from facered_cli.runtime.record import record
from facered_cli.transforms.costs import Costs
from facered_cli.transforms.dualize import Dualization
from facered_cli.transforms.echelon import Echelon
from facered_cli.transforms.rounding import Rounding
from facered_cli.transforms.split import Split
from facered_cli.transforms.stack import Stack, Step
from facered_cli.transforms.symmetry.step import Symmetry

_SHARE = 0.85
"""Of the time limit."""
_ASKED, _UNASKED, _LEAST_SECONDS = 0.2, 0.03, 0.1
"""The share of a solver's time that a look may take, and what one that was asked for may take anyway."""
_TRIFLE_ASKED, _TRIFLE_UNASKED = 0.005, 0.5
"""Seconds of a solver's time that are not worth a numerical grade."""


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
    """Whether no step may move a number, or have a numerical basis."""
    is_asked: bool = True


_Finder = Callable[[ErrorModel, Wishes, float], Sequence[RecordedStep | None]]
"""Gives steps that pay together or not at all, within about so many seconds."""


class _Kind(NamedTuple):
    find: _Finder | None
    make: Callable[[Problem, Any], RecordedStep]
    """From its record."""
    parse: Callable[[Json, Reader], Transform]


def _symmetry(model: ErrorModel, wishes: Wishes, seconds: float) -> Sequence[RecordedStep | None]:
    """Numbers are moved only if that shows more. If they show nothing even then, they show nothing as they stand."""
    exact_up_to = math.inf if wishes.rational else _TRIFLE_ASKED if wishes.is_asked else _TRIFLE_UNASKED
    find = partial(Symmetry.found, seconds=seconds, exact_up_to=exact_up_to)
    if wishes.rational or not (rounding := Rounding.found(model)):
        return [find(model)]
    if not (near := find(model.derived(rounding.problem))):
        return []
    own = find(model)
    return [own] if own and not Costs(own.problem).is_clearly_above(Costs(near.problem)) else [rounding, near]


_KINDS = {
    "echelon": _Kind(None, Echelon, EchelonRecord.from_json),
    "split": _Kind(lambda model, *_: [Split.found(model)], Split, SplitRecord.from_json),
    "dualize": _Kind(
        lambda model, wishes, _: [Dualization.found(model, wishes.exact)], Dualization.of, DualizeRecord.from_json
    ),
    "round": _Kind(None, Rounding, RoundingRecord.from_json),
    "symmetry": _Kind(_symmetry, Symmetry, SymmetryRecord.from_json),
}
"""One without a finder only prepares for another."""
_ORDERS = (("split", "symmetry"), ("split", "dualize", "symmetry"))
"""A symmetry can spoil the pivots of a dualization, and the rounding errors that this leaves can hide a symmetry."""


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
        error = step.record.check(self.model.problem, step.problem)
        seconds = (*self.seconds, time.monotonic() - started)
        return Structure(
            self.model.derived(step.problem, error), (*self.steps, step), seconds, self.backward_error + error
        )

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
    announce("looking for structure")
    solving = Costs(model.problem).least
    seconds = _ASKED * solving + _LEAST_SECONDS if wishes.is_asked else _UNASKED * solving

    @cache
    def unmixed(taken: Structure) -> tuple[ErrorModel, list[RecordedStep]]:
        echelon = Echelon.found(taken.model, seconds)
        return (taken.model.derived(echelon.problem), [echelon]) if echelon else (taken.model, [])

    @cache
    def then(taken: Structure, kind: str) -> Structure:
        started, find = time.monotonic(), _KINDS[kind].find
        assert find is not None
        with suppress(Rejected, np.linalg.LinAlgError, *STOPS):
            checkpoint()
            ready, preparing = unmixed(taken)
            steps = list(filter(None, find(ready, wishes, seconds)))
            if steps and Costs(taken.model.problem).is_clearly_above(Costs(steps[-1].problem)):
                finding = time.monotonic() - started
                return reduce(Structure.then, [*preparing, *steps[:-1]], taken).then(steps[-1], finding)
        return taken

    with share(_SHARE):
        for order in _ORDERS:
            found = reduce(then, (kind for kind in order if kind not in wishes.skip), nothing)
            if best is nothing or Costs(best.model.problem).is_clearly_above(Costs(found.model.problem)):
                best = found
            if best.steps and best.steps[-1].kind == order[-1] and Costs(best.model.problem).schur < _TRIFLE_ASKED:
                break
    return best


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
