"""The checker of what presolve does to the rows. `reduce` gets its output from here, so nothing is dropped unseen.

An operation adds multiples of some rows to others, which can always be undone. Then it removes rows:

    dependent   the rows removed have become zero
    free        the rows removed are independent on the free blocks, where all others have become zero, so the free
                variables can always be chosen to satisfy them
    parallel    none

The kinds `implied` and `implied-equations` have no multiples. They remove rows or free lines that follow from others.

Whatever is left where a zero should be is charged to the backward error, as the change to the rows before all
operations that would account for it.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel, Rounded
from facered_cli.accuracy.tolerances import ROUNDING, SAFETY
from facered_cli.accuracy.units import Scaling
from facered_cli.algebra.entries import Entries, union, unique
from facered_cli.algebra.kernels import independent_rows
from facered_cli.algebra.matrix import Matrix, by_position, mix_rows
from facered_cli.algebra.numbers import (
    as_binary,
    as_doubles_if_exact,
    as_exact,
    as_scalar,
    is_exact,
    meaning,
    to_float,
    zeros,
)
from facered_cli.algebra.types import Array, Number
from facered_cli.model.cones import Free, Nonnegative, Zero
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side
from facered_cli.proof.implied import equations_of, require_implied
from facered_cli.proof.step_list import RowOperation
from facered_cli.runtime.budget import require_time_for
from facered_cli.runtime.errors import Rejected
from facered_cli.runtime.memo import Memo
from facered_cli.runtime.record import record

_SUM_ERROR = SAFETY * ROUNDING
"""Of a sum in floating point, relative to its terms. A result below this has cancelled."""


@record
class Remainder:
    """A problem part of the way through the operations. Removed rows and eliminated lines stay, but are empty."""

    model: ErrorModel
    alive: Array
    start: Problem
    """Before the first operation."""
    operations: tuple[RowOperation, ...] = ()
    shift: Number = 0
    """What the objective has gained, beside the problem's constant."""
    dropped: float = 0.0
    """The backward error of what was taken for zero."""
    rounding: float = 0.0
    """That of doing in floating point what could have been done exactly."""

    @staticmethod
    def of(model: ErrorModel) -> "Remainder":
        return Remainder(model, np.ones(model.problem.m, bool), model.problem)

    @property
    def backward_error(self) -> float:
        return self.dropped + self.rounding

    @property
    def eliminated(self) -> bool:
        return any(operation.kind == "free" for operation in self.operations)

    @property
    def lines_left(self) -> Array:
        left = ~(self.start.layout.lines_are(Free) & self.eliminated)
        for operation in self.operations:
            if operation.kind == "implied-equations":
                left[operation.removed] = False
        return left

    @cached_property
    def numbers(self) -> Entries:
        """The data, with b_i on an extra last line of row i."""
        return self.model.problem.numbers

    @cached_property
    def constraint_rows(self) -> Entries:
        """(A_i, b_i), without the zero blocks."""
        problem, numbers = self.model.problem, self.numbers
        return numbers.take((numbers.row < problem.m) & ~np.append(problem.layout.lines_are(Zero), False)[numbers.i])

    @property
    def exact_problem(self) -> Problem:
        """`problem`, with a constant that is not rounded."""
        return replace(self.problem, constant=as_scalar(meaning(self.start.constant) + self.shift))

    @cached_property
    def problem(self) -> Problem:
        """Without the removed rows and the eliminated lines."""
        problem = self.model.problem
        if not self.operations:
            return problem
        data, rows = problem.data, np.cumsum(np.append(self.alive, True)) - 1
        kept = self.lines_left
        lines = np.cumsum(kept) - 1
        data = Entries(rows[data.row], lines[data.i], lines[data.j], data.value)
        cones = list(problem.layout.keeping(kept).cones)
        if any(operation.contradiction for operation in self.operations):
            # The slack entry -1 >= 0 says so to any solver.
            data = Entries.joined(data, Entries.column(np.append(np.zeros(rows[-1]), -1), int(kept.sum())))
            cones.append(Nonnegative(1))
        constant = problem.constant + to_float(self.shift)
        return replace(problem, layout=Layout(cones), data=data, b=problem.b[self.alive], constant=constant)

    def after(self, operation: RowOperation) -> "Remainder":
        """Raises Rejected unless the operation leaves an equivalent problem, to within the error that it adds."""
        if operation.kind == "implied-equations":
            return self._without_equations(operation)
        self._require_well_formed(operation)
        numbers, targets = self.numbers, unique(operation.multiples.row)
        if operation.kind == "implied":
            require_implied(by_position(self.constraint_rows, len(self.alive))[0], operation.removed)
            return self._with(operation, numbers.take(~np.isin(numbers.row, operation.removed)))
        mixed, roundings = self._mixed(operation.multiples, targets)
        numbers = numbers.take(~np.isin(numbers.row, targets))
        is_removed = np.isin(numbers.row, operation.removed)
        removed, numbers = numbers.take(is_removed), numbers.take(~is_removed)
        if operation.kind == "dependent":
            left = Entries.joined(removed, mixed)
            left = left.take(~np.append(self.model.problem.layout.lines_are(Zero), False)[left.i])
            after = self._with(operation, numbers)._charged(left, "equality", is_dropped=True)
            return after._charged(roundings, "lmi", is_dropped=True, is_bound=True)
        numbers, left, is_square = Entries.joined(numbers, mixed), roundings.take(slice(0)), True
        if operation.kind == "free":
            numbers, left, is_square = self._without_free_entries(operation, numbers, removed)
        after = self._with(operation, numbers)._charged(left, "lmi", is_dropped=not is_square)
        return after._charged(roundings, "lmi", is_dropped=False, is_bound=True)

    def _without_equations(self, operation: RowOperation) -> "Remainder":
        problem, removed = self.model.problem, operation.removed
        is_free = problem.layout.lines_are(Free) & self.lines_left
        if len(operation.multiples) or operation.contradiction or not np.isin(removed, np.flatnonzero(is_free)).all():
            raise Rejected("its lines do not fit its kind")
        require_implied(equations_of(problem), removed)
        problem = replace(problem, data=problem.data.take(~np.isin(problem.data.i, removed)))
        operations, model = (*self.operations, operation), replace(self.model, problem=problem)
        return replace(self, model=model, operations=operations)

    def _charged(self, change: Entries, side: Side, is_dropped: bool, is_bound: bool = False) -> "Remainder":
        if not len(change):
            return self
        error = size_with_constant(self.model, self.start, self.pulled_back(change, is_bound), side)
        if is_dropped:
            return replace(self, dropped=self.dropped + error)
        return replace(self, rounding=self.rounding + error)

    def pulled_back(self, change: Entries, is_bound: bool = False) -> Entries:
        """The change to `start` that makes this one to the rows as they are now; or from a bound, a bound."""
        for operation in reversed(self.operations):
            multiples = operation.multiples.take(np.isin(operation.multiples.column, change.row))
            if len(multiples):
                sources = change.take(np.isin(change.row, multiples.column))
                weights = np.abs(multiples.floats.value) if is_bound else -as_binary(multiples.value)
                moved = mix_rows(multiples.with_values(weights), sources if is_bound else sources.exact)
                change = Entries.joined(change, moved)
        return change

    def _require_well_formed(self, operation: RowOperation) -> None:
        targets, sources, removed = operation.multiples.row, operation.multiples.column, operation.removed
        if operation.multiples.shape[0] != len(self.alive) + 1:
            raise Rejected("it is about another number of constraints")
        if not np.append(self.alive, True)[np.concatenate([targets, sources, removed])].all():
            raise Rejected("it uses a row that is gone")
        fits = {
            "dependent": np.isin(targets, removed).all() and not np.isin(sources, removed).any(),
            "free": not np.isin(targets, removed).any() and not self.eliminated,
            "implied": not len(targets),
            "parallel": not len(removed),
        }
        if np.isin(targets, sources).any() or not fits[operation.kind]:
            raise Rejected("its rows do not fit its kind")
        if operation.contradiction and operation.kind != "free":
            raise Rejected("only the equations of free blocks can contradict each other")

    def _mixed(self, multiples: Matrix, targets: Array) -> tuple[Entries, Entries]:
        """The rows that change, and bounds on their rounding."""
        part = self.numbers.take(self.numbers.of_rows(union(targets, multiples.column)))
        none = part.take(slice(0)).floats
        if not len(targets):
            return none, none
        exact, ones = is_exact(multiples.value), np.ones(len(targets))
        values = np.append(multiples.value, as_exact(ones) if exact else ones)
        rows, columns = np.append(multiples.row, targets), np.append(multiples.column, targets)
        mixing = Matrix.summed(rows, columns, values, multiples.shape)
        if exact:
            # A term takes a tenth of the time of an entry that is handled alone.
            require_time_for(int(np.bincount(part.row, minlength=mixing.shape[1])[mixing.column].sum()) // 10)
            mixed = mix_rows(mixing, part.exact)
            return mixed.with_values(as_doubles_if_exact(mixed.value)), none
        part = part.floats
        mixed = mix_rows(mixing, part)
        terms = mix_rows(mixing.with_values(np.abs(mixing.value)), part.with_values(np.abs(part.value)))
        errors = terms.with_values(_SUM_ERROR * terms.value)
        return mixed.take(np.abs(mixed.value) > errors.value[errors.places_of(mixed)]), errors

    def _without_free_entries(
        self, operation: RowOperation, numbers: Entries, pivots: Entries
    ) -> tuple[Entries, Entries, bool]:
        """Also the entries that go, and whether exact multiples would have left none."""
        problem = self.model.problem
        is_free = np.append(problem.layout.lines_are(Free), False)
        left, pivots = numbers.take(is_free[numbers.i]), pivots.take(is_free[pivots.i])
        used = len(union(left.i, pivots.i))
        if operation.contradiction:
            pivots, left = Entries.joined(pivots, left.take(left.row == problem.m)), left.take(left.row < problem.m)
        scaled = self.model.units("lmi").in_powers_of_two().apply(pivots.exact)
        count = len(operation.removed) + operation.contradiction
        if len(independent_rows(by_position(scaled, problem.m + 1)[0])) < count:
            raise Rejected("the rows that it removes are not independent on the free blocks")
        return numbers.take(~is_free[numbers.i]), left, used == len(operation.removed)

    def _with(self, operation: RowOperation, numbers: Entries) -> "Remainder":
        problem, alive = self.model.problem, self.alive.copy()
        alive[operation.removed] = False
        is_b = numbers.i == problem.layout.lines
        b = zeros(problem.m + 1, is_exact(numbers.value))
        b[numbers.row[is_b]] = numbers.value[is_b]
        rounded = Memo(_rounded_after, self.model.rounded, operation)
        model = replace(self.model, problem=replace(problem, data=numbers.take(~is_b), b=b[:-1]), rounded=rounded)
        operations, shift = (*self.operations, operation), self.shift - as_exact(b[-1:])[0]
        return replace(self, model=model, alive=alive, operations=operations, shift=shift)


def size_with_constant(model: ErrorModel, problem: Problem, change: Entries, side: Side) -> float:
    """The backward error of a change to the problem's rows. The constant is measured against the objective."""
    # C's entry on the line of b is minus what the objective's constant gains.
    is_constant = (change.row == problem.m) & (change.i == problem.layout.lines)
    size = model.size_of(change.take(~is_constant), side)
    if is_constant.any():
        lines = model.units("equality").lines
        unit = Scaling(np.ones(1), lines).row_norms(problem.objective.in_row(0))[0] / lines[-1] ** 2
        size += float(np.abs(change.take(is_constant).floats.value[0]) / ((unit or 1.0) + abs(float(problem.constant))))
    return size


def _rounded_after(before: Callable[[], Rounded], operation: RowOperation) -> Rounded:
    """A multiple of a rounded row is rounded itself, and so spreads error to every line that it reaches."""
    rounded, multiples = before(), operation.multiples
    if operation.kind in ("dependent", "implied"):
        return rounded
    noisy = rounded.rows[multiples.row] | rounded.rows[multiples.column] | (not is_exact(multiples.value))
    rows, b = rounded.rows.copy(), np.append(rounded.b, False)
    rows[multiples.row[noisy]] = True
    b[multiples.row[noisy | b[multiples.column]]] = True
    return Rounded(rows, rounded.lines | noisy.any(), b[:-1])
