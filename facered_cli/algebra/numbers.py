"""The rational number that a double in a file stands for.

1. Its 12-significant-digit decimal, where that reads back as the double.
2. Else a simple fraction within 1e-14 of it, relatively.
3. Else the double's own value. Only these numbers are taken to carry rounding error.

An array of floats holds doubles with this meaning; an array of objects holds the exact numbers themselves.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache

import numpy as np
from flint import fmpq

from facered_cli.algebra.types import Array, FieldElement, Number

_LARGEST_DENOMINATOR = 10**6
LARGEST_HEIGHT = 10**10


def binary(value: float) -> Number:
    """The double's own value."""
    if not math.isfinite(value):
        raise FloatingPointError("a computed number is not finite")
    return fmpq(*float(value).as_integer_ratio())


def _simple(value: float) -> Fraction | None:
    decimal = f"{value:.11e}"
    if float(decimal) == value:
        return Fraction(decimal)
    own = Fraction(value)
    near = own.limit_denominator(_LARGEST_DENOMINATOR)
    low = abs(near.numerator) * near.denominator <= LARGEST_HEIGHT
    return near if low and abs(near - own) * 10**14 <= abs(own) else None


@lru_cache(maxsize=1 << 16, typed=True)
def meaning(value: float | Fraction | FieldElement) -> Number:
    if isinstance(value, FieldElement):
        return value
    simple = value if isinstance(value, Fraction) else _simple(value)
    return binary(float(value)) if simple is None else fmpq(simple.numerator, simple.denominator)


def is_plain_fraction(value: Number) -> bool:
    """Whether it is as simple as rule 2 asks."""
    return bool(value.q <= _LARGEST_DENOMINATOR and abs(value.p) * value.q <= LARGEST_HEIGHT)


def nearby_fractions(values: Array, tolerance: Array | float, largest: float) -> tuple[Array, Array]:
    """Numerators and denominators of the first convergents within `tolerance` of each value.

    The denominator is 0 where it would exceed `largest`.
    """
    tolerance = np.broadcast_to(tolerance, values.shape)
    numerator, denominator = np.zeros(len(values)), np.zeros(len(values))
    at = np.arange(len(values))
    p, q, p_before, q_before = np.rint(values), np.ones(len(at)), np.ones(len(at)), np.zeros(len(at))
    rest = values - p
    with np.errstate(all="ignore"):
        while len(at):
            small = np.abs(q) <= largest
            found = small & (np.abs(p / q - values[at]) <= tolerance[at])
            numerator[at[found]], denominator[at[found]] = (p * np.sign(q))[found], np.abs(q)[found]
            go = small & ~found & (rest != 0)
            at, p, q, p_before, q_before, rest = (a[go] for a in (at, p, q, p_before, q_before, rest))
            term = np.rint(1 / rest)
            rest = 1 / rest - term
            p, q, p_before, q_before = term * p + p_before, term * q + q_before, p, q
    return numerator, denominator


def _may_be_simple(values: Array) -> tuple[Array, Array]:
    """Which nonzero values are surely short decimals, and which others need the slow test."""
    with np.errstate(all="ignore"):
        shift = 11 - np.floor(np.log10(np.abs(values)))
        digits = np.rint(values * 10.0**shift)
        # Powers of ten up to 1e22 are doubles, so this quotient is the correctly rounded decimal.
        reliable = (shift >= 0) & (shift <= 22) & (np.abs(digits) >= 1e11) & (np.abs(digits) <= 1e12)
        decimal = reliable & (digits / 10.0**shift == values)
    others = np.flatnonzero(reliable & ~decimal)
    p, q = nearby_fractions(values[others], 2e-14 * np.abs(values[others]), _LARGEST_DENOMINATOR)
    doubtful = ~reliable
    doubtful[others] = (q > 0) & (np.abs(p) * q <= 2 * LARGEST_HEIGHT)
    return decimal, doubtful


def is_rounded(values: Array) -> Array:
    """Which values fall under rule 3."""
    rounded = np.zeros(len(values), bool)
    if is_exact(values):
        return rounded
    at = np.flatnonzero((values != np.rint(values)) | (np.abs(values) >= 1e12))
    distinct, back = np.unique(values[at], return_inverse=True)
    decimal, doubtful = _may_be_simple(distinct)
    verdict = ~decimal
    verdict[doubtful] = [_simple(value) is None for value in distinct[doubtful].tolist()]
    rounded[at] = verdict[back]
    return rounded


