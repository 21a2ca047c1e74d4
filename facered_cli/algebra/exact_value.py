"""A real algebraic number by itself, and as people write it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Context
from fractions import Fraction

from flint import fmpq, fmpz

from facered_cli.algebra.numbers import as_fraction
from facered_cli.algebra.types import FieldElement, Number
from facered_cli.runtime.errors import passes

_DIGITS, _SHOWN_DIGITS = 30, 12
_SMALL_PRIME_BITS = 20
"""Square factors are sought only so far, so that a long radicand is no trouble."""


@dataclass(frozen=True)
class ExactValue:
    polynomial: tuple[int, ...]
    """The minimal one, in coprime integers from the highest power, which is positive."""
    lower: Fraction
    upper: Fraction
    """No other root lies between these."""

    @staticmethod
    def of(value: Number) -> "ExactValue":
        if not isinstance(value, FieldElement):
            return ExactValue((int(value.q), -int(value.p)), as_fraction(value), as_fraction(value))
        from facered_cli.algebra.fields import Algebraic, Field

        assert isinstance(value, Algebraic)
        polynomial, digits = value.minimal_polynomial(), _DIGITS
        while not passes(Field.of_root, polynomial, *(ends := enclosure(value, digits))):
            digits *= 2
        return ExactValue(polynomial, *map(as_fraction, ends))

    def __str__(self) -> str:
        if len(self.polynomial) == 2:
            return f"{fmpq(-self.polynomial[1], self.polynomial[0])}"
        if len(self.polynomial) == 3:
            return self._with_a_square_root()
        powers = ["", "x", *(f"x^{k}" for k in range(2, len(self.polynomial)))]
        return f"the root of {sum_text(zip(self.polynomial, powers[::-1], strict=True))} near {self.decimal}"

    @property
    def decimal(self) -> str:
        return f"{Context(_SHOWN_DIGITS).divide(*self.lower.as_integer_ratio()):g}"

    def _with_a_square_root(self) -> str:
        a, b, c = self.polynomial
        factors = fmpz(b * b - 4 * a * c).factor_smooth(_SMALL_PRIME_BITS)
        weight = math.prod(int(prime) ** (power // 2) for prime, power in factors)
        radicand, common = (b * b - 4 * a * c) // weight**2, math.gcd(b, weight, 2 * a)
        weight *= 1 if self._rises_through_zero() else -1
        terms = [(-b // common, ""), (weight // common, f"sqrt({radicand})")]
        top, bottom = sum_text(sorted(terms, key=lambda term: term[0] < 0)), 2 * a // common
        return top if bottom == 1 else f"({top})/{bottom}" if b else f"{top}/{bottom}"

    def _rises_through_zero(self) -> bool:
        a, b, c = self.polynomial
        return (a * self.upper + b) * self.upper + c > 0


def sum_text(terms: Iterable[tuple[Number, str]], spell: Callable[[Number], str] = str) -> str:
    """Of weights and names, such as "2 x - 3". Some weight must be nonzero."""
    text = ""
    for weight, name in terms:
        term = name if (size := spell(abs(weight))) == "1" and name else f"{size} {name}".strip()
        text += f" {'-' if weight < 0 else '+'} {term}" if weight else ""
    return text[3:] if text.startswith(" + ") else f"-{text[3:]}"


def enclosure(value: Number, digits: int) -> tuple[Number, Number]:
    """A rational twice, or the decimals of so many significant digits on both sides of an irrational number."""
    if not isinstance(value, FieldElement):
        return value, value
    exponent = Context(1).divide(*as_fraction(value.near(20)).as_integer_ratio()).adjusted()
    scale = fmpq(10) ** max(digits - exponent, digits)
    lower = (value * scale).floor()
    return lower / scale, (lower + 1) / scale
