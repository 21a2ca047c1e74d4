"""The matrices of an SDPA file, which is told to be dense or sparse by its content."""

import re
from collections.abc import Iterator
from contextlib import suppress
from copy import copy

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.formats.coordinates import block_at, from_squares, square_starts
from facered_cli.formats.sdpa.header import BLANK_PUNCTUATION, ENTRY_FIELDS
from facered_cli.formats.sdpa.sparse import read_sparse
from facered_cli.formats.text.cursor import Cursor, Values, comma_advice
from facered_cli.model.cones import Psd
from facered_cli.model.layout import Layout
from facered_cli.runtime.errors import InputError

_BRACE = re.compile(rb"\s*\{")
_NESTED_BRACES = re.compile(rb"\s*\{\s*\{")


def _read_dense(cursor: Cursor, layout: Layout, matrices: int) -> Entries:
    """The rest of the text as full matrices, with the first as row 0."""
    length = int(square_starts(layout)[-1])
    expected = matrices * length
    numbers = Values(cursor, "an entry")
    counts, offsets, advice = [], [], ""
    while len(numbers) <= expected and (line := cursor.next_line()) is not None:
        numbers.add(line.translate(BLANK_PUNCTUATION).split())
        counts.append(len(numbers))
        offsets.append(cursor.start)
        advice = advice or comma_advice(line)
    if len(numbers) != expected:
        found = f"more{advice}" if len(numbers) > expected else f"only {len(numbers):,}"
        raise cursor.error(f"{matrices} dense matrices take {expected:,} numbers, but there are {found}")
    values = numbers.array()
    at = np.flatnonzero(values)
    matrix, position = np.divmod(at, length)
    j, i = from_squares(layout, position)
    order = layout.sizes[layout.block_of[i]]
    unequal = values[at] != values[at + (j - i) * (order - 1)]
    if unequal.any():
        first = unequal.argmax()
        block = layout.block_of[i[first]]
        cause = f"block {block + 1} of matrix {matrix[first]} is not symmetric"
        raise cursor.error(cause, offsets[np.searchsorted(counts, at[first], side="right")])
    return Entries(matrix, i, j, values[at]).take(i <= j)


def _lines(cursor: Cursor) -> Iterator[list[bytes]]:
    """The fields of each line that is left. The cursor stays."""
    for line in iter(copy(cursor).next_line, None):
        if fields := line.translate(BLANK_PUNCTUATION).split():
            yield fields


def _looks_dense(cursor: Cursor, layout: Layout, count: int) -> bool:
    """Whether there are the numbers for dense matrices, on lines that could hardly be those of a sparse file.

    Lines of five pass only if every line ends with a row, and they have braces or are not all four indices and a
    decimal, as written sparse files are.
    """
    starts = square_starts(layout)
    expected = count * int(starts[-1])
    if 2 * expected > len(cursor.text) - cursor.end:
        return False
    found, ends_with_rows, has_five = 0, True, False
    all_entries = not _BRACE.match(cursor.text, cursor.end)
    for fields in _lines(cursor):
        found += len(fields)
        position = found % starts[-1]
        block = block_at(starts, position)
        ends_with_rows &= (position - starts[block]) % layout.sizes[block] == 0
        has_five |= len(fields) == ENTRY_FIELDS
        is_entry = len(fields) == ENTRY_FIELDS and b"".join(fields[:-1]).isdigit()
        all_entries &= is_entry and not fields[-1].lstrip(b"+-").isdigit()
        if found > expected or (has_five and not ends_with_rows):
            return False
    return found == expected and not all_entries


def _has_an_entry(cursor: Cursor, layout: Layout, count: int) -> bool:
    """Whether all lines are four whole numbers and a value, and one at least is a valid entry."""
    found = False
    for fields in _lines(cursor):
        if len(fields) != ENTRY_FIELDS or not all(field.isdigit() and len(field) < 19 for field in fields[:-1]):
            return False
        matrix, block, i, j = map(int, fields[:-1])
        if matrix < count and 0 < block <= len(layout) and 0 < min(i, j) <= max(i, j) <= layout.sizes[block - 1]:
            found |= i == j or isinstance(layout.cones[block - 1], Psd)
    return found


def _is_also_dense(cursor: Cursor, layout: Layout, count: int, entries: int) -> bool:
    if ENTRY_FIELDS * entries > count * int(square_starts(layout)[-1]) or not _looks_dense(cursor, layout, count):
        return False
    try:
        _read_dense(copy(cursor), layout, count)
    except InputError:
        return False
    return True


def read_matrices(cursor: Cursor, layout: Layout, count: int, is_complex: bool) -> tuple[Entries, list[str]]:
    """F_0, F_1, ... as rows from 0, and any guess at how they are to be read. Only sparse ones may be complex."""
    first = next(_lines(cursor), None)
    starts_sparse = first is None or len(first) == ENTRY_FIELDS
    braced = _BRACE.match(cursor.text, cursor.end)
    if _NESTED_BRACES.match(cursor.text, cursor.end) or (braced and not starts_sparse):
        return _read_dense(cursor, layout, count), []
    try:
        sparse = read_sparse(copy(cursor), layout, range(count), is_complex)
    except InputError as error:
        if braced and any(len(fields) != ENTRY_FIELDS for fields in _lines(cursor)):
            with suppress(InputError):
                return _read_dense(copy(cursor), layout, count), []
        if _looks_dense(cursor, layout, count):
            if not braced and _has_an_entry(cursor, layout, count):
                advice = "if the matrices are dense, put each in double braces, {{...}}"
                raise InputError(f"{error.cause}; {advice}", line=error.line) from None
            notes = [] if braced else ["the matrices have no braces; they were read as dense, row by row"]
            return _read_dense(cursor, layout, count), notes
        if not starts_sparse:
            advice = f"dense matrices would take {count * int(square_starts(layout)[-1]):,} numbers in all"
            raise InputError(f"{error.cause}; {advice}", line=error.line) from None
        raise
    if _is_also_dense(cursor, layout, count, len(sparse)):
        cursor.next_line()
        raise cursor.error(
            "these lines can be read both as sparse entries and as dense matrices; if they are sparse, use no braces "
            "and give each value a decimal point, and if dense, put each matrix in double braces, {{...}}"
        )
    return sparse, []
