"""Large sparse rational systems: elimination modulo a prime, many pivots at a time, and Dixon's p-adic lifting.

An unlucky prime gives wrong pivots, and so perhaps no solution. It gives no wrong one, since each is multiplied out.
"""

import math
from collections.abc import Collection
from typing import Any

import numpy as np
from flint import fmpq, nmod_mat
from scipy import sparse

from facered_cli.algebra.entries import run_starts
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import as_exact, is_exact, objects
from facered_cli.algebra.types import Array
from facered_cli.runtime.budget import checkpoint, reserve
from facered_cli.runtime.record import record

_PRIME = 33_554_393
"""Below 2^25, so that 64 bits hold a sum of 2^15 products of balanced residues."""
_DENSE_SHARE, _DENSE_ORDER = 0.1, 400
"""Once so much has filled in, FLINT takes the pivots from a dense part of this order."""
_FLOPS_AN_ENTRY = 500


def _balanced(values: Array) -> Array:
    return np.asarray((values + _PRIME // 2) % _PRIME - _PRIME // 2, np.int64)


def _inverses(values: Array) -> Array:
    """0 for a multiple of the prime, which then spoils the lifting."""
    distinct, back = np.unique(values % _PRIME, return_inverse=True)
    return _balanced(np.array([value and pow(value, -1, _PRIME) for value in distinct.tolist()], np.int64))[back]


def _parts(values: Array) -> tuple[Array, Array]:
    """Numerators and denominators, as Python's integers."""
    if not is_exact(values):
        distinct, back = np.unique(values, return_inverse=True)
        numerators, denominators = _parts(as_exact(distinct))
        return numerators[back], denominators[back]
    listed = list(map(fmpq, values.tolist()))
    return objects([int(value.p) for value in listed]), objects([int(value.q) for value in listed])


def _residues(values: Array) -> Array:
    distinct, back = (values, slice(None)) if is_exact(values) else np.unique(values, return_inverse=True)
    numerators, denominators = map(_balanced, _parts(distinct))
    return _balanced(numerators * _inverses(denominators))[back]


def _reduced(matrix: Any) -> Any:
    matrix.data = _balanced(matrix.data)
    matrix.eliminate_zeros()
    return matrix


def _sparse_pivots(rest: Any, row: Array, column: Array, rng: np.random.Generator) -> tuple[Array, Array, Any]:
    """Among these entries, some of about the least Markowitz count that make a diagonal matrix; and its inverse."""
    lengths, uses = np.diff(rest.indptr), np.bincount(rest.indices, minlength=rest.shape[1])
    cost = (lengths[row] - 1.0) * (uses[column] - 1.0)
    cheap = np.flatnonzero(cost <= 4 * cost.min() + 4)
    order = cheap[np.argsort(cost[cheap] + (lengths[row[cheap]] + rng.random(len(cheap))) / (lengths.max() + 1))]
    for index in (row, column):
        order = order[np.sort(np.unique(index[order], return_index=True)[1])]
    block = rest[row[order]][:, column[order]]
    met = block.tocoo()
    wins = np.bincount(np.maximum(met.row, met.col)[met.row != met.col], minlength=len(order)) == 0
    inverse = sparse.diags_array(_inverses(block.diagonal()[wins]), format="csr", dtype=np.int64)
    return row[order[wins]], column[order[wins]], inverse


def _dense_pivots(rest: Any, row: Array, column: Array) -> tuple[Array, Array, Any]:
    """The same from the shortest rows and columns, with a matrix that need not be diagonal."""

    def shortest(index: Array) -> Array:
        used, counts = np.unique(index, return_counts=True)
        return used[np.argsort(counts, kind="stable")[:_DENSE_ORDER]]

    def independent(dense: Array) -> Array:
        echelon, rank = nmod_mat(dense.tolist(), _PRIME).rref()
        found: list[int] = []
        for column in range(dense.shape[1]):
            found += [column] * (len(found) < rank and bool(echelon[len(found), column]))
        return np.array(found)

    columns = shortest(column)
    rows = shortest(row[np.isin(column, columns)])
    dense = rest[rows][:, columns].toarray()
    across = independent(dense)
    down = independent(dense[:, across].T)
    inverse = nmod_mat(dense[np.ix_(down, across)].tolist(), _PRIME).inv()
    return (
        rows[down],
        columns[across],
        sparse.csr_array(_balanced(np.fromiter(map(int, inverse.entries()), np.int64)).reshape(len(down), -1)),
    )


@record
class _Round:
    rows: Array
    columns: Array
    inverse: Any
    lower: Any
    """The pivots' columns."""
    upper: Any
    """The pivots' rows, times `inverse`."""


class ModularEchelon:
    """The columns `early` are pivots wherever they can be, and those in `late` only where nothing else is left."""

    def __init__(self, matrix: Matrix, early: Collection[int] = (), late: Collection[int] = ()) -> None:
        self._matrix, self._rounds, rng = matrix, list[_Round](), np.random.default_rng(0)
        rest = _reduced(sparse.csr_array((_residues(matrix.value), (matrix.row, matrix.column)), matrix.shape))
        turn = np.ones(matrix.shape[1], np.int8)
        turn[list(early)], turn[list(late)] = 0, 2
        while rest.nnz:
            checkpoint(flops=_FLOPS_AN_ENTRY * rest.nnz)
            lengths, uses = np.diff(rest.indptr), np.bincount(rest.indices, minlength=len(turn))
            is_due = (turn == turn[uses > 0].min())[rest.indices]
            row, column = np.repeat(np.arange(len(lengths)), lengths)[is_due], rest.indices[is_due]
            is_dense = rest.nnz > _DENSE_SHARE * np.count_nonzero(lengths) * np.count_nonzero(uses)
            rows, columns, inverse = (
                _dense_pivots(rest, row, column) if is_dense else _sparse_pivots(rest, row, column, rng)
            )
            lower, upper = rest[:, columns], _reduced(inverse @ rest[rows])
            reserve(5 * min(float(uses[columns] @ np.diff(upper.indptr)), len(lengths) * len(uses)))
            rest = _reduced(rest - lower @ upper)
            self._rounds.append(_Round(rows, columns, inverse, lower.tocsc(), upper))
        self.rows = np.concatenate([matrix.row[:0], *(found.rows for found in self._rounds)])
        self.columns = np.concatenate([matrix.row[:0], *(found.columns for found in self._rounds)])

    def _solved(self, right: Array) -> tuple[Array, bool]:
        """Modulo the prime, in the pivots' rows; and whether the other rows hold too."""
        x, heads = np.zeros(self._matrix.shape[1], np.int64), []
        for found in self._rounds:
            heads.append(_balanced(found.inverse @ right[found.rows]))
            right = _balanced(right - found.lower @ heads[-1])
        for found, head in zip(self._rounds[::-1], heads[::-1], strict=True):
            x[found.columns] = _balanced(head - found.upper @ x)
        return x, not right.any()

    def solution(self, right: Array) -> Array | None:
        """The exact x with matrix @ x = right that is zero off the pivots, if there is one."""
        if not self._solved(_residues(right := as_exact(right)))[1]:
            return None
        (height, width), matrix = self._matrix.shape, self._matrix
        basis = matrix.take(np.isin(matrix.row, self.rows) & np.isin(matrix.column, self.columns))
        (numerators, denominators), (tops, bottoms) = _parts(basis.value), _parts(right)
        scales, starts = bottoms.copy(), run_starts(basis.row)
        scales[basis.row[starts]] = np.lcm(scales[basis.row[starts]], np.lcm.reduceat(denominators, starts))
        whole, units = basis.with_values(numerators * (scales[basis.row] // denominators)), _inverses(scales)
        left = tops * (scales // bottoms) * np.isin(np.arange(height), self.rows)
        total, modulus, due = np.zeros(width, object), 1, _PRIME
        while True:
            checkpoint(flops=2 * _FLOPS_AN_ENTRY * (len(basis) + height + width))
            digit = self._solved(_balanced(_balanced(left) * units))[0].astype(object)
            if ((left := left - whole.times(digit)) % _PRIME).any():
                return None
            total, modulus, left = total + digit * modulus, modulus * _PRIME, left // _PRIME
            if modulus > due:
                due, x = modulus << modulus.bit_length() // 3, _fractions(total, modulus)
                if x is not None:
                    misses = (matrix.take(x.astype(bool)[matrix.column]).exact.times(x) - right).astype(bool)
                    if not misses[self.rows].any():
                        return None if misses.any() else x


def _fractions(residues: Array, modulus: int) -> Array | None:
    """The fractions with these residues, if all are so short that it is no accident. Most share their denominator."""
    most, common, found = modulus >> 20, 1, []
    for residue in residues.tolist():
        numerator = (residue * common + modulus // 2) % modulus - modulus // 2
        if abs(numerator) * common > most:
            (a, b), (u, v), best = (modulus, residue % modulus), (0, 1), (modulus, 1)
            while b:
                best = min(best, (b, v), key=lambda pair: abs(pair[0] * pair[1]))
                (a, b), (u, v) = (b, a % b), (v, u - a // b * v)
            if abs(best[0] * best[1]) > most:
                return None
            checkpoint()
            joint = math.lcm(common, best[1])
            common = joint if (joint // best[1]) ** 2 * abs(best[0] * best[1]) <= most else abs(best[1])
            numerator = best[0] * common // best[1]
        found.append(fmpq(numerator, common))
    return objects(found)
