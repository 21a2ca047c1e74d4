"""The four items before an SDPA file's matrices: m, the number of blocks, their sizes, and c."""

import re
from collections.abc import Iterator

from facered_cli.algebra.types import Array
from facered_cli.formats.sizes import bounded_layout
from facered_cli.formats.text.cursor import Cursor, Values, comma_advice
from facered_cli.formats.text.printed import NUMBER
from facered_cli.model.cones import Cone, Nonnegative, Psd
from facered_cli.model.layout import Layout
from facered_cli.runtime.errors import Limits, require_within

PUNCTUATION = b",(){}"
BLANK_PUNCTUATION = bytes.maketrans(PUNCTUATION, b" " * len(PUNCTUATION))
_LETTERED_SIZE = re.compile(rb"\+?\d+[Ss]|-\d+[Ll]")
ENTRY_FIELDS = 5
ARITHMETIC = re.compile(rb"[-+*/^][ \t]*+(?:sqrt|pi\b|[-+(]*+\.?\d[-+*/^(). \t\deE]*+$)", re.MULTILINE)
"""What carries a number on as a formula, and so is no remark after it."""
NO_FORMULAS = "holds a formula; write each number as one decimal, or as p/q with no spaces"


def _fields(cursor: Cursor, line: bytes, wanted: int) -> list[bytes]:
    """The fields of a line, without the text that may follow the last one wanted."""
    fields = line.partition(b"=")[0].translate(BLANK_PUNCTUATION).split()
    if len(fields) > wanted and not NUMBER.match(fields[wanted]) and ARITHMETIC.match(b" ".join(fields[wanted:])):
        raise cursor.error(f"{cursor.quoted_line()} {NO_FORMULAS}")
    return fields[:wanted] if len(fields) > wanted and not NUMBER.match(fields[wanted]) else fields


def _count(cursor: Cursor, what: str, least: int, limits: Limits) -> int:
    line = cursor.line(what)
    fields = _fields(cursor, line, 1)
    if len(fields) != 1 or not NUMBER.match(fields[0]):
        raise cursor.error(f"an SDPA file has {what} alone on this line, not {cursor.quoted_line()}")
    count = cursor.integer(fields[0], what, least)
    require_within(what, count, limits.count, cursor.line_number())
    return count


def _listed(cursor: Cursor, count: int, what: str) -> Iterator[bytes]:
    """The fields of a list that may run over several lines, but ends with one."""
    found = longest = 0
    while found < count:
        before, line = cursor.start, cursor.line(f"all {count} {what} are given")
        fields = _fields(cursor, line, count - found)
        # A list that is five short would otherwise swallow the first entry.
        is_entry = 0 < longest < len(fields) == ENTRY_FIELDS and b"".join(fields[:-1]).isdigit()
        if found and (is_entry or found + len(fields) > count) and not comma_advice(line):
            raise cursor.error(f"too few {what}: {count} are declared, but {found} are given", before)
        if found + len(fields) > count:
            cause = f"too many {what}: {count} are declared, but {found + len(fields)} are given"
            raise cursor.error(cause + comma_advice(line))
        found, longest = found + len(fields), max(longest, len(fields))
        yield from fields


def _block(cursor: Cursor, field: bytes) -> Cone:
    size = cursor.integer(field[:-1] if _LETTERED_SIZE.fullmatch(field) else field, "a block size", None)
    if not size:
        raise cursor.error("a block size cannot be 0")
    return Psd(size) if size > 0 else Nonnegative(-size)


def read_header(cursor: Cursor, limits: Limits) -> tuple[Layout, Array]:
    """The cone and the vector c."""
    m = _count(cursor, "the number of variables (m)", 0, limits)
    blocks = _count(cursor, "the number of blocks", 1, limits)
    cones = [_block(cursor, field) for field in _listed(cursor, blocks, "block sizes")]
    layout = bounded_layout(cones, limits, cursor.line_number())
    fields = _listed(cursor, m, "objective coefficients")
    return layout, Values(cursor, "an objective coefficient").add(fields).array()
