"""The kernel of a large sparse PSD matrix, where elimination in rationals would take very long numbers.

Elimination modulo a prime suggests the kernel, which is then multiplied out. A Cholesky factor L in whole numbers shows
that the rest is definite: what it leaves, M - LL', is diagonally dominant.
"""

import heapq
import math

from flint import fmpq

from facered_cli.algebra.relations import substituted
from facered_cli.algebra.types import Number, Relations, Vector
from facered_cli.runtime.budget import checkpoint

_PRIME = 2**521 - 1
_BITS = 100
"""Of the factor. On a unit diagonal, the least eigenvalue must exceed about 2^-80."""
_SHIFT_BITS = 80
_Rows = dict[int, dict[int, int]]


def short_kernel_if_psd(rows: dict[int, Vector]) -> tuple[Relations, Number] | None:
    """Also the least pivot. None says nothing about the matrix."""
    suggested = _modular_kernel(rows)
    if suggested is None or not _annuls(rows, suggested):
        return None
    margin = _definite_margin(rows, list(suggested)[::-1])
    return (suggested, margin) if margin else None


def _modular_kernel(rows: dict[int, Vector]) -> Relations | None:
    """With the last pivot first. An entry is reduced only when it is used."""
    left: _Rows = {
        i: {j: int(v.p) * pow(int(v.q), -1, _PRIME) % _PRIME for j, v in row.items()} for i, row in rows.items()
    }
    waiting, eliminated = sorted((len(row), i) for i, row in left.items()), []
    while waiting:
        length, p = heapq.heappop(waiting)
        if p not in left or length != len(left[p]):
            continue
        checkpoint()
        row = left.pop(p)
        pivot = row.pop(p, 0) % _PRIME
        for i in row:
            del left[i][p]
        column = [(i, residue) for i, value in row.items() if (residue := value % _PRIME)]
        if column and not pivot:
            return None
        inverse = pow(-pivot, -1, _PRIME) if pivot else 0
        relation = [(k, value * inverse % _PRIME) for k, value in column]
        for at, (i, factor) in enumerate(column):
            target = left[i]
            for k, value in relation[at:]:
                target[k] = left[k][i] = target.get(k, 0) + factor * value
        for i in row:
            heapq.heappush(waiting, (len(left[i]), i))
        eliminated += [(p, relation)] * bool(pivot)
    residues: _Rows = {}
    for p, relation in reversed(eliminated):
        total = substituted(dict(relation), residues)
        residues[p] = {free: residue for free, value in total.items() if (residue := value % _PRIME)}
    checkpoint()
    return {p: {free: _fraction(value) for free, value in row.items()} for p, row in residues.items()}


def _fraction(residue: int) -> fmpq:
    """The one with this residue whose parts are both below the prime's root, if there is one."""
    (a, b), (u, v) = (_PRIME, residue), (0, 1)
    while b.bit_length() > _PRIME.bit_length() // 2:
        quotient, rest = divmod(a, b)
        (a, b), (u, v) = (b, rest), (v, u - quotient * v)
    return fmpq(b, v)


def _annuls(rows: dict[int, Vector], relations: Relations) -> bool:
    for row in rows.values():
        checkpoint()
        if substituted(row, relations):
            return False
    return True


def _definite_margin(rows: dict[int, Vector], order: list[int]) -> Number | None:
    """Of the part on these lines, which are eliminated in this order."""
    halves = {i: (int(rows[i][i].p).bit_length() - int(rows[i][i].q).bit_length()) // 2 for i in order}
    shift, two = 1 << (2 * _BITS - _SHIFT_BITS), fmpq(2)
    # Scaled to a diagonal of about 4^_BITS, and rounded down: each entry is off by less than 1.
    left: _Rows = {
        i: {j: int((v * two ** (2 * _BITS - halves[i] - halves[j])).floor()) for j, v in rows[i].items() if j in halves}
        for i in order
    }
    spent, pivots = dict.fromkeys(order, len(order)), []
    for p in order:
        checkpoint()
        row = left.pop(p)
        if (pivot := row.pop(p) - 2 * shift) <= 0:
            return None
        root, column = math.isqrt(pivot), []
        pivots.append(pivot * two ** (2 * halves[p] - 2 * _BITS))
        for i, value in row.items():
            del left[i][p]
            entry, rest = divmod(value, root)
            column.append((i, entry))
            spent[i], spent[p] = spent[i] + rest, spent[p] + rest
        if spent[p] > shift:
            return None
        for at, (i, factor) in enumerate(column):
            target = left[i]
            for k, value in column[at:]:
                target[k] = left[k][i] = target.get(k, 0) - factor * value
    return min(pivots)
