"""Answer without the rows of rounding error, and where those are in doubt, for the other reading as well."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from facered_cli.accuracy.noise_rows import suspects, without_noise_rows
from facered_cli.formats.reading_keys import equations_json
from facered_cli.model.problem import Problem
from facered_cli.model.reading import Equation
from facered_cli.reduction.options import NoiseRows, Options
from facered_cli.reduction.outcome import Outcome
from facered_cli.runtime.budget import MOMENT, STOPS, allowing, announce, checkpoint, work_done
from facered_cli.runtime.errors import InputError

_FEW_TIMES = 3


@dataclass(frozen=True)
class Gist:
    """What two readings are compared by."""

    findings: dict[str, str]
    """The status, of the whole or of each side."""
    objective: float | None = None
    value_error: float = 0.0

    @staticmethod
    def of_sides(outcomes: list[Outcome]) -> "Gist":
        def finding(outcome: Outcome) -> str:
            if outcome.status == "weakly_feasible":
                return f"feasible on a face of rank {outcome.rank_after}"
            return "infeasible" if outcome.infeasible else outcome.status.replace("_", " ")

        return Gist({outcome.side: finding(outcome) for outcome in outcomes})

    def differs_from(self, other: "Gist") -> bool:
        if self.objective is None or other.objective is None:
            return self.findings != other.findings
        return abs(self.objective - other.objective) > self.value_error + other.value_error


@dataclass(frozen=True)
class NoiseReport:
    dropped: frozenset[Equation] = frozenset()
    kept: frozenset[Equation] = frozenset()
    """Those that may be rounding error too."""
    other_reading: tuple[NoiseRows, Gist] | None = None
    """The choice that gives another answer, and that answer."""

    def report(self) -> dict[str, Any]:
        record: dict[str, Any] = {"noise_rows": equations_json(self.dropped)} if self.dropped else {}
        record |= {"doubtful_rows": equations_json(self.kept)} if self.kept else {}
        if self.other_reading:
            choice, gist = self.other_reading
            record["other_reading"] = {"noise_rows": choice, "findings": gist.findings, "objective": gist.objective}
        return record


class _HasGist(Protocol):
    @property
    def gist(self) -> Gist: ...


Answer = TypeVar("Answer", bound=_HasGist)


def in_likely_reading(
    problem: Problem, options: Options, answer: Callable[[Problem], Answer], wants_proof: bool = False
) -> tuple[Answer, NoiseReport]:
    if wants_proof and options.noise_rows == "drop":
        raise InputError("prove and digits keep every row, so they cannot drop those of rounding error")
    choice: NoiseRows = "keep" if options.exact or wants_proof else options.noise_rows
    found = suspects(problem)
    readings: dict[NoiseRows, frozenset[Equation]] = {
        "auto": frozenset(suspect.equation for suspect in found if suspect.is_noise),
        "keep": frozenset(),
        "drop": frozenset(suspect.equation for suspect in found),
    }
    dropped, before = readings[choice], work_done()
    result, kept = answer(without_noise_rows(problem, dropped)), readings["drop"] - dropped
    others: set[NoiseRows] = {"keep" if suspect.is_noise else "drop" for suspect in found if suspect.in_doubt}
    with allowing(MOMENT + _FEW_TIMES * (work_done() - before)), suppress(*STOPS):
        for other in sorted(others) if choice == "auto" else ():
            checkpoint()
            announce("trying the other reading of the rows that may be rounding error")
            gist = answer(without_noise_rows(problem, readings[other])).gist
            if gist.differs_from(result.gist):
                return result, NoiseReport(dropped, kept, (other, gist))
    return result, NoiseReport(dropped, kept)
