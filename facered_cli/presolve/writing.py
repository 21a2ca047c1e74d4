"""The last three steps of `reduce`: the operations on rows, the rescaling, and the lowering to a format."""

from dataclasses import replace

from facered_cli.model.problem import Format
from facered_cli.proof.last_steps import LowerRecord
from facered_cli.proof.row_operations import Remainder
from facered_cli.proof.transforms.last_rounding import last_rounding
from facered_cli.transforms.idle_variable import with_room_to_move
from facered_cli.transforms.lowering import LoweringStep, lower
from facered_cli.transforms.presolved import Presolved
from facered_cli.transforms.rescaling import Rescaling
from facered_cli.transforms.substitution import Substitution


def written(presolved: Presolved, remainder: Remainder, rescale: bool, format: Format, digits: int | None) -> Presolved:
    """Its last problem is the one that the file states, in doubles unless there are `digits`."""
    presolved, exponents = presolved.then(Substitution.of(remainder, exact=True)), None
    problem = remainder.exact_problem if digits else remainder.problem
    if rescale:
        step = Rescaling.of(remainder.problem, may_turn=True)
        # Numbers cancel where a cone is turned, so they must not be rounded before.
        if digits or step.turning.basis.changed.any():
            step = replace(step, before=remainder.exact_problem, exact=bool(digits))
        presolved, problem, exponents = presolved.then(step), step.problem, step.record
        if format == "sdpa" and not any(operation.contradiction for operation in remainder.operations):
            problem = with_room_to_move(problem)
    record = LowerRecord(digits, last_rounding(remainder, exponents, digits))
    return presolved.then(LoweringStep(*lower(problem, format, digits), record))
