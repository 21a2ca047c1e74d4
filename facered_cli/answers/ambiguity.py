"""One answer from those of two readings, if they agree."""

from dataclasses import replace
from typing import TYPE_CHECKING

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.answers.causes import reason
from facered_cli.answers.solved import Solved, to_its_error
from facered_cli.reduction.outcome import Outcome
from facered_cli.reduction.readings import Alternative, Read
from facered_cli.runtime.errors import InputError

if TYPE_CHECKING:
    from facered_cli.presolve.reduced import Reduction


def _agree(one: Solved, other: Solved) -> bool:
    if one.objective is None or other.objective is None:
        return (one.status, one.details.get("rank")) == (other.status, other.details.get("rank"))
    is_near = abs(one.objective - other.objective) <= (one.value_error or 0.0) + (other.value_error or 0.0)
    return is_near and (one.status == "unattained") == (other.status == "unattained")


def _alternative(read: Read[Solved]) -> Alternative:
    found = read.answer
    status = f"of rank {found.details['rank']}" if found.status == "feasible" else found.status
    return Alternative(read.choice, status, found.objective and to_its_error(found.objective, found.value_error or 0.0))


def agreed(reads: list[Read[Solved]]) -> Solved:
    """That of the reading which keeps the most, since its point meets every equation."""
    result, noise = reads[-1].answer, reads[-1].noise
    if len(reads) == 1 or _agree(reads[0].answer, result):
        return replace(result, noise=noise)
    problem = result.recovery.problem
    sides = {result.side: Outcome.unexamined(ErrorModel.of(problem), result.side)}
    found = Solved.unknown(problem, sides, "ambiguous", reason("ambiguous"))
    return replace(found, noise=replace(noise, readings=tuple(map(_alternative, reads))))


def require_one_value(reads: "list[Read[Reduction]]", solved: Solved | None) -> None:
    """Equal faces do not make equal values, so two reductions are compared by what `solve` finds, if it can be run."""
    if solved is None or solved.status == "unknown":
        unknown = tuple(Alternative(read.choice, "unknown") for read in reads)
        noise = replace(reads[-1].noise, readings=(solved.noise.readings if solved else ()) or unknown)
        name = reads[-1].answer.original.source.name
        raise InputError(f"nothing is written. {next(noise.findings()).message[:-1]}", name)
