"""Reading level 5 MAT-files, which MATLAB writes with -v6 and -v7.

Every length is checked against the bytes that are there. SciPy's reader trusts them, so a damaged file can
crash it or make it allocate gigabytes.
"""

import math
import struct
import zlib

import numpy as np

from facered_cli.algebra.types import Array
from facered_cli.formats.matlab.values import DEEPEST_NESTING, Cell, Matrix, Value, complex_array, corrupt
from facered_cli.runtime.errors import InputError, Limits, require_within

_HEADER_BYTES, _ALIGNMENT = 128, 8
# The types of data elements.
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_TEXT_ENCODINGS = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}
# The classes of arrays, and the flags beside them.
_CELL_CLASS, _STRUCT_CLASS, _CHAR_CLASS, _SPARSE_CLASS, _OPAQUE_CLASS = 1, 2, 4, 5, 17
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_NAME_WITHIN = 1024
"""How many bytes of a variable are inflated to learn its name."""


class _Elements:
    """The data elements in a run of bytes."""

    def __init__(self, data: memoryview, byte_order: str) -> None:
        self.rest, self.byte_order = data, byte_order

    def take(self) -> tuple[int, memoryview]:
        """The type and the bytes of the next element."""
        if len(self.rest) < 8:
            raise InputError("the MAT-file is truncated or corrupt: a variable ends early")
        kind, size = struct.unpack_from(self.byte_order + "II", self.rest)
        if kind >> 16:  # Up to four bytes share a word with their tag.
            kind, data, used = kind & 0xFFFF, self.rest[4:8][: kind >> 16], 8
        elif size > len(self.rest) - 8:
            raise InputError(f"the MAT-file is truncated or corrupt: {size:,} bytes are declared but absent")
        else:
            padding = 0 if kind == _COMPRESSED else -size % _ALIGNMENT
            data, used = self.rest[8 : 8 + size], 8 + size + padding
        self.rest = self.rest[used:]
        return kind, data

    def numbers(self, logical: bool = False) -> Array:
        kind, data = self.take()
        if kind not in _NUMBER_TYPES:
            raise corrupt(f"numbers are of the unknown type {kind}")
        # MATLAB labels the bytes of a sparse logical matrix as doubles.
        dtype = np.dtype(self.byte_order + ("u1" if logical else _NUMBER_TYPES[kind]))
        if len(data) % dtype.itemsize:
            raise corrupt("a list of numbers ends inside a number")
        return np.frombuffer(data, dtype)

    def counts(self, least: int) -> list[int]:
        counts = self.numbers()
        if counts.dtype.kind not in "iu" or counts.itemsize > 4 or len(counts) < least or counts.min() < 0:
            raise corrupt("the header of a variable is malformed")
        return [int(count) for count in counts[:64]]

    def header(self) -> tuple[int, list[int], str]:
        """An array's flags, shape and name."""
        flags = self.counts(1)[0]
        shape = [1, 1] if flags & 0xFF == _OPAQUE_CLASS else self.counts(2)
        return flags, shape, bytes(self.take()[1]).decode("latin-1")

    def values(self, flags: int, logical: bool = False) -> Array:
        real = self.numbers(logical)
        return complex_array(real, self.numbers()) if flags & _COMPLEX_FLAG else real

    def fields(self, depth: int) -> dict[str, Value]:
        width, names = self.counts(1)[0], bytes(self.take()[1])
        fields = {}
        for start in range(0, len(names), max(width, 1)):
            name = names[start : start + width].partition(b"\0")[0].decode("latin-1")
            fields[name] = _Elements(self.take()[1], self.byte_order).array(depth + 1)
        return fields

    def text(self) -> str | None:
        kind, data = self.take()
        encoding = _TEXT_ENCODINGS.get(kind)
        if encoding in ("utf-16", "utf-32"):
            encoding += "-le" if self.byte_order == "<" else "-be"
        return None if encoding is None else bytes(data).decode(encoding, "replace")

    def array(self, depth: int = 0) -> Value:
        if not self.rest:
            return Matrix.of([], "")
        flags, shape, _ = self.header()
        kind = flags & 0xFF
        if not math.prod(shape) and kind not in (_SPARSE_CLASS, *_NUMERIC_CLASSES):
            return Matrix.of([], "")
        if len(shape) > 2:
            return None
        if kind == _STRUCT_CLASS and shape == [1, 1] and depth < DEEPEST_NESTING:
            return self.fields(depth)
        if kind == _CELL_CLASS and depth < DEEPEST_NESTING:
            items = [_Elements(self.take()[1], self.byte_order).array(depth + 1) for _ in range(math.prod(shape))]
            return Cell((shape[0], shape[1]), items)
        if kind == _CHAR_CLASS and shape[0] == 1:
            return self.text()
        if kind == _SPARSE_CLASS:
            row, starts = self.numbers(), self.numbers()
            packed = bool(flags & _LOGICAL_FLAG) and len(self.rest) < 8 + 8 * len(row)
            return Matrix.of_columns((shape[0], shape[1]), starts, row, self.values(flags, packed))
        if kind not in _NUMERIC_CLASSES:
            return None
        values = self.values(flags)
        if len(values) != math.prod(shape):
            raise corrupt(f"a {shape[0]} x {shape[1]} matrix has {len(values)} entries")
        return Matrix.of(values.reshape(shape, order="F"), "")


def _inflate(data: memoryview, most: int, whole: bool) -> memoryview:
    inflater = zlib.decompressobj()
    try:
        inflated = inflater.decompress(data, most)
    except zlib.error as error:
        raise corrupt(f"a compressed variable is damaged ({error})") from None
    if whole and not inflater.eof:
        raise corrupt("a compressed variable does not have the length that it declares")
    return memoryview(inflated)


def read_level5(content: bytes, wanted: frozenset[str], limits: Limits) -> dict[str, Value]:
    byte_order = "<" if content[126:128] == b"IM" else ">"
    file = _Elements(memoryview(content)[_HEADER_BYTES:], byte_order)
    variables: dict[str, Value] = {}
    inflated = 0
    while file.rest:
        kind, data = file.take()
        if kind not in (_MATRIX, _COMPRESSED):
            raise corrupt(f"it holds an element of type {kind} where a variable should be")
        tagged = _inflate(data, _NAME_WITHIN, whole=False) if kind == _COMPRESSED else None
        name = _Elements(data if tagged is None else tagged[8:], byte_order).header()[2]
        if name in wanted and tagged is not None:
            size = 8 + struct.unpack_from(byte_order + "II", tagged)[1]
            inflated += size
            require_within("the decompressed size in bytes", inflated, limits.file_bytes)
            data = _inflate(data, size + _ALIGNMENT, whole=True)[8:]
        variables[name] = _Elements(data, byte_order).array() if name in wanted else None
    return variables
