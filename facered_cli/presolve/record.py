"""The last steps, which fit a problem to its file, and the record of all steps from which `recover` works."""

from dataclasses import dataclass
from itertools import takewhile
from typing import TYPE_CHECKING

import numpy as np

from facered_cli.accuracy.turned_cones import Turning
from facered_cli.algebra.types import Array
from facered_cli.formats.lifting import Lowering
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Format, Problem
from facered_cli.model.reading import Reading
from facered_cli.model.sides import Side
from facered_cli.proof.chain import VERSION
from facered_cli.proof.row_operations import Remainder
from facered_cli.transforms.face_chain import FaceChain
from facered_cli.transforms.idle_variable import with_room_to_move
from facered_cli.transforms.lowering import lower
from facered_cli.transforms.rescaling import Rescaling
from facered_cli.transforms.stack import Stack, Step
from facered_cli.transforms.substitution import Substitution

if TYPE_CHECKING:
    from facered_cli.proof.transforms.identities import Transform


@dataclass(frozen=True, eq=False)
class Faces:
    input_sha256: str
    chains: list[FaceChain]
    stack: Stack
    """From the input to the output."""
    infeasible: Side | None
    output_layout: Layout
    output_constraints: int
    reading: Reading
    """Of the input's numbers."""
    version: int = VERSION
    """Of the file that it was read from."""

    @property
    def _before_chains(self) -> Stack:
        return Stack(tuple(takewhile(lambda step: hasattr(step, "record"), self.stack.steps)))

    @property
    def transforms(self) -> tuple[list["Transform"], list["Transform"]]:
        """The records of the steps that use structure, before the chains and after them."""
        records, count = (
            [step.record for step in self.stack.steps if hasattr(step, "record")],
            len(self._before_chains.steps),
        )
        return records[:count], records[count:]

    @property
    def reduced_sides(self) -> list[Side]:
        """Those of the input whose chain has a step, in order."""
        return [self._before_chains.side_after(chain.side) for chain in self.chains if chain.steps]

    @property
    def own_side(self) -> Side | None:
        """Of the input, if the chains tell: it is the first of two."""
        return self._before_chains.side_after(self.chains[0].side) if len(self.chains) == 2 else None

    @property
    def line_exponents(self) -> list[int] | None:
        return next((step.lines.tolist() for step in self.stack.each(Rescaling)), None)

    @property
    def lowering(self) -> Lowering:
        return next(self.stack.each(Lowering))


def written(
    remainder: Remainder, rescaling: Rescaling | None, format: Format, digits: int | None = None
) -> tuple[Problem, list[Step]]:
    """The problem as its file states it, and the steps from the remainder's start. It is in doubles by default."""
    # Numbers cancel where a cone is turned, so they must not be rounded before.
    in_full = digits or (rescaling and rescaling.turns(remainder.problem.layout))
    final = remainder.exact_problem if in_full else remainder.problem
    final = rescaling.apply(final, exact=bool(digits)) if rescaling else final
    if rescaling and format == "sdpa" and not any(operation.contradiction for operation in remainder.operations):
        final = with_room_to_move(final)
    result, lowering = lower(final, format, digits)
    substitution = Substitution.of(remainder, rescaling.rows if rescaling else None, exact=True)
    lines = rescaling.lines if rescaling and rescaling.lines.any() else None
    return result, last_steps(substitution, lines, lowering)


def last_steps(substitution: Substitution, line_exponents: Array | None, lowering: Lowering) -> list[Step]:
    """The rescaling's factors for the rows are part of the substitution."""
    if line_exponents is None:
        return [substitution, lowering]
    turning = Turning.for_exponents(substitution.layout_left, line_exponents)
    return [substitution, turning, Rescaling(np.zeros(lowering.constraints, np.int64), line_exponents), lowering]
