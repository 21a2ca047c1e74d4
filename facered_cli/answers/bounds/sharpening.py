"""Guess the exact value from ever more digits, and look for points of both sides that reach it."""

from collections.abc import Iterator
from functools import partial

from flint import fmpq

from facered_cli.algebra.fields import field_of, rational_near
from facered_cli.algebra.numbers import log2_size, meaning
from facered_cli.algebra.types import Number
from facered_cli.answers.attainment import simple_level
from facered_cli.answers.valuation import Valuation
from facered_cli.runtime.budget import announce
from facered_cli.search.rounding.algebraic import Recogniser

_DIGITS = (25, 50, 100, 200, 400, 800)
_DIGITS_A_LEG, _SPARE_LEGS = 4, 12


def _width(shift: Number, digits: int, value: Number) -> Number:
    return max(abs(value + shift), fmpq(1)) / 10**digits


class Sharpener:
    def __init__(self, valuation: Valuation) -> None:
        self._valuation = valuation
        self.digits = 0
        """Of the value, that have been looked at."""

    @property
    def applies(self) -> bool:
        return self._valuation.optimisation.precision.is_possible and not self._valuation.undecided

    def levels(self) -> Iterator[Number]:
        """Candidates for <C,X> and b'y at the optimum."""
        valuation, problem = self._valuation, self._valuation.model.problem
        precision, shift = valuation.optimisation.precision, valuation.remainder.shift
        known = field_of([*valuation.remainder.numbers.exact.value, shift])
        for digits in _DIGITS if self.applies else ():
            found = precision.enclosures(partial(_width, shift, digits), digits // _DIGITS_A_LEG + _SPARE_LEGS)
            if not found:
                return
            # The value as the file states it is the likelier to be simple.
            offset, bits = shift + meaning(problem.constant), 8 * digits
            lower, upper = (rational_near(end + offset, bits) for end in (found[-1].lower, found[-1].upper))
            bits = max(log2_size(abs(lower) + 1), 0) - log2_size(upper - lower) - 2
            if int(0.3 * bits) <= self.digits:
                return
            self.digits = int(0.3 * bits)
            announce(f"recognising the value, from {self.digits} digits")
            value = simple_level(lower, upper, chance=10.0 ** -min(self.digits // 4, 300))
            value = Recogniser(known).number(lower, bits) if value is None else value
            if value is not None:
                yield value - meaning(problem.constant)