def is_fraction(values: Array) -> Array:
    """Which values fall under rule 2, and so stand for a number that the file does not spell."""
    found = np.zeros(len(values), bool)
    if not is_exact(values):
        at = np.flatnonzero(values != np.rint(values))
        distinct, back = np.unique(values[at], return_inverse=True)
        verdict = _may_be_simple(distinct)[1]
        verdict[verdict] = [
            float(f"{value:.11e}") != value and meaning(value) != binary(value) for value in distinct[verdict].tolist()
        ]
        found[at] = verdict[back]
    return found


def cut_errors(values: Array) -> Array:
    """Half a unit of the twelfth digit for the decimals of rule 1 that need 11 or 12 digits, if any needs all 12."""
    errors = np.zeros(len(values))
    at = np.flatnonzero(values != np.rint(values))
    with np.errstate(all="ignore"):
        unit = 10.0 ** (np.floor(np.log10(np.abs(values[at]))) - 11)
        digits = np.abs(values[at]) / unit
    is_decimal, digits = np.abs(digits - np.rint(digits)) < 1e-3, np.rint(digits)
    is_decimal[is_decimal] = ~is_rounded(values[at[is_decimal]])
    if (is_decimal & (digits % 10 > 0)).any():
        errors[at] = unit / 2 * (is_decimal & (digits % 100 > 0))
    return errors


def is_exact(values: Array) -> bool:
    return bool(values.dtype == object)


def any_irrational(values: Iterable[Number]) -> bool:
    return any(issubclass(kind, FieldElement) for kind in set(map(type, values)))


def objects(items: list[Number]) -> Array:
    return np.fromiter(items, dtype=object, count=len(items))


def zeros(count: int, exact: bool) -> Array:
    return np.full(count, fmpq(0) if exact else 0.0)


def as_exact(values: Array) -> Array:
    if is_exact(values):
        return values
    if len(values) < 64:
        return objects([meaning(value) for value in values.tolist()])
    distinct, back = np.unique(values, return_inverse=True)
    pairs = zip(distinct.tolist(), is_rounded(distinct).tolist(), strict=True)
    table = objects([binary(value) if rounded else meaning(value) for value, rounded in pairs])
    return table[back]


def as_doubles_if_exact(values: Array) -> Array:
    """Doubles that mean these rationals, if there are such. They are far quicker to work with."""
    doubles = as_float(values)
    return doubles if np.isfinite(doubles).all() and (as_exact(doubles) == values).all() else values


def as_scalar(value: Number) -> Number:
    """A constant or a weight: the double that means this rational, or else the fraction. Both mix with doubles."""
    if isinstance(value, float | Fraction | FieldElement):
        return value
    double = to_float(value)
    return double if math.isfinite(double) and meaning(double) == value else as_fraction(fmpq(value))


def appended(values: Array, value: float) -> Array:
    """The values and one more double, which beside rationals takes its meaning."""
    return np.append(values, objects([meaning(float(value))]) if is_exact(values) else float(value))


def to_float(value: Number) -> float:
    """The nearest double; infinite beyond their range."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def as_float(values: Array) -> Array:
    if not is_exact(values):
        return values
    try:
        return values.astype(float)
    except OverflowError:
        return np.fromiter(map(to_float, values.tolist()), dtype=float, count=len(values))


def as_binary(values: Array) -> Array:
    """The doubles' own values, for numbers that were computed and not read."""
    if is_exact(values):
        return values
    distinct, back = np.unique(values, return_inverse=True)
    return objects([binary(value) for value in distinct.tolist()])[back]


def times_power_of_two(values: Array, exponents: Array) -> Array:
    if not is_exact(values):
        return np.ldexp(values, exponents)
    distinct, back = np.unique(exponents, return_inverse=True)
    return values * objects([fmpq(2) ** exponent for exponent in distinct.tolist()])[back]


def log2_size(value: Number) -> int:
    """log2 |value| to within 1, for a nonzero exact number of any size."""
    value = value.near(8) if isinstance(value, FieldElement) else value
    return int(value.p.bit_length() - value.q.bit_length())


def as_number(value: Number) -> Number:
    """An exact value, which may have been a Python integer."""
    return value if isinstance(value, FieldElement) else fmpq(value)


def denominator(value: Number) -> int:
    """That of the coefficients, if it is irrational."""
    return int(value.polynomial.denom() if isinstance(value, FieldElement) else fmpq(value).q)


def as_fraction(value: Number) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def of_fraction(value: Fraction) -> Number:
    return fmpq(value.numerator, value.denominator)
