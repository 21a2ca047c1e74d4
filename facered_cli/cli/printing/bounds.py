"""Proved bounds in words, rounded outwards."""

from decimal import ROUND_CEILING, ROUND_FLOOR
from fractions import Fraction
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from facered_cli.proof.chain import Bounds

_LONGEST_INTEGER = 10**60


def bounds_sentence(bounds: "Bounds") -> str:
    """Empty if neither end is proved."""
    from facered_cli.algebra.decimals import decimal_places, to_digits

    lower, upper, width = bounds.lower, bounds.upper, bounds.width
    if bounds.exact and max(map(abs, bounds.exact.polynomial)) < _LONGEST_INTEGER:
        return f"the value is exactly {bounds.exact}."
    size = max(abs(end or Fraction(0)) for end in (lower, upper))
    digits = 2 + decimal_places(width / size) if width and size else 15
    low, high = (
        None if end is None else f"{to_digits(end, digits, rounding):g}"
        for end, rounding in ((lower, ROUND_FLOOR), (upper, ROUND_CEILING))
    )
    if low and high:
        return f"the value lies in [{low}, {high}]."
    return f"the value is at least {low}." if low else f"the value is at most {high}." if high else ""
