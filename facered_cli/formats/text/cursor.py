"""Reading a text line by line, with errors that name the line."""

import math
import re
from collections.abc import Iterable

import numpy as np
from flint import fmpq

from facered_cli.algebra.decimals import significand
from facered_cli.algebra.numbers import as_scalar, binary, meaning, to_float
from facered_cli.algebra.types import Array, Number
from facered_cli.formats.numerals import Numerals, rational
from facered_cli.formats.text.printed import NUMBER, PLAIN_EXPONENTS, Survey
from facered_cli.runtime.errors import DEFAULT_LIMITS, InputError, Limits, require_within

FRACTION = re.compile(rb"[+-]?+\d++/\d++")
_INTEGER = re.compile(rb"[+-]?\d+")
_NOT_FINITE = re.compile(rb"(?i)[+-]?(?:nan|inf|1\.#)")
_FILLED_LINE = re.compile(rb"\S[^\n]*")
_DECIMAL_COMMA = re.compile(rb"(?:^|[\s{])[+-]?\d++,\d++(?:[eEdD][+-]?\d+)?(?:\s|$|,\s|\})")
_LONGEST_INTEGER = 18
_PRINTED_DIGITS = 19
"""Programs print doubles with up to this many digits (%.18e), and not always the right last ones."""
_STARS = re.compile(rb"[\d\s.,+eEdD{}()-]*\s\*\*+(?![^\s,})])")


def quoted(text: bytes) -> str:
    """A piece of a file, short and printable, for a message."""
    text = text.strip()
    return ascii(text[:40].decode(errors="replace")) + ("..." if len(text) > 40 else "")


def comma_advice(text: bytes) -> str:
    return "; if that is a decimal comma, write a point instead" if _DECIMAL_COMMA.search(text) else ""


def _without_comments(text: bytes, marks: bytes) -> bytes:
    """A comment runs from a mark that follows white space to the end of its line, which stays."""
    for mark in marks:
        if (last := text.rfind(mark)) >= 0:
            end = text.find(b"\n", last) % (len(text) + 1)
            sign = re.escape(bytes([mark]))
            text = re.sub(sign + rb"(?<!\S" + sign + rb")[^\n]*", b"", text[:end]) + memoryview(text)[end:]
    return text


