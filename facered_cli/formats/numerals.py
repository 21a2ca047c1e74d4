"""From the numbers that a reader meets to those of the problem, in the reading that was asked for."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
from flint import fmpq, fmpz

from facered_cli.algebra.decimals import DOUBLE_DIGITS, SHORT_DIGITS, cut_from, rounded_to, significand
from facered_cli.algebra.fields import Field
from facered_cli.algebra.numbers import (
    as_doubles_if_exact,
    as_exact,
    as_float,
    as_fraction,
    binary,
    is_exact,
    is_fraction,
    is_rounded,
    nearby_fractions,
    objects,
)
from facered_cli.algebra.types import Array, Number
from facered_cli.model.problem import Problem
from facered_cli.model.reading import LEAST_DIGITS, Numbers, ReadAs, Reading

_ROOT_ERROR = 1e-15
"""Relative: what a product with sqrt(2), its printing and the division can add up to."""
_SPARE_DIGITS = 3
_LOWEST_POWER = -100_000
"""A number below this power of ten, which a solver's point may hold, is read as 0."""


def rational(token: str) -> Number:
    """The value of a valid decimal with a small e, or of p/q."""
    top, _, bottom = token.lstrip("+").partition("/")
    if bottom:
        return fmpq(fmpz(top), fmpz(bottom))
    mantissa, _, exponent = top.partition("e")
    whole, _, places = mantissa.partition(".")
    digits, power = fmpz(whole + places), int(fmpz(exponent.lstrip("+") or 0))
    return digits * fmpq(10) ** (power - len(places)) if digits and power + len(whole) > _LOWEST_POWER else fmpq(0)


class Numerals:
    """One reading of one file. If `numbers` is None the file decides, and `read_as` limits what is restored."""

    def __init__(self, numbers: Numbers | None = None, read_as: ReadAs | None = None, exact_root: bool = True) -> None:
        self.asked, self.as_written = numbers, numbers in ("written", "literal")
        self._allowed = frozenset() if numbers == "literal" else read_as
        self._restored: set[tuple[Fraction, Fraction]] = set()
        self._error, self._digits = 0.0, LEAST_DIGITS
        self._may_take_root, self._took_root = exact_root and self.as_written, False

    @property
    def reading(self) -> Reading:
        return Reading(
            self.as_written, frozenset(self._restored), self._error, self._digits, exact_root=self._took_root
        )

    def meet_more_than_doubles(self) -> None:
        """The file has a number that no double prints as."""
        self.as_written = self.asked != "doubles"

    def _restores(self, decimal: Fraction, fraction: Number) -> bool:
        pair = decimal, as_fraction(fraction)
        if self._allowed is None or pair in self._allowed:
            self._restored.add(pair)
        return pair in self._restored

    def of_tokens(self, tokens: list[str], doubles: Array) -> Array:
        """The rationals that these numbers of a text stand for as written. `doubles` are the nearest ones."""
        values = objects(list(map(rational, tokens)))
        lengths = np.fromiter(map(len, tokens), int, len(tokens))
        # Up to a double's digits, only a number whose double is simple can have been cut from a fraction.
        suspects = (lengths > SHORT_DIGITS) & ~is_rounded(doubles)
        for at in np.flatnonzero(lengths > DOUBLE_DIGITS).tolist():
            digits = len(tokens[at].partition("e")[0].replace(".", "").strip("+-0"))
            suspects[at] |= digits > DOUBLE_DIGITS
            # It takes twice a fraction's digits to tell it from its decimal.
            self._digits = max(self._digits, digits * (1 + ("/" in tokens[at])) + _SPARE_DIGITS)
        for at in np.flatnonzero(suspects).tolist() if self._allowed != frozenset() else ():
            size = abs(values[at])
            fraction = None if "/" in tokens[at] else cut_from(size)
            if fraction is not None and self._restores(as_fraction(size), fraction):
                values[at] = fraction if values[at] > 0 else -fraction
        return values

    def of_doubles(self, values: Array) -> Array:
        """Numbers that a file holds as doubles, ready to compute with: as rationals unless they are read as doubles."""
        if not self.as_written or is_exact(values):
            return values if self.as_written else as_float(values)
        distinct, back = np.unique(values, return_inverse=True)
        table = as_exact(distinct)
        for at in np.flatnonzero(is_fraction(distinct)).tolist():
            if not self._restores(Fraction(repr(abs(float(distinct[at])))), abs(table[at])):
                table[at] = binary(distinct[at])
        return table[back]

    def of_rationals(self, values: Array) -> Array:
        """The same, for numbers that were given as fractions and long integers."""
        for value in values.tolist():
            if value.height_bits() > 3 * LEAST_DIGITS // 2:
                digits = len((significand(value) or (2 * str(value),))[0])
                self._digits = max(self._digits, digits + _SPARE_DIGITS)
        return self.of_doubles(values)

    def over_root_two(self, values: Array) -> Array:
        """Each value over sqrt(2): the simple number that this is to within rounding, if any.

        That is what such a double means. Where numbers were asked for as written, the quotient is exact.
        """
        if self._may_take_root:
            self._took_root |= bool(values.any())
            quotients: Array = as_exact(values) * (Field.of_root((1, 0, -2), 1, 2).generator / 2)
            return quotients
        quotients = _over_root_two(as_float(values))
        rough = is_rounded(quotients)
        if rough.any() or (self.as_written and quotients.any()):
            self._error = _ROOT_ERROR
        if not is_exact(values):
            return quotients
        scale, exact = 10 ** (self._digits + _SPARE_DIGITS), as_exact(quotients)
        factor = fmpq(math.isqrt(2 * scale**2), 2 * scale)
        exact[rough] = objects([rounded_to(value * factor, self._digits) for value in values[rough].tolist()])
        return exact

    def finished(self, problem: Problem) -> Problem:
        """With its reading, and in doubles if those mean its numbers."""
        data, b = problem.data, problem.b
        if is_exact(data.value) or is_exact(b):
            values = as_doubles_if_exact(np.append(as_exact(data.value), as_exact(b)))
            data, b = data.with_values(values[: len(data)]), values[len(data) :]
        return replace(problem, data=data, b=b, source=replace(problem.source, reading=self.reading, asked=self.asked))


def _over_root_two(values: Array) -> Array:
    distinct, back = np.unique(values, return_inverse=True)
    quotient = distinct / math.sqrt(2)
    tolerance = _ROOT_ERROR * np.abs(quotient)
    p, q = nearby_fractions(quotient, tolerance, 1e6)
    decimal = np.array([float(f"{value:.11e}") for value in quotient.tolist()])
    simple = np.where(np.abs(decimal - quotient) <= tolerance, decimal, quotient)
    is_plain = (q > 0) & (np.abs(p) <= 1e10 / np.maximum(q, 1))
    simple[is_plain] = p[is_plain] / q[is_plain]
    return simple[back]
