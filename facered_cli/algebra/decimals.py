"""Rational numbers as decimals beyond the digits of a double, and what a decimal stands for when taken as written."""

import math
from decimal import ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction

import numpy as np
from flint import fmpq, fmpz

from facered_cli.algebra.fields import Algebraic, field_of, rational_near
from facered_cli.algebra.numbers import (
    LARGEST_HEIGHT,
    as_exact,
    as_float,
    as_fraction,
    binary,
    is_exact,
    is_plain_fraction,
    is_rounded,
    meaning,
    objects,
    of_fraction,
    to_float,
)
from facered_cli.algebra.types import Array, Number

_POSITIONAL = range(-4, 16)
"""The powers of ten at which Python, too, prints no exponent."""
SHORT_DIGITS, DOUBLE_DIGITS = 12, 17
"""A decimal of up to the first is what its double means. Up to the second, it may have been cut from a double."""


def decimal_places(width: Fraction) -> int:
    """About how many places after the point it takes to show something as small as this."""
    return max(0, math.ceil((width.denominator.bit_length() - width.numerator.bit_length()) * math.log10(2)))


def to_digits(value: Fraction, digits: int, rounding: str = ROUND_HALF_EVEN) -> Decimal:
    """To so many significant digits."""
    return Context(digits, rounding).divide(Decimal(value.numerator), Decimal(value.denominator))


def right_digits(lower: Fraction, upper: Fraction, most: int) -> Decimal:
    """What all numbers between the two round to, in as many significant digits as there is one such, up to `most`.

    Where not even the first digit is known, it is 0 to as many places as are.
    """
    for digits in range(most, 0, -1):
        if (low := to_digits(lower, digits)) == (high := to_digits(upper, digits)):
            return max(low, high, key=lambda end: len(end.as_tuple().digits))
    return Decimal((0, (0,), to_digits(2 * max(abs(lower), abs(upper)), 1).adjusted() + 1))


def finite_places(value: Number) -> int | None:
    """How many places after the point the number takes; None if it has no finite decimal."""
    if isinstance(value, Algebraic):
        return None
    denominator = int(value.q)
    twos = (denominator & -denominator).bit_length() - 1
    fives = round(math.log(denominator >> twos, 5))
    return max(twos, fives) if 5**fives << twos == denominator else None


def significand(value: Number) -> tuple[str, int] | None:
    """The digits of a finite decimal, with no zero at either end, and the power of ten that the last one counts."""
    places = finite_places(value)
    if places is None:
        return None
    whole = str(abs(value.p) * fmpz(10) ** places // value.q)
    digits = whole.rstrip("0")
    return digits, len(whole) - len(digits) - places


def as_decimal(value: Number, digits: int) -> Number:
    """The number itself if it has a finite decimal, else the nearest one of so many digits."""
    return value if finite_places(value) is not None else rounded_to(value, digits)


def rounded_to(value: Number, digits: int) -> Number:
    value = rational_near(value, 4 * digits + 64)
    power = len(str(abs(value.p))) - len(str(value.q))
    power -= abs(value) < fmpq(10) ** power
    unit = fmpq(10) ** (power + 1 - digits)
    return (value / unit + fmpq(1, 2)).floor() * unit


def decimal_text(value: Number) -> str:
    """A finite decimal in full, with a point or an exponent as a double has."""
    digits, last = significand(value) or ("", 0)
    if not digits:
        if value:
            raise ValueError("the number has no finite decimal")
        return "0.0"
    sign, first = "-" * bool(value < 0), last + len(digits) - 1
    if first not in _POSITIONAL:
        return f"{sign}{digits[0]}{'.' * (len(digits) > 1)}{digits[1:]}e{first:+03}"
    if last >= 0:
        return f"{sign}{digits}{'0' * last}.0"
    digits = digits.rjust(1 - last, "0")
    return f"{sign}{digits[:last]}.{digits[last:]}"


def cut_from(decimal: Number) -> Number | None:
    """The simple fraction that a positive decimal was cut short from, if any."""
    digits, last = significand(decimal) or ("", 0)
    if len(digits) <= SHORT_DIGITS or last >= 0:
        return None
    if len(digits) > DOUBLE_DIGITS:
        found = _fraction_within(decimal, -last, max(LARGEST_HEIGHT, 10 ** (len(digits) // 2)))
    else:
        double = to_float(decimal)
        found = meaning(double) if 0 < double < math.inf and is_plain_fraction(meaning(double)) else None
    return None if found == decimal else found


def _fraction_within(decimal: Number, places: int, height: int) -> Number | None:
    """A fraction p/q with pq up to the height that is less than one unit of the last place away."""
    value = as_fraction(decimal)
    near = value.limit_denominator(math.isqrt(height // value) + 1)
    is_found = near.numerator * near.denominator <= height and abs(near - value) * 10**places < 1
    return of_fraction(near) if is_found else None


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
