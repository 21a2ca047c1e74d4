"""Examine each side of a problem by itself."""

from dataclasses import dataclass, field, replace
from typing import Any

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.formats.reading_keys import reading_json
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side
from facered_cli.proof.chain import Certificate
from facered_cli.reduction.examination import Examination
from facered_cli.reduction.findings import Finding, findings_json, of_sides
from facered_cli.reduction.options import Options
from facered_cli.reduction.outcome import Outcome
from facered_cli.reduction.readings import Alternative, NoiseReport, in_each_reading
from facered_cli.runtime.budget import STOPS, cause_of_stop, share


@dataclass(frozen=True, eq=False)
class Certification:
    problem: Problem
    sides: dict[Side, Outcome]
    noise: NoiseReport = field(default_factory=NoiseReport)

    @property
    def may_ignore_a_row(self) -> bool:
        return any(outcome.backward_error or outcome.minimal == "numerical" for outcome in self.sides.values())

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
        return {"own_side": self.problem.side, **reading, **findings_json(self.findings), "sides": sides}


def certify(problem: Problem, options: Options) -> Certification:
    model = ErrorModel.of(problem, options.tol)
    examinations = [Examination(model, side, options, thorough=True) for side in options.sides(problem.side)]
    for examination in examinations:
        with share(1 / len(examinations)):
            examination.run("inspect")
    outcomes = {}
    # A side that is already settled leaves its share of the time to the other.
    for done, examination in enumerate(sorted(examinations, key=lambda e: not e.loop.settled)):
        with share(1 / (len(examinations) - done)):
            try:
                examination.run()
                outcomes[examination.side] = examination.outcome().of_file()
            except STOPS as stop:
                outcomes[examination.side] = Outcome.unexamined(model, examination.side, cause_of_stop(stop))
    return Certification(problem, {side: outcomes[side] for side in options.sides(problem.side)})


def _gist(outcome: Outcome) -> str:
    if outcome.status == "weakly_feasible":
        return f"feasible on a face of rank {outcome.rank_after}"
    return "infeasible" if outcome.infeasible else outcome.status.replace("_", " ")


def certified_in_each_reading(problem: Problem, options: Options) -> Certification:
    """A side on which they differ is undecided."""
    reads = in_each_reading(problem, options, certify)
    found, noise = reads[-1].answer, reads[-1].noise
    differing = [side for side, outcome in found.sides.items() if _gist(outcome) != _gist(reads[0].answer.sides[side])]
    if not differing:
        return replace(found, noise=noise)
    readings = tuple(
        Alternative(read.choice, " and ".join(f"{_gist(read.answer.sides[s])} ({s} side)" for s in differing))
        for read in reads
    )
    undecided = {side: Outcome.unexamined(ErrorModel.of(found.problem), side) for side in differing}
    return Certification(found.problem, found.sides | undecided, replace(noise, readings=readings))