class Cursor:
    """A place in a text without its comments. Lines are counted only when a message needs one.

    Without `numerals` the text is a solver's point: it keeps all its digits, and may have numbers below the doubles.
    """

    def __init__(
        self, text: bytes, comment_marks: bytes = b"", numerals: Numerals | None = None, limits: Limits = DEFAULT_LIMITS
    ) -> None:
        self.text, self._limits, self._is_point = _without_comments(text, comment_marks), limits, numerals is None
        self._with_comments = text
        self.start = 0
        """Where the line last read starts."""
        self.end = 0
        self.numerals, survey = numerals or Numerals(read_as=frozenset()), Survey(self.text)
        if self.numerals.as_written:
            says_more = survey.has_fraction() or survey.has_long_number()
        elif says_more := survey.has_fraction() or survey.has_unprinted_number():
            self.numerals.meet_more_than_doubles()
        self.is_plain = not (says_more or survey.has_tiny_number())
        """Whether the nearest doubles are all there is to know of the numbers."""
        self.is_exact = self.numerals.as_written and not self.is_plain
        """Whether values come as rationals."""
        self._rounded: list[bytes] = []

    def line_number(self, offset: int | None = None) -> int:
        return self.text.count(b"\n", 0, self.start if offset is None else offset) + 1

    def _whole_line(self, offset: int | None = None) -> bytes:
        number = self.line_number(offset)
        return self._with_comments.split(b"\n", number)[number - 1]

    def quoted_line(self) -> str:
        """The line last read, as the file has it."""
        return quoted(self._whole_line())

    def error(self, cause: str, offset: int | None = None) -> InputError:
        if _STARS.match(self._whole_line(offset)):
            cause += "; the stars on this line may be Fortran's, for a number that did not fit its field"
        return InputError(cause, line=self.line_number(offset))

    def next_line(self) -> bytes | None:
        """The next line that is not blank."""
        found = _FILLED_LINE.search(self.text, self.end)
        if found is None:
            return None
        self.start, self.end = found.span()
        return found[0].rstrip()

    def line(self, what: str) -> bytes:
        line = self.next_line()
        if line is None:
            raise self.error(f"the file ends before {what}: it is truncated")
        return line

    def integer(self, token: bytes, what: str, least: int | None = 0) -> int:
        if not _INTEGER.fullmatch(token):
            raise self.error(f"{what} must be a whole number, not {quoted(token)}")
        if len(token) > _LONGEST_INTEGER:
            raise self.error(f"{what} is too large: {quoted(token)}")
        if least is not None and int(token) < least:
            raise self.error(f"{what} must be at least {least}, not {int(token)}")
        return int(token)

    def number(self, token: bytes, what: str) -> float:
        """The nearest double, of a token that is checked here."""
        if len(token) > self._limits.digits:
            require_within("the length of a number", len(token), self._limits.digits, self.line_number())
        spelled = token.translate(PLAIN_EXPONENTS)
        if NUMBER.fullmatch(token):
            value = float(spelled)
        elif not FRACTION.fullmatch(token):
            kind = "a finite number" if _NOT_FINITE.match(token) else "a number"
            raise self.error(f"{what} must be {kind}, not {quoted(token)}{comma_advice(token)}")
        elif not token.partition(b"/")[2].strip(b"0"):
            raise self.error(f"{what} divides by zero: {quoted(token)}")
        else:
            value = to_float(rational(token.decode()))
        if math.isinf(value):
            raise self.error(f"{what} is beyond the range of a double: {quoted(token)}")
        if not (self.is_plain or self._is_point):
            self._require_kept(token, spelled, value)
        return value

    def _require_kept(self, token: bytes, spelled: bytes, value: float) -> None:
        if not value and re.split(rb"[e/]", spelled)[0].strip(b"+-0."):
            raise self.error(f"{quoted(token)} is too small for a double, and would be read as 0")
        if not self.is_exact and self._loses_digits(token, spelled.decode(), value) and not self._rounded:
            self._rounded.append(token)

    def _loses_digits(self, token: bytes, spelled: str, double: float) -> bool:
        """Whether the number says more than its double. Refuses one that would pass for an exact number."""
        written, meant = rational(spelled), meaning(double)
        digits, last = significand(written) or ("", 0)
        if "/" not in spelled and len(digits) <= _PRINTED_DIGITS and not spelled.lstrip("+-").isdigit():
            return False
        unit = fmpq(0) if "/" in spelled else fmpq(10) ** last
        if written == meant or min(abs(written - binary(double)), abs(written - meant)) < unit:
            return False
        if meant != binary(double) or float(f"{double:.11e}") == double:
            cause = f"has more digits than a double holds, and would be taken for exactly {meant}"
            raise self.error(f"{quoted(token)} {cause}; --numbers written reads it as it is")
        return True

    def scalar(self, token: bytes, what: str) -> Number:
        return as_scalar(Values(self, what).add([token]).array().item())

    def lost_digit_notes(self) -> list[str]:
        if not self._rounded:
            return []
        token = self._rounded[0].translate(PLAIN_EXPONENTS)
        place = f"line {self.line_number(self.text.translate(PLAIN_EXPONENTS).find(token))}: {quoted(token)}"
        return [f"{place} has more digits than a double holds; all such numbers were rounded"]


class Values:
    """The numbers of a list, each checked on the line where the cursor stands when it is added."""

    def __init__(self, cursor: Cursor, what: str) -> None:
        self._cursor, self._what = cursor, what
        self._places: dict[bytes, int] = {}
        self._doubles: list[float] = []
        self._order: list[int] = []

    def __len__(self) -> int:
        return len(self._order)

    def add(self, tokens: Iterable[bytes]) -> "Values":
        for token in tokens:
            if token not in self._places:
                self._doubles.append(self._cursor.number(token, self._what))
                self._places[token] = len(self._places)
            self._order.append(self._places[token])
        return self

    def array(self) -> Array:
        """What the tokens stand for in the cursor's reading."""
        values = np.array(self._doubles, float)
        if self._cursor.is_exact:
            tokens = [token.translate(PLAIN_EXPONENTS).decode() for token in self._places]
            values = self._cursor.numerals.of_tokens(tokens, values)
        return values[self._order]
