"""What a number stands for when it is taken as written, and not as the nearest double."""

import math

import numpy as np
from flint import fmpq

from facered_cli.algebra.decimals import finite_places, significand
from facered_cli.algebra.fields import Algebraic, field_of
from facered_cli.algebra.numbers import (
    LARGEST_HEIGHT,
    as_exact,
    as_float,
    binary,
    is_exact,
    is_plain_fraction,
    is_rounded,
    meaning,
    objects,
    to_float,
)
from facered_cli.algebra.types import Array, Number

SHORT_DIGITS, DOUBLE_DIGITS = 12, 17
"""A decimal of up to the first is what its double means. Up to the second, it may have been cut from a double."""


def cut_from(decimal: Number) -> Number | None:
    """The simple fraction that a positive decimal was cut short from, if any."""
    digits, last = significand(decimal) or ("", 0)
    if len(digits) <= SHORT_DIGITS or last >= 0:
        return None
    if len(digits) > DOUBLE_DIGITS:
        found = _convergent_within(decimal, -last, max(LARGEST_HEIGHT, 10 ** (len(digits) // 2)))
    else:
        double = to_float(decimal)
        found = meaning(double) if 0 < double < math.inf and is_plain_fraction(meaning(double)) else None
    return None if found == decimal else found


def _convergent_within(decimal: Number, places: int, height: int) -> Number | None:
    """A fraction p/q with pq up to the height that is less than one unit of the last place away."""
    unit = 10**places
    top, bottom = int((decimal * unit).p), unit
    p, q, p_before, q_before = 1, 0, 0, 1
    while bottom:
        term, rest = divmod(top, bottom)
        p, q, p_before, q_before, top, bottom = term * p + p_before, term * q + q_before, p, q, bottom, rest
        if p * q > height:
            break
        # The remainder is the distance in units of the last place, times q.
        if rest < q:
            return fmpq(p, q)
    return None


def is_printed_double(decimal: Number) -> bool:
    """Whether a finite decimal is some double, rounded to its own number of digits."""
    double, (_, last) = to_float(decimal), significand(decimal) or ("", 0)
    return math.isfinite(double) and bool(2 * abs(decimal - binary(double)) <= fmpq(10) ** last)


def looks_rounded(values: Array) -> Array:
    """Which numbers are taken to carry rounding error: decimals whose double is, or that print one in full."""
    if is_exact(values) and field_of(values):
        # A packed matrix's number was divided by sqrt(2).
        values = objects([2 * v.polynomial[1] if isinstance(v, Algebraic) else v for v in values.tolist()])
    doubles = as_float(values)
    rounded = is_rounded(doubles)
    if is_exact(values):
        simple = np.flatnonzero(~rounded & np.isfinite(doubles))
        long = simple[as_exact(doubles[simple]) != values[simple]]
        rounded[long] = list(map(is_printed_double, values[long].tolist()))
        rounded[rounded] = [finite_places(value) is not None for value in values[rounded].tolist()]
    return rounded
