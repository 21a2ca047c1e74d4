"""A problem part of the way through presolve. Every step is taken here."""

import time
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.proof.derived import Derived
from facered_cli.runtime.errors import Rejected
from facered_cli.runtime.record import record
from facered_cli.transforms.costs import Method
from facered_cli.transforms.stack import Stack, Step, StructureStep

_NEGLIGIBLE_ASKED, _NEGLIGIBLE_UNASKED = 0.005, 0.5


@record
class StructureOptions:
    skip: Collection[str] = ()
    exact: bool = True
    """Whether the steps must be exact on rounded data too, as those of a file must."""
    rational: bool = False
    """Whether no step may move a number, or have a numerical basis."""
    is_asked: bool = True
    """Whether the smaller problem is itself what the user wants, so that finding it may take longer."""
    method: Method = "dense"
    """Of the solver that is to follow."""
    may_swap_sides: bool = True
    may_wait: bool = False
    """Whether the steps may be left until after the faces."""

    @property
    def negligible_seconds(self) -> float:
        """Of a solver's time. To save so little is not worth a numerical grade."""
        return _NEGLIGIBLE_ASKED if self.is_asked else _NEGLIGIBLE_UNASKED


@record
class Presolved:
    input: ErrorModel
    derived: Derived
    structure: StructureOptions | None = None
    """What may be looked for. None if no structure is to be used."""
    stack: Stack = Stack()
    seconds: tuple[float, ...] = ()

    @staticmethod
    def of(model: ErrorModel, structure: StructureOptions | None = None) -> "Presolved":
        return Presolved(model, Derived(model), structure)

    @property
    def model(self) -> ErrorModel:
        return self.derived.model

    def allows(self, step: Step | type[Step]) -> bool:
        """The one rule for integer variables."""
        return step.keeps_y or not self.model.problem.source.integers

    def then(self, step: Step, finding: float = 0.0) -> "Presolved":
        """Raises Rejected if the step may not be taken. It took so many seconds to find."""
        if not self.allows(step):
            raise Rejected("it would change an integer variable")
        started = time.monotonic() - finding
        derived, seconds = step.apply(self.derived), time.monotonic() - started
        return replace(self, derived=derived, stack=self.stack.then(step), seconds=(*self.seconds, seconds))

    def report(self) -> list[dict[str, Any]]:
        """Of the steps that use structure."""
        return [
            {
                "kind": step.kind,
                "constraints": step.problem.m,
                "blocks": len(step.problem.layout),
                "largest_order": step.problem.layout.largest_order,
                "seconds": round(seconds, 3),
            }
            for step, seconds in zip(self.stack.steps, self.seconds, strict=True)
            if isinstance(step, StructureStep)
        ]
