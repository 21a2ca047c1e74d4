"""Reduce a problem to one that a format can hold and any solver can solve."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.algebra.numbers import as_float
from facered_cli.formats.reading_keys import reading_json
from facered_cli.formats.sizes import CBF_DIGITS
from facered_cli.model.problem import Format, Problem
from facered_cli.model.reading import MOST_DIGITS
from facered_cli.model.sides import Side
from facered_cli.presolve.dependent_constraints import drop_implied_equations
from facered_cli.presolve.driver import certificate_for, drive, gains_from_structure, with_faces, with_structure
from facered_cli.presolve.faces_file import Faces, faces_json
from facered_cli.presolve.free_variables import eliminate_free_blocks
from facered_cli.presolve.prepared import without_redundancy
from facered_cli.proof.chain import Certificate
from facered_cli.proof.row_operations import Remainder
from facered_cli.proof.step_list import LowerRecord
from facered_cli.proof.transforms.last_rounding import last_rounding
from facered_cli.proof.transforms.output import plainly_infeasible
from facered_cli.reduction.both_sides import reduce_sides
from facered_cli.reduction.findings import Finding, findings_json, of_sides
from facered_cli.reduction.options import Options
from facered_cli.reduction.outcome import Outcome
from facered_cli.reduction.readings import NoiseReport, is_beyond_rounding
from facered_cli.runtime.budget import STOPS, announce, finishing, share
from facered_cli.runtime.errors import InputError, Rejected
from facered_cli.transforms.costs import NO_TIME, Costs, is_large_and_sparse, is_sparse
from facered_cli.transforms.lowering import LoweringStep, lower, require_held, with_room_to_move
from facered_cli.transforms.presolved import Presolved, StructureOptions
from facered_cli.transforms.rescaling import Rescaling, exponents_for
from facered_cli.transforms.stack import StructureStep
from facered_cli.transforms.substitution import Substitution

_SEARCH_SHARE = 0.95
"""Of the time. The rest is for removing what is redundant."""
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
    small: Presolved
    """Before the chains."""
    outcomes: list[Outcome]
    presolved: Presolved
    """After all steps."""
    noise: NoiseReport = field(default_factory=NoiseReport)

    @property
    def original(self) -> Problem:
        return self.presolved.input.problem

    @property
    def problem(self) -> Problem:
        """The reduced problem, as its file states it."""
        return self.presolved.model.problem

    @cached_property
    def faces(self) -> Faces:
        source, output = self.original.source, self.problem
        infeasible = next((side for side, outcome in self.sides.items() if outcome.infeasible), None)
        stack, own = self.presolved.stack, self.original.side
        return Faces(source.sha256, source.reading, own, infeasible, stack, output.layout, output.m)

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

    @cached_property
    def sides(self) -> dict[Side, Outcome]:
        """In the order of their reduction."""

        def of_input(outcome: Outcome) -> Outcome:
            error = self.small.derived.pulled_back(outcome.backward_error) + self.presolved.derived.backward_error
            outcome = outcome.for_dual() if self.small.stack.swaps_sides else outcome
            return replace(outcome, backward_error=0.0).charged(error).of_file()

        return {outcome.side: outcome for outcome in map(of_input, self.outcomes)}

    @property
    def backward_error(self) -> float:
        """Of all that leads to the reduced problem; 0 if that is exact."""
        return max(outcome.backward_error for outcome in self.sides.values())

    @property
    def needs_rescaling(self) -> bool:
        """Whether the problem was left in units that are likely to trouble a solver."""
        data, b = self.problem.data.floats.value, as_float(self.problem.b)
        bits = np.log2(np.abs(np.append(data, b[b != 0])))
        if any(self.faces.stack.each(Rescaling)) or np.abs(bits).max(initial=0) < _TROUBLING_BITS:
            return False
        found = exponents_for(self.problem, may_turn=True)
        return bool(max(2 * np.abs(found.lines).max(initial=0), np.abs(found.rows).max(initial=0)) >= _TROUBLING_BITS)

    @property
    def objective_sign(self) -> int:
        """The input's optimum is this times the output's."""
        return next(self.faces.stack.each(Substitution)).problem.sign * self.problem.sign

    @property
    def value_of(self) -> Side:
        """The side of the input whose optimal value the output has."""
        return next(iter(self.sides))

    @cached_property
    def certificate(self) -> Certificate:
        return certificate_for(self.presolved, self.outcomes)

    def faces_json(self) -> dict[str, Any]:
        return faces_json(self.faces)

    def stages(self) -> list[tuple[str, Problem]]:
        """The input, the problem after each step that uses structure and after the chains between, and the output."""
        steps = self.faces.stack.around(Substitution)[0].steps if self.presolved.report() else ()
        has_face = any(outcome.steps for outcome in self.outcomes) and not self.faces.infeasible
        between = [(step.kind, step.problem) for step in steps if has_face or isinstance(step, StructureStep)]
        return [("before", self.original), *between, ("after", self.problem)]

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
            "transforms": self.presolved.report(),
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
    rescale: bool,
    digits: int | None,
    structure: bool | None,
    steps: StructureOptions,
) -> Reduction:
    """The arguments are those of `api.reduce`."""
    digits = output_digits(problem, format, digits)
    if problem.source.integers:
        require_held(problem, format)
        if options.sides(problem.side)[0] != "lmi":
            raise InputError("with integer variables only their own side, the lmi side, can be reduced")
        options = replace(options, side="lmi")
    # By default a problem that is solved in no time stays in the form that its author knows.
    is_wanted = gains_from_structure(problem, options, seconds=NO_TIME) if structure is None else structure
    steps = replace(
        steps, rational=options.exact or bool(digits), may_swap_sides=bool(structure), may_wait=not structure
    )
    run = partial(_reduced, format=format, rescale=rescale, digits=digits)
    return drive(ErrorModel.of(problem, options.tol), options, steps if is_wanted else None, run)


def _reduced(small: Presolved, options: Options, format: Format, rescale: bool, digits: int | None) -> Reduction:
    """Raises Rejected if structure has taken it further from the input than the errors of its numbers explain."""
    with share(_SEARCH_SHARE):
        outcomes = reduce_sides(small.model, options)
    presolved, rescale = with_faces(small, outcomes), rescale or bool(small.stack.steps)
    has_steps, is_exact = any(found.steps for found in outcomes), all(found.face.exact for found in outcomes)
    if outcomes[-1].infeasible:
        stand_in = plainly_infeasible(small.input.problem, small.stack.side_after(outcomes[-1].side))
        remainder, rescale = Remainder.of(ErrorModel.of(stand_in)), False
    elif presolved.allows(Substitution):
        # A numerical face may differ on another machine, so no step that is checked exactly can follow it.
        presolved = (
            with_structure(presolved)
            if has_steps and is_exact and not _hides_structure(presolved, outcomes)
            else presolved
        )
        rescale, digits = rescale or has_steps, digits if is_exact else None
        remainder = _without_redundancy(presolved, outcomes, options.exact, format, rescale, digits)
    else:
        remainder = Remainder.of(presolved.model)
    with finishing():
        found = Reduction(small, outcomes, written(presolved, remainder, rescale, format, digits))
    rounding = found.faces.lowering.backward_error
    if presolved.report() and found.backward_error - rounding > small.input.most_explained:
        raise Rejected("the reduced problem is not near the input")
    return found


def _hides_structure(presolved: Presolved, outcomes: list[Outcome]) -> bool:
    """Where a large face mixes the lines, looking for structure takes longer than all else, so the user must ask."""
    is_asked = not (presolved.structure and presolved.structure.may_wait)
    return not is_asked and bool(outcomes[0].face.tied) and Costs(outcomes[0].problem).suits_projections


def _without_redundancy(
    presolved: Presolved, outcomes: list[Outcome], exact: bool, format: Format, separate: bool, digits: int | None
) -> Remainder:
    """Free blocks go if the format has none, or if a face has made some and the problem is not large and sparse."""
    announce("removing what is redundant")
    model, makes_equations = presolved.model, any(outcome.side == "lmi" and outcome.steps for outcome in outcomes)
    remainder, eliminate = Remainder.of(model), format == "sdpa"
    if makes_equations and not eliminate and not is_large_and_sparse(model.problem):
        eliminate = not (Costs(model.problem).suits_projections and is_sparse(model.problem))
        if not eliminate:
            with suppress(*STOPS):
                remainder = drop_implied_equations(remainder)
    return without_redundancy(remainder, exact, eliminate, separate, bool(digits), needs_multiples=False)


def converted(problem: Problem, format: Format, digits: int | None = None) -> Problem:
    """The same problem, as a file of this format states it."""
    digits = output_digits(problem, format, digits)
    require_held(problem, format)
    if format == "sdpa":
        remainder = eliminate_free_blocks(Remainder.of(ErrorModel.of(problem)), False, keeps_digits=bool(digits))
        problem = remainder.exact_problem if digits else remainder.problem
    return lower(problem, format, digits)[0]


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
