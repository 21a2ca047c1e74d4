"""How many digits a point in rationals gets in a solution file."""

from facered_cli.algebra.decimals import rounded_to, significand
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import is_exact, objects
from facered_cli.algebra.types import Array
from facered_cli.algebra.written import DOUBLE_DIGITS
from facered_cli.model.solution import Solution

_SPARE_DIGITS = 2


def digits_of(solution: Solution) -> int:
    """So many lose nothing of a solution that was read from a file."""
    arrays = (None if solution.x is None else solution.x.value, solution.y)
    values = (value for array in arrays if array is not None and is_exact(array) for value in array.tolist())
    lengths = (len((significand(value) or ("",))[0]) for value in values)
    return max(DOUBLE_DIGITS, *lengths, 0) + _SPARE_DIGITS


def shortened(values: Array, digits: int) -> Array:
    """Rationals to so many digits, and doubles as they are."""
    return objects([rounded_to(value, digits) for value in values.tolist()]) if is_exact(values) else values


def shortened_entries(entries: Entries, digits: int) -> Entries:
    return entries.with_values(shortened(entries.value, digits))
