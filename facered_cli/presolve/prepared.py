"""Take the redundancy out of a problem, and for a solver also find the errors of the numbers that are left."""

from contextlib import suppress

import numpy as np

from facered_cli.accuracy.error_model import DataErrors, ErrorModel, mixed_terms
from facered_cli.accuracy.simplification import simplifications
from facered_cli.accuracy.tolerances import ROUNDING
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import cut_errors, is_exact
from facered_cli.algebra.types import Array
from facered_cli.model.sides import SIDES
from facered_cli.model.solution import Solution
from facered_cli.presolve.dependent_constraints import drop_dependent_constraints, drop_empty_constraints
from facered_cli.presolve.free_variables import eliminate_free_blocks
from facered_cli.presolve.near_dependence import (
    are_far_from_dependent,
    drop_nearly_dependent,
    independent_equations,
    separate_parallel_constraints,
)
from facered_cli.proof.row_operations import Remainder
from facered_cli.runtime.budget import STOPS, finishing
from facered_cli.runtime.record import record
from facered_cli.transforms.costs import is_large_and_sparse


def without_redundancy(
    remainder: Remainder,
    exact: bool,
    eliminate: bool,
    separate: bool = False,
    keeps_digits: bool = False,
    needs_multiples: bool = True,
) -> Remainder:
    """To `separate` is for constraints that are nearly parallel."""
    model = remainder.model
    is_sparse, is_clear = is_large_and_sparse(model.problem), False
    if is_sparse or (not exact and cut_errors(model.problem.constraints.floats.value).any()):
        with suppress(*STOPS):
            remainder, is_clear = drop_nearly_dependent(remainder, exact)
    if eliminate:
        with finishing():
            remainder = eliminate_free_blocks(remainder, exact, keeps_digits)
    if (is_sparse and is_clear and not remainder.eliminated) or (separate and are_far_from_dependent(remainder)):
        return drop_empty_constraints(remainder)
    remainder = drop_dependent_constraints(remainder, exact, needs_multiples)
    with suppress(*STOPS):
        return separate_parallel_constraints(remainder) if separate else remainder
    return remainder


@record
class Prepared:
    remainder: Remainder
    errors: DataErrors
    free_lines: Array
    """Those whose equations on y are independent. The other equations follow from them."""
    overlooked: float
    """The backward error of taking nearly dependent equations for dependent."""
    is_independent: bool = True

    def forward(self, solution: Solution) -> Solution:
        """A point of the problem before the operations on rows, as one of the problem after them."""
        remainder, x, y = self.remainder, solution.x, solution.y
        if x is not None:
            kept = np.append(remainder.lines_left, False)
            x, lines = x.take(kept[np.minimum(x.j, len(kept) - 1)]), np.cumsum(kept) - 1
            x = Entries(x.row, lines[x.i], lines[x.j], x.value)
        if y is not None:
            for operation in remainder.operations:
                y = y - (np.append(y, 0) @ operation.multiples.floats)[:-1]
            y = y[remainder.alive]
        return Solution(x, y)


def prepared(model: ErrorModel, exact: bool, eliminate: bool, terms: Entries | None = None) -> Prepared:
    """Free blocks are eliminated if asked, or if a solver would misjudge the rank of their equations.

    `terms` are those behind the numbers, if they were computed in doubles.
    """
    remainder = without_redundancy(Remainder.of(model), exact, eliminate, separate=True)
    with finishing():
        if equations := independent_equations(remainder.model, exact):
            return Prepared(remainder, _errors_after(model, remainder, terms), *equations)
    return prepared(model, exact, True, terms)


def as_it_stands(model: ErrorModel) -> Prepared:
    """For a solver that takes dependent rows, and whose answers are tested elsewhere."""
    nothing = model.problem.data.take(slice(0)).floats
    return Prepared(Remainder.of(model), DataErrors(nothing, nothing), nothing.i, 0.0, is_independent=False)


def _errors_after(model: ErrorModel, remainder: Remainder, terms: Entries | None) -> DataErrors:
    """Of the problem that these operations leave of the model's. What cancels keeps the error of its terms."""
    numbers, layout = model.problem.float_numbers, model.problem.layout
    mixings = [operation.multiples for operation in remainder.operations if operation.kind != "dependent"]
    alive, kept = np.append(remainder.alive, True), np.append(remainder.lines_left, True)
    rows, lines = np.cumsum(alive) - 1, np.append(np.cumsum(kept[:-1]) - 1, remainder.problem.layout.lines)

    def mixed(sizes: Entries) -> Entries:
        sizes = sizes.with_values(np.abs(sizes.value))
        for mixing in mixings:
            sizes = Entries.joined(sizes, mixed_terms(mixing, sizes))
        return sizes.take(alive[sizes.row] & kept[sizes.i])

    def renumbered(sizes: Entries, factor: float) -> Entries:
        return Entries(rows[sizes.row], lines[sizes.i], lines[sizes.j], factor * sizes.value)

    rounded, is_computed = remainder.model.rounded(), terms is not None or not all(is_exact(x.value) for x in mixings)
    terms = mixed(numbers if terms is None else terms) if is_computed or rounded.any() else numbers.take(slice(0))
    is_b = terms.i == layout.lines
    is_noisy = np.where(
        is_b, np.append(rounded.b, False)[terms.row], rounded.rows[terms.row] & np.append(rounded.lines, False)[terms.i]
    )
    noise = renumbered(terms.take(is_noisy), model.tolerance)
    for changes, _ in filter(None, (simplifications(model, side, None) for side in SIDES)):
        # A number that may be a zero with noise on it is off by all of itself.
        zeros = numbers.take(numbers.places_of(changes.take(changes.value == 0)))
        noise = Entries.joined(noise, renumbered(mixed(zeros), 1.0)) if len(zeros) else noise
    terms = renumbered(terms, 1.0) if is_computed else remainder.problem.float_numbers
    return DataErrors(terms.with_values(ROUNDING * np.abs(terms.value)), noise)
