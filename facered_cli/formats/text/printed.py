"""Whether a text has numbers that say more than doubles can. The test is vectorised, since files are long."""

import re
from collections.abc import Iterator
from fractions import Fraction
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from facered_cli.algebra.decimals import SHORT_DIGITS, is_printed_double
from facered_cli.algebra.numbers import binary, to_float
from facered_cli.algebra.types import Array
from facered_cli.formats.numerals import rational

NUMBER = re.compile(rb"[+-]?+(?:\d++\.?+\d*+|\.\d++)(?:[eEdD][+-]?+\d++)?+")
PLAIN_EXPONENTS = bytes.maketrans(b"EdD", b"eee")
_FRACTION_BAR = re.compile(rb"/(?<=\d/)\d")
_TINY_EXPONENT = re.compile(rb"-(?<=[eEdD]-)0*+(?:[3-9]\d\d|[1-9]\d\d\d)")
_SHAPES = bytes.maketrans(b"123456789.EdD", b"0000000000eee")
_SURE_DIGITS = 15
"""Every decimal of so many digits is some double, rounded."""
_CHUNK_BYTES, _WIDTH, _POWERS = 1 << 18, 24, 250
_ZERO, _POINT = b"0."


class Survey:
    """What kinds of number a text without its comments has."""

    def __init__(self, text: bytes) -> None:
        self._text, self._shapes = text, text.translate(_SHAPES)

    def has_long_number(self) -> bool:
        """Whether a number may differ from the rational that its double stands for."""
        return b"0" * (SHORT_DIGITS + 1) in self._shapes

    def has_fraction(self) -> bool:
        return b"/" in self._text and bool(_FRACTION_BAR.search(self._text))

    def has_tiny_number(self) -> bool:
        """Whether a number may be smaller than the normal doubles."""
        return b"e" in self._shapes and b"e-000" in self._shapes and bool(_TINY_EXPONENT.search(self._text))

    def has_unprinted_number(self) -> bool:
        """Whether a number is no double rounded to the number's own digits."""
        seen: set[bytes] = set()
        for offset in self._suspects():
            if (number := NUMBER.match(self._text, offset)) and number[0] not in seen:
                if not _is_printed(number[0]):
                    return True
                seen.add(number[0])
        return False

    def _suspects(self) -> Iterator[int]:
        start, run = 0, b"0" * (_SURE_DIGITS + 1)
        while (start := self._shapes.find(run, start)) >= 0:
            stop = self._text.find(b"\n", start + _CHUNK_BYTES) % (len(self._text) + 1)
            codes = np.frombuffer(b" " * _WIDTH + self._text[start:stop] + b" " * _WIDTH, np.uint8)
            inside = (codes - _ZERO < 10) | (codes == _POINT)
            firsts, ends = (np.flatnonzero(inside[1:] != inside[:-1]) + 1).reshape(-1, 2).T
            long = np.flatnonzero(ends - firsts > _SURE_DIGITS)
            firsts, ends = firsts[long], ends[long]
            yield from (firsts[~_surely_printed(codes, firsts, ends)] + start - _WIDTH).tolist()
            start = stop


def _is_printed(token: bytes) -> bool:
    spelled = token.translate(PLAIN_EXPONENTS).decode()
    if not 0 < float(spelled) < np.inf:
        return not spelled.partition("e")[0].strip("0.")
    value = rational(spelled)
    # The zeros that end an integer are digits like any other.
    return bool(binary(to_float(value)) == value) if token.isdigit() else is_printed_double(value)


def _surely_printed(codes: Array, firsts: Array, ends: Array) -> Array:
    """Which mantissas, with the exponents after them, are at most half a unit of their last digit from a double."""
    columns, windows = np.arange(_WIDTH, dtype=np.int8), sliding_window_view(codes, _WIDTH)
    mantissas = windows[ends - _WIDTH] * (columns >= np.maximum(_WIDTH - ends + firsts, 0).astype(np.int8)[:, None])
    point = (mantissas == _POINT).argmax(axis=1)
    # What stands before the point moves into its place.
    np.copyto(mantissas[:, 1:], mantissas[:, :-1].copy(), where=columns[1:] <= point.astype(np.int8)[:, None])
    high, low = ((mantissas & 15).reshape(-1, _WIDTH // 2) @ 10.0 ** np.arange(_WIDTH // 2)[::-1]).reshape(-1, 2).T
    power = _exponents(codes, ends) - (_WIDTH - 1 - point) * (point > 0)
    fits = (ends - firsts < _WIDTH) & (np.abs(power) < _POWERS)
    ten, ten_rest = _powers_of_ten()[:, power * fits + _POWERS]
    upper, rest = _product(high, 10.0 ** (_WIDTH // 2))
    whole = upper + low
    rest += low - (whole - upper)
    value, tail = _product(whole, ten)
    tail += whole * ten_rest + rest * ten
    sure: Array = fits & (np.abs(tail - ((value + tail) - value)) < 0.499999 * ten)
    return sure


def _exponents(codes: Array, ends: Array) -> Array:
    """Those that start at `ends`; 0 where there is none, and beyond the table where it has over three digits."""
    going = np.isin(codes[ends], list(b"eEdD"))
    sign, exponents = codes[ends + 1], np.zeros(len(ends), np.int64)
    at = ends + 1 + np.isin(sign, list(b"+-"))
    for step in range(4):
        digit = codes[at + step] - _ZERO
        going &= digit < 10
        exponents = np.where(going, 10 * exponents + digit, exponents)
    return np.where(going, 2 * _POWERS, np.where(sign == ord("-"), -exponents, exponents))


@cache
def _powers_of_ten() -> Array:
    """Each power as its nearest double and the remainder."""
    powers = [Fraction(10) ** power for power in range(-_POWERS, _POWERS)]
    return np.array([(float(power), float(power - Fraction(float(power)))) for power in powers]).T


def _product(left: Array, right: Array | float) -> tuple[Array, Array]:
    """The rounded product and its error, by Dekker's splitting into halves that multiply exactly."""
    a, b = (factor * 134217729.0 - (factor * 134217729.0 - factor) for factor in (left, right))
    product = left * right
    return product, ((a * b - product) + a * (right - b) + (left - a) * b) + (left - a) * (right - b)
