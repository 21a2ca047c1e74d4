"""Arrays of long integers as arrays of short digits, whose products BLAS makes exactly (as in Ozaki's scheme).

Handing Python's integers to FLINT and back takes several times as long as FLINT takes to multiply them.
"""

from collections.abc import Callable, Sequence

import numpy as np

from facered_cli.algebra.numbers import objects
from facered_cli.algebra.types import Array
from facered_cli.runtime.budget import checkpoint
from facered_cli.runtime.record import record

_BITS = 16
_HALF, _LARGEST = 1 << _BITS - 1, (1 << _BITS - 1) + (1 << _BITS // 2)
"""Digits have either sign, and are at most the second in size. So doubles add 2^22 of their products exactly."""
_ROOM = 3
"""Digits that the carries of a sum in 63 bits can reach."""
_IN_CACHE = 200_000
_WORK_PER_DIGIT = 50


@record
class LongIntegers:
    digits: Array
    """Along the first axis, the lowest first."""

    @staticmethod
    def of(values: Array) -> "LongIntegers":
        """From Python's integers."""
        flat = values.ravel().tolist()
        count = max(map(int.bit_length, flat), default=0) // _BITS + 1
        packed = np.frombuffer(b"".join([v.to_bytes(2 * count, "little", signed=True) for v in flat]), "<u2")
        digits = np.zeros((count + 1, len(flat)), np.int32)
        digits[:count] = packed.reshape(-1, count).T
        digits[count - 1] = digits[count - 1].astype(np.int16)
        return _trimmed(_carried(digits).reshape(count + 1, *values.shape))

    def objects(self) -> Array:
        width, by_entry = 2 * len(self.digits), self.digits.reshape(len(self.digits), -1).T
        plus, minus = (np.maximum(part, 0).astype("<u2").tobytes() for part in (by_entry, -by_entry))
        spans = (slice(first, first + width) for first in range(0, len(plus), width))
        values = [int.from_bytes(plus[span], "little") - int.from_bytes(minus[span], "little") for span in spans]
        return objects(values).reshape(self.digits.shape[1:])

    def __len__(self) -> int:
        return int(self.digits.shape[1])

    def __getitem__(self, index: int | slice | tuple[int | slice, ...]) -> "LongIntegers":
        return LongIntegers(self.digits[(slice(None), *(index if isinstance(index, tuple) else (index,)))])

    def __add__(self, other: "LongIntegers") -> "LongIntegers":
        ours, theirs = _padded([self, other], room=1)
        return _trimmed(_carried(ours + theirs))

    @staticmethod
    def joined(parts: Sequence["LongIntegers"], axis: int) -> "LongIntegers":
        return LongIntegers(np.concatenate(_padded(parts), axis=axis + 1))

    def times(self, other: Array, product: Callable[[Array, Array], Array], axis: int) -> "LongIntegers":
        """A product with shorter Python integers, which must also apply along a further first axis.

        It is made in pieces along `axis`, which it must leave alone. None of its sums may have over 2^22 terms.
        """
        factors, length = LongIntegers.of(other).digits.astype(float), self.digits.shape[axis + 1]
        step = max(_IN_CACHE * length // max(self.digits.size, 1), 1)
        pieces = []
        for first in range(0, max(length, 1), step):
            part = self[(*[slice(None)] * axis, slice(first, first + step))].digits
            checkpoint(0, _WORK_PER_DIGIT * part.size * len(factors))
            pieces.append(_trimmed(_product(part.astype(float), factors, product)))
        return LongIntegers.joined(pieces, axis)

    def combined(self, weights: Array) -> "LongIntegers":
        """Of a matrix: `weights @ self`."""
        found = self.times(np.atleast_2d(weights), lambda ours, theirs: theirs @ ours, axis=1)
        return found if weights.ndim == 2 else found[0]

    def in_doubles(self) -> tuple[Array, Array]:
        """Of a matrix: each row over the power of two that leaves its largest entry just below 1, and the exponents."""
        places = np.arange(len(self.digits))[:, None]
        tops = (places * self.digits.any(axis=2)).max(axis=0)
        rows = np.einsum("kij,ki->ij", self.digits, np.ldexp(1.0, _BITS * np.minimum(places - tops, 0)))
        exponents = np.frexp(np.abs(rows).max(axis=1, initial=0))[1]
        return np.ldexp(rows, -exponents[:, None]), _BITS * tops + exponents


def _product(ours: Array, factors: Array, product: Callable[[Array, Array], Array]) -> Array:
    terms = (product(ours, factor).astype(np.int64) for factor in factors)
    first = next(terms)
    total = np.zeros((len(ours) + len(factors) + _ROOM, *first.shape[1:]), np.int64)
    total[: len(ours)] = first
    for place, term in enumerate(terms, 1):
        total[place : place + len(ours)] += term
        if not place % 512:
            _carried(total)
    return _carried(total)


def _carried(digits: Array) -> Array:
    """In place. The top digits must have room."""
    while max(digits.max(initial=0), -digits.min(initial=0)) > _LARGEST:
        carries = digits[:-1] + _HALF
        carries >>= _BITS
        digits[1:] += carries
        carries <<= _BITS
        digits[:-1] -= carries
    return digits


def _trimmed(digits: Array) -> LongIntegers:
    count = len(digits)
    while count > 1 and not digits[count - 1].any():
        count -= 1
    return LongIntegers(digits[:count].astype(np.int32, copy=False))


def _padded(parts: Sequence[LongIntegers], room: int = 0) -> list[Array]:
    count = max(len(part.digits) for part in parts) + room
    return [
        np.concatenate([part.digits, np.zeros((count - len(part.digits), *part.digits.shape[1:]), np.int32)])
        if len(part.digits) < count
        else part.digits
        for part in parts
    ]
