"""Examine each side of a problem by itself."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.formats.reading_keys import reading_json
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side
from facered_cli.presolve.driver import can_start_again, drive, gains_from_structure
from facered_cli.proof.chain import Certificate
from facered_cli.reduction.examination import Examination
from facered_cli.reduction.findings import Finding, findings_json, of_sides
from facered_cli.reduction.options import Options
from facered_cli.reduction.outcome import Outcome
from facered_cli.reduction.readings import Alternative, NoiseReport, in_each_reading
from facered_cli.runtime.budget import STOPS, cause_of_stop, share
from facered_cli.runtime.errors import Rejected
from facered_cli.transforms.presolved import Presolved, StructureOptions


@dataclass(frozen=True, eq=False)
class Certification:
    problem: Problem
    sides: dict[Side, Outcome]
    transforms: list[dict[str, Any]] = field(default_factory=list)
    noise: NoiseReport = field(default_factory=NoiseReport)

    @property
    def may_ignore_a_row(self) -> bool:
        return any(outcome.backward_error or outcome.minimal == "numerical" for outcome in self.sides.values())

    @property
    def is_settled(self) -> bool:
        return not any(found.minimal == "unknown" or found.status == "infeasible" for found in self.sides.values())

    @property
    def findings(self) -> list[Finding]:
        return [*self.noise.findings(), *of_sides(list(self.sides.values()), self.problem.side)]

    @property
    def certificate(self) -> Certificate:
        source, chains = self.problem.source, {side: found.chain for side, found in self.sides.items()}
        return Certificate(source.sha256, chains, reading=source.reading)

    def report(self) -> dict[str, Any]:
        sides = {side: found.report() for side, found in self.sides.items()}
        reading = reading_json(self.problem.source.reading) | self.noise.report()
        head = {"own_side": self.problem.side, **reading, **findings_json(self.findings)}
        return head | {"transforms": self.transforms, "sides": sides}


def certify(problem: Problem, options: Options, skip: frozenset[str] = frozenset()) -> Certification:
    model = ErrorModel.of(problem, options.tol)
    if not gains_from_structure(problem, options):
        return drive(model, options, None, _certified)
    # Where inspection and a projection settle it, finding the structure would take several times as long.
    if (found := _certified(Presolved.of(model), replace(options, effort="inspect"))).is_settled:
        return found
    return drive(model, options, StructureOptions(skip, rational=True, is_asked=False, method="sparse"), _certified)


def _certified(small: Presolved, options: Options) -> Certification:
    """Raises Rejected if more may be proved without the structure."""
    outcomes = _each_side(small.model, options)
    if small.stack.steps:
        from facered_cli.presolve.lifted_chains import lifted_outcomes, lifting

        with lifting():
            outcomes = [lifted_outcomes(small, [outcome])[0] for outcome in outcomes]
        if max(found.backward_error for found in outcomes) > small.input.most_explained:
            raise Rejected("the chains hold only for a problem that is not near the input")
    result = Certification(small.input.problem, {found.side: found.of_file() for found in outcomes}, small.report())
    if small.stack.steps and not result.is_settled and can_start_again(small.input.problem):
        raise Rejected("a side is left open")
    return result


def _each_side(model: ErrorModel, options: Options) -> list[Outcome]:
    examinations = [Examination(model, side, options, thorough=True) for side in options.sides(model.problem.side)]
    for examination in examinations:
        with share(1 / len(examinations)):
            examination.run("inspect")
    outcomes = {}
    # A side that is already settled leaves its share of the time to the other.
    for done, examination in enumerate(sorted(examinations, key=lambda e: not e.loop.settled)):
        with share(1 / (len(examinations) - done)):
            try:
                examination.run()
                outcomes[examination.side] = examination.outcome()
            except STOPS as stop:
                outcomes[examination.side] = Outcome.unexamined(model, examination.side, cause_of_stop(stop))
    return [outcomes[examination.side] for examination in examinations]


def _status_text(outcome: Outcome) -> str:
    if outcome.status == "weakly_feasible":
        return f"feasible on a face of rank {outcome.rank_after}"
    return "infeasible" if outcome.infeasible else outcome.status.replace("_", " ")


def certified_in_each_reading(problem: Problem, options: Options, skip: frozenset[str]) -> Certification:
    """A side on which they differ is undecided."""
    reads = in_each_reading(problem, options, partial(certify, skip=skip))
    found, noise = reads[-1].answer, reads[-1].noise
    differing = [
        side
        for side, outcome in found.sides.items()
        if _status_text(outcome) != _status_text(reads[0].answer.sides[side])
    ]
    if not differing:
        return replace(found, noise=noise)
    readings = tuple(
        Alternative(read.choice, " and ".join(f"{_status_text(read.answer.sides[s])} ({s} side)" for s in differing))
        for read in reads
    )
    undecided = {side: Outcome.unexamined(ErrorModel.of(found.problem), side) for side in differing}
    return replace(found, sides=found.sides | undecided, noise=replace(noise, readings=readings))
