"""Reduce a problem to one that a format can hold and any solver can solve."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.algebra.numbers import as_float
from facered_cli.formats.reading_keys import reading_json
from facered_cli.formats.sizes import CBF_DIGITS
from facered_cli.model.problem import Format, Problem
from facered_cli.model.reading import MOST_DIGITS
from facered_cli.model.sides import Side
from facered_cli.presolve.free_variables import eliminate_free_blocks
from facered_cli.presolve.pipeline import Presolved, presolve
from facered_cli.presolve.record import Faces, written
from facered_cli.presolve.record_file import faces_json
from facered_cli.proof.chain import Certificate
from facered_cli.proof.row_operations import Remainder
from facered_cli.proof.transforms.infeasible import plainly_infeasible
from facered_cli.proof.transforms.last_rounding import last_rounding
from facered_cli.reduction.findings import Finding, findings_json, of_sides
from facered_cli.reduction.options import Options
from facered_cli.reduction.outcome import Outcome
from facered_cli.reduction.readings import NoiseReport, is_beyond_rounding
from facered_cli.runtime.budget import finishing, searching
from facered_cli.runtime.errors import InputError
from facered_cli.transforms.costs import Costs
from facered_cli.transforms.lowering import lower, require_held
from facered_cli.transforms.rescaling import Rescaling, rescaled
from facered_cli.transforms.structure import Structure, Wishes, structure_of

_NOTICED_SECONDS = 1.0
_TROUBLING_BITS = 16
"""Factors from about 1e5 eat most of the digits between a solver's tolerance and the rounding of doubles."""


def size_report(problem: Problem) -> dict[str, int]:
    layout = problem.layout
    return {
        "constraints": problem.m,
        "blocks": len(layout),
        "rank": layout.rank,
        "largest_order": layout.largest_order,
        "nonzeros": len(problem.constraints),
    }


@dataclass(frozen=True, eq=False)
class Reduction:
    original: Problem
    problem: Problem
    """The reduced problem, as its file states it."""
    faces: Faces
    structure: Structure
    """The steps before the chains."""
    presolved: Presolved
    rescaling: Rescaling | None
    digits: int | None = None
    """That its file gives a number with no finite decimal. None if it is in doubles."""
    rounding: float = 0.0
    """The backward error of writing it, where that is more than a rounding's."""
    noise: NoiseReport = field(default_factory=NoiseReport)

    @property
    def may_ignore_a_row(self) -> bool:
        return is_beyond_rounding(self.backward_error)

    @property
    def findings(self) -> list[Finding]:
        outcomes, own = list(self.sides.values()), self.original.side
        found = [*self.noise.findings(), *of_sides(outcomes, own)]
        if self.faces.infeasible:
            return found
        if self.value_of != own:
            text = "As asked, the output has the dual's value. That of your problem may differ."
        elif len(outcomes) == 2 and all(outcome.steps for outcome in outcomes):
            text = "Both sides were reduced, so there may be a duality gap. The output has your problem's value."
        else:
            return found
        return [*found, Finding("possible_gap", (text,))]

    @property
    def _outcomes(self) -> list[Outcome]:
        return [found.for_dual() if self.structure.swaps_sides else found for found in self.presolved.outcomes]

    @property
    def structures(self) -> list[Structure]:
        return [self.structure, *filter(None, [self.presolved.structure])]

    @cached_property
    def sides(self) -> dict[Side, Outcome]:
        """In the order of their reduction."""
        first, second = self.structure, self.presolved.structure or Structure(self.structure.model)
        after = second.backward_error + second.pulled_back(self.presolved.added_error + self.rounding)

        def of_input(outcome: Outcome) -> Outcome:
            error = first.backward_error + first.pulled_back(outcome.backward_error + after)
            return replace(outcome, backward_error=0.0).charged(error).of_file()

        return {outcome.side: of_input(outcome) for outcome in self._outcomes}

    @property
    def backward_error(self) -> float:
        """Of all that leads to the reduced problem; 0 if that is exact."""
        return max(outcome.backward_error for outcome in self.sides.values())

    @property
    def needs_rescaling(self) -> bool:
        """Whether the problem was left in units that are likely to trouble a solver."""
        data, b = self.problem.data.floats.value, as_float(self.problem.b)
        bits = np.log2(np.abs(np.append(data, b[b != 0])))
        if self.rescaling or self.faces.infeasible or not len(bits) or np.abs(bits).max() < _TROUBLING_BITS:
            return False
        found = Rescaling.of(self.problem, may_turn=True)
        return bool(max(2 * np.abs(found.lines).max(initial=0), np.abs(found.rows).max(initial=0)) >= _TROUBLING_BITS)

    def unused_structure(self) -> list[dict[str, Any]]:
        """The steps that a look at the output finds, if a solver would take long enough over it to care."""
        is_barred = self.original.source.integers or any(found.steps for found in self.structures)
        if is_barred or Costs(self.problem).schur < _NOTICED_SECONDS:
            return []
        with searching(1.0), np.errstate(all="ignore"):
            return structure_of(ErrorModel.of(self.problem), Wishes(exact=False, is_asked=False)).report()

    @property
    def objective_sign(self) -> int:
        """The input's optimum is this times the output's."""
        remainder = self.presolved.remainder
        return (remainder.problem if remainder else self.original).sign * self.problem.sign

    @property
    def value_of(self) -> Side:
        """The side of the input whose optimal value the output has."""
        return self._outcomes[0].side

    @cached_property
    def certificate(self) -> Certificate:
        found = self.presolved.certificate((self.rescaling.rows, self.rescaling.lines) if self.rescaling else None)
        assert found.presolve is not None
        error = self.presolved.added_error + self.rounding
        found = replace(found, presolve=replace(found.presolve, backward_error=error, digits=self.digits))
        if not self.structure.steps:
            return found
        return replace(found, transforms=self.structure.records, transformed=self.structure.model.problem)

    def faces_json(self) -> dict[str, Any]:
        return faces_json(self.faces, [outcome.problem.layout for outcome in self.presolved.outcomes])

    def stages(self) -> list[tuple[str, Problem]]:
        """The input, the problem after each step that uses structure and after the chains between, and the output."""
        first, *second = ([(step.kind, step.problem) for step in found.steps] for found in self.structures)
        if (first or any(second)) and self.presolved.has_steps and not self.faces.infeasible:
            first.append(("faces", self.presolved.face_steps[-1].after.problem))
        return [("before", self.original), *first, *chain(*second), ("after", self.problem)]

    def sizes(self) -> list[tuple[str, dict[str, int]]]:
        return [(name, size_report(problem)) for name, problem in self.stages()]

    def report(self) -> dict[str, Any]:
        return {
            "objective_sign": self.objective_sign,
            "own_side": self.original.side,
            **reading_json(self.original.source.reading),
            **self.noise.report(),
            **findings_json(self.findings),
            "value_of": self.value_of,
            **({"integers": len(integers)} if (integers := self.problem.source.integers) else {}),
            "grade": "numerical" if self.backward_error else "exact",
            "backward_error": self.backward_error,
            "before": size_report(self.original),
            "after": size_report(self.problem),
            "transforms": [step for found in self.structures for step in found.report()],
            "sides": {side: outcome.report() for side, outcome in self.sides.items()},
        }


