"""The steps from a problem to an equivalent, well-posed one, before any format is thought of."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.algebra.numbers import cut_errors
from facered_cli.algebra.types import Array
from facered_cli.model.sides import Side
from facered_cli.model.sparsity import is_large_and_sparse
from facered_cli.presolve.dependent_constraints import drop_dependent_constraints, drop_empty_constraints
from facered_cli.presolve.free_variables import eliminate_free_blocks
from facered_cli.presolve.near_dependence import drop_nearly_dependent
from facered_cli.presolve.parallel_constraints import separate_parallel_constraints
from facered_cli.proof.chain import Certificate, Presolve
from facered_cli.proof.row_operations import Remainder
from facered_cli.reduction.both_sides import certificate_of, reduce_sides
from facered_cli.reduction.options import Options
from facered_cli.reduction.outcome import Outcome
from facered_cli.runtime.budget import STOPS, announce, finishing, share
from facered_cli.runtime.record import record
from facered_cli.transforms.face_chain import FaceChain, FaceRestriction, face_chain, restricted

if TYPE_CHECKING:
    from facered_cli.transforms.structure import Structure

_SEARCH_SHARE = 0.95
"""Of the time. The rest is for removing what is redundant."""


@record
class Presolved:
    model: ErrorModel
    """Of the input."""
    outcomes: list[Outcome]
    remainder: Remainder | None
    """None if a side is infeasible."""
    structure: "Structure | None" = None
    """What the last face has shown, where that was looked for. The remainder starts from its problem."""

    @property
    def infeasible(self) -> Side | None:
        return next((outcome.side for outcome in self.outcomes if outcome.infeasible), None)

    @property
    def has_steps(self) -> bool:
        return any(outcome.steps for outcome in self.outcomes)

    @property
    def dropped(self) -> float:
        """The backward error of what was taken for zero after the last chain."""
        return self.outcomes[-1].on_face.dropped + self.remainder.dropped if self.remainder else 0.0

    @property
    def added_error(self) -> float:
        """The same, with that of rounding."""
        return self.dropped + (self.remainder.rounding if self.remainder else 0.0)

    def certificate(self, exponents: tuple[Array, Array] | None = None) -> Certificate:
        operations = list(self.remainder.operations) if self.remainder else []
        record = Presolve(
            operations, exponents, self.added_error, transforms=self.structure.records if self.structure else ()
        )
        return replace(
            certificate_of(self.model.problem, self.outcomes),
            presolve=record,
            reading=self.model.problem.source.reading,
        )

    @cached_property
    def chains(self) -> list[FaceChain]:
        return [face_chain(outcome) for outcome in self.outcomes]

    @cached_property
    def face_steps(self) -> list[FaceRestriction]:
        restrictions = [outcome.on_face.restriction for outcome in self.outcomes if not outcome.infeasible]
        return restricted(self.model, self.chains, restrictions)


def presolve(
    model: ErrorModel,
    options: Options,
    eliminate: bool,
    for_solver: bool,
    first: Side | None = None,
    thorough: bool = True,
    keeps_digits: bool = False,
    restructure: "Callable[[ErrorModel], Structure] | None" = None,
) -> Presolved:
    """Free blocks are eliminated if asked, or if the reduction made some and the problem is not large and sparse.

    Nearly parallel constraints are separated after a step, or `for_solver`. Otherwise the variables are kept.
    Exact interior points are looked for if the options are exact, unless that need not be `thorough`.
    For an output that `keeps_digits`, no row that stays is computed in doubles.
    `restructure` gets the problem on the last face, if that is new and the same on every machine.
    """
    with share(_SEARCH_SHARE):
        outcomes = reduce_sides(model, options.sides(first or model.problem.side), options, thorough and options.exact)
    presolved, last = Presolved(model, outcomes, None), outcomes[-1]
    if presolved.infeasible:
        return presolved
    if model.problem.source.integers:
        # Any operation on the rows would mix or fix variables.
        return replace(presolved, remainder=Remainder.of(last.on_face.model))
    is_new = presolved.has_steps and all(outcome.face.exact for outcome in outcomes)
    structure = restructure(last.on_face.model) if restructure and is_new else None
    on_face = structure.model if structure else last.on_face.model
    announce("removing what is redundant")
    is_sparse = is_large_and_sparse(on_face.problem)
    eliminate = eliminate or (not is_sparse and any(outcome.side == "lmi" and outcome.steps for outcome in outcomes))
    # The lmi side's search knows nothing of the constraints' rank, but without a step it leaves them alone.
    known = (last if last.changes_problem or last.side == "equality" else outcomes[0]).independent
    separate = for_solver or presolved.has_steps
    known = known if on_face is last.on_face.model else None
    remainder = without_redundancy(on_face, options.exact, eliminate, known, separate, keeps_digits)
    return replace(presolved, remainder=remainder, structure=structure)


def without_redundancy(
    model: ErrorModel,
    exact: bool,
    eliminate: bool,
    known: Array | None = None,
    separate: bool = False,
    keeps_digits: bool = False,
) -> Remainder:
    """`known` is a basis among the constraints, if a search has found one. To `separate` is for parallel ones."""
    remainder, is_sparse, is_clear = Remainder.of(model), is_large_and_sparse(model.problem), False
    if is_sparse or (not exact and cut_errors(model.problem.constraints.floats.value).any()):
        with suppress(*STOPS):
            remainder, is_clear = drop_nearly_dependent(remainder, exact)
    if eliminate:
        with finishing():
            remainder = eliminate_free_blocks(remainder, exact, keeps_digits)
    if is_sparse and is_clear and not remainder.eliminated:
        return drop_empty_constraints(remainder)
    if known is None or len(known) < model.problem.m or remainder.eliminated:
        remainder = drop_dependent_constraints(remainder, exact)
    with suppress(*STOPS):
        return separate_parallel_constraints(remainder) if separate else remainder
    return remainder
