"""Matrices given in full between braces, as in a dense SDPA file and in SDPA's solutions."""

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.formats.coordinates import from_squares, square_starts
from facered_cli.formats.sdpa.header import BLANK_PUNCTUATION
from facered_cli.formats.text.cursor import Cursor, Values, comma_advice
from facered_cli.model.layout import Layout


def read_dense(cursor: Cursor, layout: Layout, matrices: int) -> Entries:
    """The rest of the text, with the matrices as rows from 0."""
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