def output_digits(problem: Problem, format: Format, asked: int | None) -> int | None:
    """For a number with no finite decimal; None for an output in doubles."""
    if asked is not None and not (type(asked) is int and 1 <= asked <= MOST_DIGITS):
        raise InputError(f"digits must be a whole number from 1 to {MOST_DIGITS}")
    if asked and format == "sedumi":
        raise InputError("a MAT-file holds only doubles; write SDPA or CBF for more digits")
    reading = problem.source.reading
    digits = asked or (reading.digits if reading.as_written and format != "sedumi" else None)
    return min(digits, CBF_DIGITS) if digits and format == "cbf" else digits


def reduce(
    problem: Problem,
    options: Options,
    format: Format,
    rescale: bool = False,
    digits: int | None = None,
    wishes: Wishes | None = None,
) -> Reduction:
    """A problem that needed no step is rescaled only if asked. Its structure is used only if there are `wishes`,
    and not where that would take the result further from the input than its errors explain.
    """
    asked = options, format, rescale, digits
    digits, model = output_digits(problem, format, digits), ErrorModel.of(problem, options.tol)
    integers = list(problem.source.integers)
    if integers:
        require_held(problem, format)
        if options.sides(problem.side)[0] != "lmi":
            raise InputError("with integer variables only their own side, the lmi side, can be reduced")
        options, wishes = replace(options, side="lmi"), None
    wishes = wishes and replace(wishes, rational=wishes.rational or bool(digits))
    restructure = partial(structure_of, wishes=wishes) if wishes else None
    structure = restructure(model) if restructure else Structure(model)
    rescale, options = rescale or bool(structure.steps), options.for_dual() if structure.swaps_sides else options
    presolved = presolve(
        structure.model, options, format == "sdpa", rescale, keeps_digits=bool(digits), restructure=restructure
    )
    remainder, infeasible = (
        presolved.remainder,
        presolved.infeasible and structure.stack.side_after(presolved.infeasible),
    )
    if remainder and not all(outcome.face.exact for outcome in presolved.outcomes):
        digits = None
    with finishing():
        wanted = rescale or (presolved.has_steps and not integers)
        rescaling = rescaled(remainder.problem, may_turn=True)[1] if remainder and wanted else None
        ending = Remainder.of(ErrorModel.of(plainly_infeasible(problem, infeasible))) if infeasible else remainder
        assert ending is not None
        result, last = written(ending, rescaling, format, digits)
        exponents = (rescaling.rows, rescaling.lines) if rescaling else None
        rounding = last_rounding(remainder, exponents, digits) if remainder else 0.0
        stack = structure.stack.then(
            *presolved.face_steps, *(presolved.structure.steps if presolved.structure else ()), *last
        )
    source = problem.source
    faces = Faces(source.sha256, presolved.chains, stack, infeasible, result.layout, result.m, source.reading)
    found = Reduction(problem, result, faces, structure, presolved, rescaling, digits, rounding)
    if any(taken.steps for taken in found.structures) and found.backward_error - rounding > model.most_explained:
        return reduce(problem, *asked)
    return found


def converted(problem: Problem, format: Format, digits: int | None = None) -> Problem:
    """The same problem, as a file of this format states it."""
    digits = output_digits(problem, format, digits)
    require_held(problem, format)
    if format == "sdpa":
        remainder = eliminate_free_blocks(Remainder.of(ErrorModel.of(problem)), False, keeps_digits=bool(digits))
        problem = remainder.exact_problem if digits else remainder.problem
    return lower(problem, format, digits)[0]
