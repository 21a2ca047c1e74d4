"""Numbers that say more than a double can hold, where they are read as doubles all the same."""

from flint import fmpq

from facered_cli.algebra.decimals import significand
from facered_cli.algebra.numbers import binary, meaning
from facered_cli.formats.numerals import rational
from facered_cli.runtime.errors import InputError

_PRINTED_DIGITS = 19
"""Programs print doubles with up to this many digits (%.18e), and not always the right last ones."""


def loses_digits(token: str, double: float) -> bool:
    """Whether digits are lost. Refuses a number that would pass for an exact one that it is not."""
    written, meant = rational(token), meaning(double)
    digits, last = significand(written) or ("", 0)
    if "/" in token:
        unit = fmpq(0)
    elif len(digits) <= _PRINTED_DIGITS and not token.lstrip("+-").isdigit():
        return False
    else:
        unit = fmpq(10) ** last
    if written == meant or min(abs(written - binary(double)), abs(written - meant)) < unit:
        return False
    if meant != binary(double) or float(f"{double:.11e}") == double:
        raise InputError(f"has more digits than a double holds, and would be taken for exactly {meant}")
    return True
