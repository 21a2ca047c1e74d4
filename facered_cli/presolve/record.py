"""All that takes a solution of the reduced problem back to the original."""

from dataclasses import dataclass, replace

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.turned_cones import Turning
from facered_cli.algebra.types import Array
from facered_cli.faces.restriction import Restriction
from facered_cli.formats.lifting import Lowering
from facered_cli.formats.lowering import lower
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Format, Problem
from facered_cli.model.reading import Reading
from facered_cli.model.sides import Side
from facered_cli.model.solution import Solution
from facered_cli.presolve.face_chain import FaceChain
from facered_cli.presolve.idle_variable import with_room_to_move
from facered_cli.presolve.infeasible import plainly_infeasible
from facered_cli.presolve.rescaling import Rescaling, unscaled_x
from facered_cli.presolve.substitution import Substitution
from facered_cli.proof.row_operations import Remainder

VERSION = 3


@dataclass(frozen=True, eq=False)
class Faces:
    input_sha256: str
    chains: list[FaceChain]
    restrictions: list[Restriction]
    """To the last face of each chain that has one."""
    infeasible: Side | None
    substitution: Substitution
    line_exponents: Array | None
    """Of the rescaling, whose factors for the rows are part of the substitution."""
    lowering: Lowering
    output_layout: Layout
    output_constraints: int
    reading: Reading
    """Of the input's numbers."""
    version: int = VERSION
    """Of the file that it was read from."""

    def before_writing(self, solution: Solution) -> Solution:
        """A solution of the output, as one of the problem that the substitution leaves."""
        solution, lines = self.lowering.lift(solution), self.line_exponents
        if solution.x is None or lines is None:
            return solution
        layout = self.substitution.layout_left(self.restrictions[-1].problem.layout)
        return Turning.for_exponents(layout, lines).undo(replace(solution, x=unscaled_x(solution.x, lines)))


def written(
    problem: Problem,
    chains: list[FaceChain],
    restrictions: list[Restriction],
    ending: Remainder | Side,
    rescaling: Rescaling | None,
    format: Format,
    side: Side,
    digits: int | None = None,
) -> tuple[Problem, Faces]:
    """The problem as its file states it, with this side as its own if the format can say so, and its record.

    `ending` is what presolve leaves, or the infeasible side. Without `digits` the file is in doubles.
    """
    infeasible = None if isinstance(ending, Remainder) else ending
    if not isinstance(ending, Remainder):
        ending = Remainder.of(ErrorModel.of(plainly_infeasible(problem, ending)))
    # Numbers cancel where a cone is turned, so they must not be rounded before.
    final = ending.exact_problem if digits or (rescaling and rescaling.turns(ending.problem.layout)) else ending.problem
    final = rescaling.apply(final, exact=bool(digits)) if rescaling else final
    if rescaling and format == "sdpa" and not any(operation.contradiction for operation in ending.operations):
        final = with_room_to_move(final)
    result, lowering = lower(replace(final, side=side), format, digits)
    substitution = Substitution.of(ending, rescaling.rows if rescaling else None, exact=True)
    lines = rescaling.lines if rescaling and rescaling.lines.any() else None
    records = (infeasible, substitution, lines, lowering)
    source = problem.source
    return result, Faces(source.sha256, chains, restrictions, *records, result.layout, result.m, source.reading)
