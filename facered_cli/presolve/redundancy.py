"""Which operations on rows are looked for, and in what order."""

from contextlib import suppress

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.algebra.numbers import cut_errors
from facered_cli.algebra.types import Array
from facered_cli.model.sparsity import is_large_and_sparse
from facered_cli.presolve.dependent_constraints import drop_dependent_constraints, drop_empty_constraints
from facered_cli.presolve.free_variables import eliminate_free_blocks
from facered_cli.presolve.near_dependence import drop_nearly_dependent
from facered_cli.presolve.parallel_constraints import separate_parallel_constraints
from facered_cli.proof.row_operations import Remainder
from facered_cli.reduction.outcome import Outcome
from facered_cli.runtime.budget import STOPS, finishing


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


def independent_constraints(outcomes: list[Outcome]) -> Array | None:
    """A basis among the constraints on the last face, if a search has found one."""
    last = outcomes[-1]
    # The lmi side's search knows nothing of the constraints' rank, but without a step it leaves them alone.
    return (last if last.changes_problem or last.side == "equality" else outcomes[0]).independent
