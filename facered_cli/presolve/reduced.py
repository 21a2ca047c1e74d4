"""Reduce a problem to one that a format can hold and any solver can solve."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.algebra.numbers import as_float
from facered_cli.formats.lowering import lower
from facered_cli.formats.reading_keys import reading_json
from facered_cli.formats.sizes import CBF_DIGITS
from facered_cli.model.problem import Format, Problem
from facered_cli.model.reading import MOST_DIGITS
from facered_cli.model.sides import Side
from facered_cli.presolve.free_variables import eliminate_free_blocks
from facered_cli.presolve.last_rounding import last_rounding
from facered_cli.presolve.pipeline import Presolved, presolve
from facered_cli.presolve.record import Faces, written
from facered_cli.presolve.record_file import faces_json
from facered_cli.presolve.rescaling import Rescaling, rescaled
from facered_cli.proof.chain import Certificate
from facered_cli.proof.row_operations import Remainder
from facered_cli.reduction.options import Options
from facered_cli.reduction.outcome import Outcome
from facered_cli.reduction.readings import Gist, NoiseReport
from facered_cli.runtime.budget import finishing
from facered_cli.runtime.errors import InputError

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
    presolved: Presolved
    rescaling: Rescaling | None
    digits: int | None = None
    """That its file gives a number with no finite decimal. None if it is in doubles."""
    rounding: float = 0.0
    """The backward error of writing it, where that is more than a rounding's."""
    noise: NoiseReport = field(default_factory=NoiseReport)

    @property
    def gist(self) -> Gist:
        return Gist.of_sides(self.presolved.outcomes)

    @cached_property
    def sides(self) -> dict[Side, Outcome]:
        """In the order of their reduction."""
        error = self.presolved.added_error + self.rounding
        return {outcome.side: outcome.charged(error).of_file() for outcome in self.presolved.outcomes}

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

    @property
    def objective_sign(self) -> int:
        """The input's optimum is this times the output's."""
        return self.original.sign * self.problem.sign

    @property
    def value_of(self) -> Side:
        """The side of the input whose optimal value the output is known to have.

        Reducing the second side keeps the first one's value only if the first has reached its minimal face.
        """
        first, *others = self.presolved.outcomes
        return others[0].side if others and others[0].steps and first.status == "unknown" else first.side

    @cached_property
    def certificate(self) -> Certificate:
        found = self.presolved.certificate((self.rescaling.rows, self.rescaling.lines) if self.rescaling else None)
        assert found.presolve is not None
        error = self.presolved.added_error + self.rounding
        return replace(found, presolve=replace(found.presolve, backward_error=error, digits=self.digits))

    def faces_json(self) -> dict[str, Any]:
        return faces_json(self.faces, [outcome.problem.layout for outcome in self.presolved.outcomes])

    def report(self) -> dict[str, Any]:
        return {
            "objective_sign": self.objective_sign,
            "own_side": self.original.side,
            **reading_json(self.original.source.reading),
            **self.noise.report(),
            "value_of": self.value_of,
            "grade": "numerical" if self.backward_error else "exact",
            "backward_error": self.backward_error,
            "before": size_report(self.original),
            "after": size_report(self.problem),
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
    problem: Problem, options: Options, format: Format, rescale: bool = False, digits: int | None = None
) -> Reduction:
    """A problem that needed no step is rescaled only if asked."""
    digits = output_digits(problem, format, digits)
    model = ErrorModel.of(problem, options.tol)
    presolved = presolve(model, options, format == "sdpa", rescale, keeps_digits=bool(digits))
    remainder, ending = presolved.remainder, presolved.remainder or presolved.infeasible
    assert ending is not None
    if remainder and not all(outcome.face.exact for outcome in presolved.outcomes):
        digits = None
    with finishing():
        wanted = rescale or presolved.has_steps
        rescaling = rescaled(remainder.problem, may_turn=True)[1] if remainder and wanted else None
        result, faces = written(
            problem, presolved.chains, presolved.restrictions, ending, rescaling, format, problem.side, digits
        )
        rounding = last_rounding(remainder, rescaling, digits) if remainder else 0.0
    return Reduction(problem, result, faces, presolved, rescaling, digits, rounding)


def converted(problem: Problem, format: Format, digits: int | None = None) -> Problem:
    """The same problem, as a file of this format states it."""
    digits = output_digits(problem, format, digits)
    if format == "sdpa":
        remainder = eliminate_free_blocks(Remainder.of(ErrorModel.of(problem)), False, keeps_digits=bool(digits))
        problem = remainder.exact_problem if digits else remainder.problem
    return lower(problem, format, digits)[0]
