"""How the numbers of a file were taken. The command line reads these names, so nothing heavy is imported."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, TypeAlias

from facered_cli.model.sides import Side

Numbers: TypeAlias = Literal["doubles", "written", "literal"]

ReadAs: TypeAlias = frozenset[tuple[Fraction, Fraction]]
"""Positive decimals, each with the fraction that it was cut short from."""

Equation: TypeAlias = tuple[Side, int]
"""A constraint of the equality side, or an entry of the free blocks, which is an equation of the lmi side. From 0."""

LEAST_DIGITS, MOST_DIGITS = 40, 10_000
"""Of a number with no finite decimal: the least by default, and the most that may be asked for."""


@dataclass(frozen=True)
class Reading:
    as_written: bool = False
    """Or else each number was rounded to a double, with the meaning that `algebra/numbers.py` gives it."""
    read_as: ReadAs = frozenset()
    """The exceptions to `as_written`."""
    error: float = 0.0
    """Relative, of what the reader could not compute exactly, and of `noise_rows`. It rules the exact grade out."""
    digits: int = LEAST_DIGITS
    """With so many, a number that has no finite decimal loses none that the file had."""
    noise_rows: frozenset[Equation] = frozenset()
    """Those that were taken for zeros with rounding error on them."""
    exact_root: bool = False
    """Whether packed matrices were divided by sqrt(2) itself, which leaves irrational numbers."""
