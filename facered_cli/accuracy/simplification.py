"""Find the numbers that are simple fractions or zeros, apart from rounding error."""

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel, rounded_among
from facered_cli.accuracy.noise import Noise
from facered_cli.accuracy.tolerances import CHANCE, DATA_ERROR, SAFETY
from facered_cli.accuracy.units import negligible_as_written
from facered_cli.algebra.entries import Entries, largest
from facered_cli.algebra.numbers import as_exact, is_exact, nearby_fractions
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Nonnegative
from facered_cli.model.layout import Layout
from facered_cli.model.sides import Side

_LARGEST_DENOMINATOR = 1e4
_SAMPLE_SIZE = 1000


def simplifications(model: ErrorModel, side: Side, stated: float | None) -> tuple[Entries, bool] | None:
    """Changes that take noise off simple numbers, and whether they leave no noise at all.

    If every rounded number is within its error of a simple fraction, that is no accident. Otherwise only the
    numbers that are zero but for their error are changed. Those must be negligible in the side's units, so that
    they matter in neither their row nor their line, and must look it in the file.
    """
    problem = model.problem
    is_derived = is_exact(problem.data.value) and not problem.source.reading.as_written
    if is_derived or not Noise(model, side).rows.any():
        return None
    tolerance, numbers, units = stated or DATA_ERROR / SAFETY, problem.numbers, model.units(side)
    own = numbers.take(numbers.row < problem.m if side == "equality" else numbers.i < problem.layout.lines)
    numbers = own.floats
    factors = units.factors(numbers)
    errors = tolerance * largest(numbers.row, np.abs(numbers.value) * factors, problem.m + 1)[numbers.row] / factors
    layout = Layout([*problem.layout.cones, Nonnegative(1)])
    zero = np.abs(numbers.value) <= errors
    if zero.any():
        zero &= negligible_as_written(layout, numbers, problem.m + 1, tolerance)

    def examined(at: Array) -> tuple[Array, Array, Array, Array]:
        """Those of these numbers that are rounded, their fractions, and which are simple or zero."""
        at = at[numbers.value[at] % 1 != 0 if stated else rounded_among(problem, own.value[at])]
        p, q = nearby_fractions(numbers.value[at], errors[at], _LARGEST_DENOMINATOR)
        return at, p, q, zero[at] | ((p != 0) & (q**2 * errors[at] < CHANCE))

    # For most data, a sample already shows that not every number is simple.
    may_be_complete = examined(np.arange(0, len(numbers), 1 + len(numbers) // _SAMPLE_SIZE))[3].all()
    rounded, numerator, denominator, is_plain = examined(np.flatnonzero(zero | may_be_complete))
    complete = bool(may_be_complete and len(rounded) and is_plain.all())
    numbers, zero = numbers.take(rounded), zero[rounded]
    values = np.where(zero, 0.0, numerator / np.maximum(denominator, 1) if complete else numbers.value)
    changed = values != numbers.value
    if complete and is_exact(own.value):
        changed = as_exact(values) != own.value[rounded]
    changes = numbers.with_values(values).take(changed)
    return (changes, complete) if len(changes) else None
