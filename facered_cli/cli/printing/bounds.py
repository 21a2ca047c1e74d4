"""Proved bounds in words, rounded outwards."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from fractions import Fraction
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from facered_cli.proof.chain import Bounds

_LONGEST_INTEGER = 10**60


def _outwards(lower: Fraction | None, upper: Fraction | None) -> list[Decimal | None]:
    from facered_cli.algebra.decimals import decimal_places, to_digits

    size = max((abs(end) for end in (lower, upper) if end is not None), default=Fraction(0))
    width = 0 if lower is None or upper is None else upper - lower
    digits = 2 + max(decimal_places(Fraction(width / size)), 0) if width and size else 15
    ends = ((lower, ROUND_FLOOR), (upper, ROUND_CEILING))
    return [None if end is None else to_digits(end, digits, rounding) for end, rounding in ends]


def interval_text(lower: Fraction, upper: Fraction) -> str:
    return f"[{', '.join(format(end, 'g') for end in _outwards(lower, upper))}]"


def is_within(bounds: "Bounds", value: Fraction) -> bool:
    """As they are printed."""
    low, high = _outwards(bounds.lower, bounds.upper)
    return (low is None or Fraction(low) <= value) and (high is None or value <= Fraction(high))


def bounds_sentence(bounds: "Bounds") -> str:
    """Empty if neither end is proved."""
    if bounds.exact and max(map(abs, bounds.exact.polynomial)) < _LONGEST_INTEGER:
        return f"the value is exactly {bounds.exact}."
    if bounds.lower is not None and bounds.upper is not None:
        return f"the value lies in {interval_text(bounds.lower, bounds.upper)}."
    low, high = _outwards(bounds.lower, bounds.upper)
    if low is None:
        return "" if high is None else f"the value is at most {high:g}."
    return f"the value is at least {low:g}."
