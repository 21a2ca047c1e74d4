"""Whether an equation follows from the others except in its last digits.

Those digits may be rounding error, or they may be all that the equation says. For example, a weighted mean of Unix
timestamps that lie close together is nearly a multiple of the sum of the weights.
"""

from collections.abc import Iterator

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.tolerances import CHANCE, ROUNDING, SAFETY
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.index_sets import difference
from facered_cli.algebra.kernels import independent_rows, kernel
from facered_cli.algebra.matrix import Matrix, by_position, mix_rows
from facered_cli.algebra.numbers import cut_errors, is_rounded, nearby_fractions
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Free, Zero
from facered_cli.model.homogeneous import all_numbers

_CUT_ERROR = 2e-11
"""The relative error of a sum of a few numbers that were printed with twelve digits."""


def differs_in_last_digits(model: ErrorModel) -> bool:
    """By more than arithmetic in doubles explains. A right-hand side does not count: nobody means 0 = 1e-13."""
    numbers = all_numbers(model.problem).floats
    values, is_cut = _restored(numbers.value)
    is_inexact = is_cut | is_rounded(values)
    noise = _CUT_ERROR if is_cut.any() else model.negligible
    return any(
        _misses(rows, rows.i == right, noise)
        for rows, right in _equations(model, numbers.with_values(values), is_inexact)
    )


def _restored(values: Array) -> tuple[Array, Array]:
    """The values with simple fractions restored from their twelve digits, and which others may have been shortened."""
    errors, values = cut_errors(values), values.copy()
    at = np.flatnonzero(errors)
    numerator, denominator = nearby_fractions(values[at], errors[at], (CHANCE / errors[at].min(initial=1)) ** 0.5)
    is_simple = (denominator > 0) & (denominator**2 * errors[at] <= CHANCE)
    values[at[is_simple]], errors[at[is_simple]] = numerator[is_simple] / denominator[is_simple], 0
    return values, errors > 0


def _equations(model: ErrorModel, numbers: Entries, is_inexact: Array) -> Iterator[tuple[Entries, int]]:
    """For each side with an inexact coefficient: its scaled equations, and the line of their right-hand sides."""
    m, layout = model.problem.m, model.problem.layout
    in_constraint = (numbers.row < m) & ~np.append(layout.lines_are(Zero), False)[numbers.i]
    if (is_inexact & in_constraint & (numbers.i < layout.lines)).any():
        yield model.units("equality").in_powers_of_two().apply(numbers.take(in_constraint)), layout.lines
    is_free = np.append(layout.lines_are(Free), False)[numbers.i]
    if (is_inexact & is_free & (numbers.row < m)).any():
        free = model.units("lmi").in_powers_of_two().apply(numbers.take(is_free))
        yield Entries.summed(free.i, free.row, free.row, free.value), m


def _misses(rows: Entries, on_right: Array, noise: float) -> bool:
    count, left = int(rows.row.max()) + 1, rows.take(~on_right)
    dropped = difference(left.row, independent_rows(by_position(rows, count)[0], noise))
    if not len(dropped):
        return False
    relations = kernel(by_position(left, count)[0].transposed, noise / SAFETY**2, set(dropped.tolist()))
    multiples = Matrix.of_rows(relations, (count, count), False).transposed

    def norms(weights: Matrix, numbers: Entries) -> Array:
        total = Entries.joined(numbers, mix_rows(weights, numbers))
        return np.bincount(total.row, total.value**2, count)[dropped] ** 0.5

    terms = norms(multiples.with_values(np.abs(multiples.value)), left.with_values(np.abs(left.value)))
    return bool((norms(multiples, left) > SAFETY * ROUNDING * terms).any())
