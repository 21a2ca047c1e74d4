"""Numbers as text: a double in the fewest digits that read back as it, and a rational as its finite decimal."""

from collections.abc import Sequence

import numpy as np

from facered_cli.algebra.decimals import decimal_text
from facered_cli.algebra.entries import renumbered
from facered_cli.algebra.numbers import is_exact
from facered_cli.algebra.types import Array

_CHUNK_LINES = 1 << 14


def table_text(indices: Sequence[Array], values: Array) -> bytes:
    """One line an entry."""
    if is_exact(values):
        columns = [*(map(str, column.tolist()) for column in indices), map(decimal_text, values.tolist())]
        return "".join(" ".join(line) + "\n" for line in zip(*columns, strict=True)).encode()
    chunks = []
    for start in range(0, len(values), _CHUNK_LINES):
        part = slice(start, start + _CHUNK_LINES)
        fields = [_padded(*renumbered(column[part]), b"%d ") for column in indices]
        padded = np.hstack([*fields, _padded(*np.unique(values[part], return_inverse=True), b"%a\n")])
        chunks.append(padded[padded != 0].tobytes())
    return b"".join(chunks)


def _padded(distinct: Array, back: Array, form: bytes) -> Array:
    """A row of bytes for each number of `distinct[back]`, filled up with zeros."""
    texts = np.array([form % number for number in distinct.tolist()])
    return texts.take(back).view(np.uint8).reshape(len(back), -1)


def numbers_text(values: Array, separator: str = " ") -> str:
    if is_exact(values):
        return separator.join(map(decimal_text, values.tolist()))
    # Adding zero turns -0.0 into 0.0.
    return separator.join(map(repr, (values + 0.0).tolist()))
