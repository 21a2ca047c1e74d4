"""What the digits of rounded numbers show: simple fractions and zeros with noise on them, or a coarser rounding."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel, Noise, rounded_among
from facered_cli.accuracy.tolerances import CHANCE, DATA_ERROR, SAFETY
from facered_cli.accuracy.units import negligible_as_written
from facered_cli.algebra.entries import Entries, largest, unique
from facered_cli.algebra.numbers import as_exact, is_exact, is_fraction, nearby_fractions
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Nonnegative
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side

_LARGEST_DENOMINATOR = 1e4
_SAMPLE_SIZE = 1000
_DOUBTFUL_INFEASIBILITY, _DOUBTFUL_INTERIOR = 1e-5, 1e-8
"""Margins. Well-posed problems often have thin interiors, but few are infeasible by so little."""
_COARSEST = 1e-3
_FLOAT32_INTEGERS = 2.0**24
"""Beyond this, being an integer does not show that a number is exact."""
_KNOWN = WeakKeyDictionary[ErrorModel, dict[tuple[Side, float | None], tuple[Entries, bool] | None]]()
"""The search asks, and so does the test of a pair."""


def simplifications(model: ErrorModel, side: Side, stated: float | None) -> tuple[Entries, bool] | None:
    """Changes that take noise off simple numbers, and whether they leave no noise at all.

    If every rounded number is within its error of a simple fraction, that is no accident. Otherwise only the
    numbers that are zero but for their error are changed. Those must be negligible in the side's units, so that
    they matter in neither their row nor their line, and must look it in the file.
    """
    known = _KNOWN.setdefault(model, {})
    if (side, stated) not in known:
        known[side, stated] = _simplifications(model, side, stated)
    return known[side, stated]


def _simplifications(model: ErrorModel, side: Side, stated: float | None) -> tuple[Entries, bool] | None:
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


def suggested_tol(problem: Problem, margin: float, infeasible: bool) -> float | None:
    """The margin decides, since digits can mislead: data may have been squared, say, after they were rounded."""
    if not DATA_ERROR < margin < 10 * _COARSEST:
        return None
    values = unique(np.abs(problem.float_numbers.value))
    values = values[(values % 1 != 0) | (values > _FLOAT32_INTEGERS)]
    sample = values[:: len(values) // 500 + 1]
    sample = sample[~is_fraction(sample)]
    digits = max((len(f"{v:.12e}".partition("e")[0].rstrip("0")) - 1 for v in sample.tolist()), default=0)
    if digits < 4:
        return None
    # Where the file does show how it was rounded, that is the better figure.
    known = 10.0 ** (1 - digits) if digits <= 11 else 1e-6 if (sample.astype(np.float32) == sample).all() else 0.0
    if 1e-5 * known < margin < known:
        return known
    if margin < (_DOUBTFUL_INFEASIBILITY if infeasible else _DOUBTFUL_INTERIOR):
        return float(min(10.0 ** (math.ceil(math.log10(margin)) + 2), _COARSEST))
    return None
