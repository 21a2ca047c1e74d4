"""Lines of indices followed by one value: the bulk of every text format."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NoReturn

import numpy as np

from facered_cli.algebra.entries import run_starts, sort_order
from facered_cli.algebra.numbers import zeros
from facered_cli.algebra.types import Array
from facered_cli.formats.text.cursor import FRACTION, Cursor, Values, comma_advice, quoted
from facered_cli.formats.text.printed import NUMBER
from facered_cli.runtime.errors import InputError

# Chunks stay in the cache, and only the one that holds an error is read line by line.
_CHUNK_BYTES = 1 << 18
_LARGEST_INDEX = 2**53
_REFUSES_FRACTIONS = np.lib.NumpyVersion(np.__version__) >= "2.3.0"
"""Older NumPy truncates an index such as 1.5, with a warning."""
_PART = rb"(?:%s|%s)" % (FRACTION.pattern, NUMBER.pattern)
_COMPLEX = re.compile(rb"(%s(?=[+-]))?(%s)j" % (_PART, _PART))


def _load(lines: list[str], indices: int, index_type: type, value_type: type) -> list[Array] | None:
    fields = [*((f"index{k}", index_type) for k in range(indices)), ("value", value_type)]
    try:
        records = np.loadtxt(lines, dtype=fields, comments=None, ndmin=1)
    except (ValueError, OverflowError):
        return None
    return [records[name] for name, _ in fields]


def _columns(chunk: bytes, indices: int, value_type: type) -> list[Array] | None:
    # NumPy warns of a text that it takes for blank.
    if not chunk.isascii() or (text := chunk.decode("ascii")).isspace():
        return None
    lines = text.split("\n")
    columns = _load(lines, indices, np.int64, value_type) if _REFUSES_FRACTIONS else None
    if columns is None and (columns := _load(lines, indices, float, value_type)):
        # A table saved as one floating-point matrix spells its indices 1.0e+00.
        whole = np.array(columns[:-1])
        if not np.all((np.abs(whole) < _LARGEST_INDEX) & (whole == np.rint(whole))):
            return None
        columns[:-1] = whole.astype(np.int64)
    return columns if columns and (value_type is object or np.isfinite(columns[-1]).all()) else None


def _complex_parts(token: bytes) -> tuple[bytes, bytes]:
    parts = _COMPLEX.fullmatch(token)
    return (parts[1] or b"0", parts[2]) if parts else (token, b"0")


class Table:
    """The entries from the cursor to the offset `end`. `names` are those of the index columns.

    A complex table has the real parts as its `value`, and an `imaginary` column.
    """

    def __init__(
        self, cursor: Cursor, end: int, names: Sequence[str], separators: bytes = b"", is_complex: bool = False
    ) -> None:
        self._is_complex = is_complex
        self._cursor, self._names, self._end = cursor, names, end
        self._plain = bytes.maketrans(b"dD" + separators, b"ee" + b" " * len(separators))
        self._offsets: list[int] = []
        self._counts = [0]
        parts = [[*(np.zeros(0, np.int64) for _ in names), *[zeros(0, cursor.is_exact)] * (1 + is_complex)]]
        start = cursor.end
        # A long file that was cut off is refused before the rest is read.
        last_line = cursor.text.rfind(b"\n", start + _CHUNK_BYTES, end)
        tail = cursor.text[last_line:end].translate(self._plain) if last_line >= 0 else b""
        if tail.strip() and self._read(tail) is None:
            self._refuse(last_line, end)
        while start < end:
            stop = cursor.text.find(b"\n", start + _CHUNK_BYTES, end) % (end + 1)
            chunk = cursor.text[start:stop].translate(self._plain)
            if not chunk.isspace():
                parts.append(self._read(chunk) or self._refuse(start, stop))
                self._offsets.append(start)
                self._counts.append(self._counts[-1] + len(parts[-1][-1]))
            start = stop
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        self.indices, self.value = columns[: len(names)], columns[len(names)]
        self.imaginary = columns[-1] if is_complex else None
        cursor.end = end

    def _read(self, chunk: bytes) -> list[Array] | None:
        plain_type = complex if self._is_complex else float
        columns = _columns(chunk, len(self._names), plain_type if self._cursor.is_plain else object)
        if columns is None or self._cursor.is_plain:
            return [*columns[:-1], columns[-1].real, columns[-1].imag] if columns and self._is_complex else columns
        tokens = list(map(str.encode, columns[-1].tolist()))
        parts = zip(*map(_complex_parts, tokens), strict=True) if self._is_complex else [tokens]
        try:
            return [*columns[:-1], *(Values(self._cursor, "the value").add(part).array() for part in parts)]
        except InputError:
            return None

    def __len__(self) -> int:
        return len(self.value)

    def _lines(self, start: int, stop: int) -> Iterator[tuple[int, bytes]]:
        for line in self._cursor.text[start:stop].split(b"\n"):
            if line.translate(self._plain).strip():
                yield start, line
            start += len(line) + 1

    def _refuse(self, start: int, stop: int) -> NoReturn:
        cursor = self._cursor
        blanking = bytes(byte if byte in b"dD" else self._plain[byte] for byte in range(256))
        for cursor.start, line in self._lines(start, stop):
            *indices, value = line.translate(blanking).split()
            if len(indices) != len(self._names):
                shape = f"{len(self._names) + 1} numbers ({', '.join(self._names)}, value)"
                cause = f"an entry needs {shape}, but this line has {len(indices) + 1}: {cursor.quoted_line()}"
                raise cursor.error(cause + comma_advice(line))
            for token, name in zip(indices, self._names, strict=True):
                index = cursor.number(token, f"the {name}")
                if not index.is_integer() or b"/" in token or abs(index) >= _LARGEST_INDEX:
                    raise cursor.error(f"{quoted(token)} cannot be the index of a {name}")
            for part in _complex_parts(value) if self._is_complex else [value]:
                cursor.number(part, "the value")
        raise cursor.error("the entries from here on cannot be read", start)

    def line_number(self, entry: int) -> int:
        chunk = bisect_right(self._counts, entry) - 1
        lines = list(self._lines(self._offsets[chunk], [*self._offsets, self._end][chunk + 1]))
        return self._cursor.line_number(lines[min(entry - self._counts[chunk], len(lines) - 1)][0])

    def error(self, cause: str, entry: int) -> InputError:
        return InputError(cause, line=self.line_number(entry))

    def require_range(self, column: int, first: int, counts: Array | int) -> None:
        """Refuse an index that is not one of the `counts` from `first` on."""
        index = self.indices[column]
        outside = (index < first) | (index >= counts + first)
        if outside.any():
            entry, name = int(outside.argmax()), self._names[column]
            count = int(np.broadcast_to(counts, index.shape)[entry])
            valid = f"it must be from {first} to {first + count - 1}" if count else "none is declared"
            raise self.error(f"{name} {index[entry]} is out of range: {valid}", entry)

    def distinct(self, row: Array, i: Array, j: Array, mirrors: bool) -> Array | slice:
        """The entries in the order of their positions (row, {i, j}), each position once.

        With `mirrors`, equal values at (i, j) and (j, i) are one entry, and so are repeated zeros. Any other
        repeat is refused.
        """
        low, high = np.minimum(i, j), np.maximum(i, j)
        if _is_ascending(row, low, high):
            return slice(None)
        if (order := _order_if_distinct(row, low, high)) is not None:
            return order
        order = sort_order(row, low, high)
        starts = run_starts(row[order], low[order], high[order])
        repeats = np.delete(np.arange(len(order)), starts)
        earlier, later = order[repeats - 1], order[repeats]
        mirrored, equal = i[earlier] != i[later], self.value[earlier] == self.value[later]
        is_zero = self.value[later] == 0
        if self.imaginary is not None:
            equal &= self.imaginary[earlier] == self.imaginary[later]
            is_zero &= self.imaginary[later] == 0
        refused = ~(mirrored & equal & mirrors)
        refused[1:] |= np.diff(repeats) == 1
        if mirrors:
            refused &= ~(equal & is_zero)
        if refused.any():
            at = np.flatnonzero(refused)[later[refused].argmin()]
            how = "mirrors" if mirrored[at] else "repeats"
            cause = f"duplicate entry: it {how} the one on line {self.line_number(earlier[at])}"
            raise self.error(cause + ("" if equal[at] else ", with another value"), later[at])
        return order[starts]


def _is_ascending(*keys: Array) -> bool:
    """Whether the key tuples strictly increase, as in most files, which then need no sorting."""
    rises = np.zeros(max(len(keys[0]) - 1, 0), bool)
    for key in reversed(keys):
        rises = (key[1:] > key[:-1]) | (rises & (key[1:] == key[:-1]))
    return bool(rises.all())


def _order_if_distinct(row: Array, i: Array, j: Array) -> Array | None:
    """The order of distinct positions that fit in one integer with their own index.

    Sorting those integers is several times faster than an argsort, with which reading takes a sixth longer.
    """
    line_bits, index_bits = int(j.max()).bit_length(), len(row).bit_length()
    if int(row.max()).bit_length() + 2 * line_bits + index_bits > 63:
        return None
    keys = (((row << line_bits | i) << line_bits | j) << index_bits) | np.arange(len(row))
    keys.sort()
    positions = keys >> index_bits
    return None if (positions[1:] == positions[:-1]).any() else np.asarray(keys & ((1 << index_bits) - 1))
