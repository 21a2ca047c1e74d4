"""Drop the constraints that follow from the others. In postsolve their multipliers are zero."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel, Noise
from facered_cli.accuracy.tolerances import NEARLY_PARALLEL, SAFETY
from facered_cli.accuracy.units import Scaling, in_own_units
from facered_cli.algebra.entries import Entries, difference, largest, union, unique
from facered_cli.algebra.kernels import doubtful_rows, independent_rows, is_for_residues, kernel, short_kernel
from facered_cli.algebra.matrix import Matrix, by_position, mix_rows
from facered_cli.algebra.numbers import as_exact, as_float, nearby_fractions
from facered_cli.algebra.types import Array, Relations
from facered_cli.model.cones import Exponential, Free, Lorentz, Power
from facered_cli.proof.implied import equations_of
from facered_cli.proof.row_operations import Remainder
from facered_cli.proof.step_list import OperationKind, RowOperation
from facered_cli.runtime.budget import OutOfBudget, checkpoint, finishing
from facered_cli.runtime.errors import Rejected

_SIMPLE_DENOMINATOR = 1000


def drop_dependent_constraints(remainder: Remainder, exact: bool, needs_multiples: bool = True) -> Remainder:
    """One that contradicts the others counts as independent. If time runs out, those not yet dropped are kept.

    Unless `exact`, a rounded one also goes if it follows from the others to within its error.
    """
    try:
        _, core, rows = doubtful_rows(by_position(remainder.constraint_rows, len(remainder.alive))[0])
        is_large = is_for_residues(core) and not needs_multiples and (exact or not _rounded(remainder)[rows].any())
        if is_large and (removed := _implied(remainder, core, rows)) is not None:
            remainder = _without(remainder, (Matrix.of_rows({}, (0, 0), True), removed), "implied")
        else:
            remainder = _without(remainder, _exact_multiples(remainder, exact, core, rows))
        if not exact and _rounded(remainder).any():
            remainder = _without(remainder, _rounded_multiples(remainder))
    except OutOfBudget:
        return drop_empty_constraints(remainder)
    return remainder


def drop_implied_equations(remainder: Remainder) -> Remainder:
    """Those on y, of which a face of the lmi side adds many. Rounded ones have no exact rank, and stay."""
    from facered_cli.algebra.modular import ModularEchelon

    problem = remainder.model.problem
    free = np.flatnonzero(problem.layout.lines_are(Free))
    if remainder.model.rounded().lines[free].any() or not is_for_residues(equations := equations_of(problem)):
        return remainder
    removed = difference(free, ModularEchelon(equations.transposed).columns)
    with suppress(Rejected):
        return _without(remainder, (Matrix.of_rows({}, (0, 0), True), removed), "implied-equations")
    return remainder


def drop_empty_constraints(remainder: Remainder) -> Remainder:
    return _without(remainder, (Matrix.of_rows({}, (0, 0), True), _empty_rows(remainder)))


def _without(remainder: Remainder, found: tuple[Matrix, Array], kind: OperationKind = "dependent") -> Remainder:
    multiples, removed = found
    size = remainder.model.problem.m + 1
    with finishing():
        operation = RowOperation(kind, replace(multiples, shape=(size, size)), removed)
        return remainder.after(operation) if len(removed) else remainder


def _rounded(remainder: Remainder) -> Array:
    return Noise(remainder.model, "equality").rows & remainder.alive


def _empty_rows(remainder: Remainder) -> Array:
    return difference(np.flatnonzero(remainder.alive), remainder.constraint_rows.row)


def _implied(remainder: Remainder, core: Matrix, rows: Array) -> Array | None:
    """The rows to drop, the longest if there is a choice. None if those that stay would be nearly dependent."""
    from facered_cli.algebra.modular import ModularEchelon

    echelon, lengths = ModularEchelon(core.transposed), np.sqrt(np.bincount(core.row, core.floats.value**2))
    weights = np.random.default_rng(0).integers(1, 1000, len(rows)) * ~np.isin(np.arange(len(rows)), echelon.columns)
    found = echelon.solution(core.take(weights[core.row] > 0).transposed.exact.times(as_exact(1.0 * weights)))
    if found is None or NEARLY_PARALLEL * np.abs(as_float(found) * lengths).max() > (weights * lengths).max():
        return None
    return union(rows[weights > 0], _empty_rows(remainder))


def _exact_multiples(remainder: Remainder, exact: bool, core: Matrix, rows: Array) -> tuple[Matrix, Array]:
    m = remainder.model.problem.m
    relations: Relations | None = {}
    if len(core):
        rounded = _rounded(remainder)[rows] & (not exact)
        relations = short_kernel(core.transposed) if rounded.any() else None
        if relations is None:
            core = core.take(~rounded[core.row])
            relations = kernel(core.transposed)
    found = Matrix.of_rows(relations or {}, (len(rows),) * 2, True).transposed
    removed = rows[difference(core.row, list(relations or {}))]
    return Matrix(rows[found.row], rows[found.column], found.value, (m, m)), union(removed, _empty_rows(remainder))


def _rounded_multiples(remainder: Remainder) -> tuple[Matrix, Array]:
    model, m, rounded = remainder.model, remainder.model.problem.m, _rounded(remainder)
    units = model.units("equality")
    scaling = Scaling(units.rows / term_growth(remainder), units.lines).in_powers_of_two()
    rows = scaling.apply(remainder.constraint_rows.floats)
    matrix = by_position(rows, m)[0]
    removed = difference(
        np.flatnonzero(rounded), independent_rows(matrix, model.negligible, remainder.alive & ~rounded)
    )
    if not len(removed):
        return Matrix.of_rows({}, (m, m), False), removed
    doubtful = union(doubtful_rows(matrix, model.negligible)[2], removed)
    relations = kernel(matrix.take(np.isin(matrix.row, doubtful)).transposed, model.tolerance, set(removed.tolist()))
    multiples = Matrix.of_rows(relations, (m, m), False).transposed
    multiples = multiples.take(np.isin(multiples.row, removed) & ~np.isin(multiples.column, removed))
    left = left_of(rows, multiples, removed)
    removed = removed[largest(left.row, np.abs(left.value), m)[removed] <= SAFETY * model.negligible]
    removed = difference(removed, _with_own_line(model, rows, left))
    multiples = in_own_units(multiples.take(np.isin(multiples.row, removed)), scaling)
    # A rounded row that is given twice is dependent exactly, and costs no error.
    simple, rows = simple_rows(multiples, model.negligible, _SIMPLE_DENOMINATOR), remainder.constraint_rows
    rows = rows.take(rows.of_rows(union(removed, multiples.column)))
    is_exact = len(simple) == len(multiples) and not len(left_of(rows.exact, simple, removed))
    return simple if is_exact else multiples, removed


def _with_own_line(model: ErrorModel, rows: Entries, left: Entries) -> Array:
    """The rows that leave much of what some line has. The lines of a curved cone share a unit, which can hide one."""
    layout = model.problem.layout
    is_curved = np.append((layout.blocks_are(Lorentz, Exponential, Power) & (layout.sizes > 1))[layout.block_of], False)
    sizes = largest(rows.i, np.abs(rows.value), layout.lines + 1)
    return unique(left.row[is_curved[left.i] & (np.abs(left.value) > model.negligible**0.5 * sizes[left.i])])


def term_growth(remainder: Remainder) -> Array:
    """The size of the terms that have gone into each row, and so of its error, in the row's unit."""
    factors = np.append(remainder.model.units("equality").rows, 1)
    sizes = 1 / factors
    for operation in remainder.operations:
        if len(multiples := operation.multiples.floats):
            sizes = np.sqrt(sizes**2 + multiples.with_values(multiples.value**2).times(sizes**2))
    growth: Array = (sizes * factors)[:-1]
    return growth


def simple_rows(multiples: Matrix, error: float, largest_denominator: int) -> Matrix:
    """The rows whose multiples are all within this relative error of simple fractions, as those."""
    numerator, denominator = nearby_fractions(multiples.value, error * np.abs(multiples.value), largest_denominator)
    kept = ~np.isin(multiples.row, multiples.row[denominator == 0])
    return multiples.take(kept).with_values(numerator[kept] / denominator[kept]).exact


def left_of(rows: Entries, multiples: Matrix, targets: Array) -> Entries:
    """Of these rows, once their multiples of the others are added."""
    checkpoint()
    added = mix_rows(multiples.take(np.isin(multiples.row, targets)), rows)
    return Entries.joined(rows.take(rows.of_rows(targets)), added)
