"""The coarsest partition of the entries, with signs, whose span is a Jordan algebra that holds an optimal pair.

Square and project a random element, and split the classes by the result, until nothing changes (Brosch and de Klerk,
"Jordan symmetry reduction for conic optimization over the doubly nonnegative cone"). All is computed modulo a prime,
so no tolerance decides what is equal.
"""

from random import Random

import numpy as np

from facered_cli.algebra.entries import Entries, renumbered, unique
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import as_exact, is_exact
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Free, Nonnegative, Psd, Zero
from facered_cli.model.layout import Layout, Positions
from facered_cli.model.problem import Problem
from facered_cli.runtime.budget import checkpoint, reserve

PRIME = 1_048_573
LARGEST_ORDER = 8192
"""Up to here a product of matrices of residues is exact in doubles."""
_TOO_FINE = 0.75
"""Classes to a line, or to an entry, from which nothing is gained. A group of order 2 leaves a half."""
_SECONDS_A_NUMBER, _SECONDS_AN_ENTRY, _SECONDS_A_PASS, _SECONDS_A_PRODUCT = 5e-6, 3e-8, 5e-5, 2e-11


class NotWorthIt(Exception):
    """The partition is too fine, or would take too long to find."""


def refined(classes: Array, values: Array, kinds: Array | int = 0) -> bool:
    """Split signed classes in place so that they span these residues too, and say whether any was split.

    What leaves the class 0 is kept apart by its kind.
    """
    labels, signed = np.abs(classes), np.where(classes < 0, (PRIME - values) % PRIME, values)
    common = np.zeros(int(labels.max(initial=0)) + 1, values.dtype)
    common[labels], common[0] = signed, 0
    at = np.flatnonzero(signed != common[labels])
    labels, signed = labels[at].astype(np.int64), signed[at]
    flips = (labels == 0) & (signed > PRIME // 2)
    groups = 2 * labels + (labels == 0) * (kinds[at] if isinstance(kinds, np.ndarray) else kinds)
    new = len(common) + renumbered(groups * PRIME + np.where(flips, PRIME - signed, signed))[1]
    classes[at] = np.where(flips | (classes[at] < 0), -new, new)
    return bool(len(at))


def _drawn(rng: Random, count: int, below: int = PRIME) -> Array:
    """Positive integers. NumPy's generators take longer to load than most looks do."""
    return 1 + np.frombuffer(rng.randbytes(4 * count), "<u4").astype(np.int64) % (below - 1)


def random_element(rng: Random, classes: Array) -> Array:
    drawn = _drawn(rng, int(np.abs(classes).max(initial=0)))
    return np.asarray(np.concatenate([[0], drawn, PRIME - drawn[::-1]])[classes])


def residues_of(products: Array) -> Array:
    return products.astype(np.int64) % PRIME


def dense_blocks(layout: Layout, positions: Positions, blocks: Array, values: Array) -> Array:
    """These PSD blocks, which have one order, from a value for each entry."""
    n = int(layout.sizes[blocks[0]])
    reserve(4.0 * len(blocks) * n * n)
    matrices = np.zeros((len(blocks), n, n), values.dtype)
    upper = np.tri(n, dtype=bool).T
    places = _places(layout, positions, blocks)
    if len(blocks) == 1:
        matrices[0][upper] = matrices[0].T[upper] = values[places[0, 0] : places[0, -1] + 1]
    else:
        matrices[:, upper] = matrices.swapaxes(1, 2)[:, upper] = values[places]
    return matrices


def _places(layout: Layout, positions: Positions, blocks: Array) -> Array:
    lines, n = layout.starts[blocks], int(layout.sizes[blocks[0]])
    return np.asarray(positions.of(Entries(lines, lines, lines, lines))[:, None] + np.arange(n * (n + 1) // 2))


def _residues(values: Array, seconds: float) -> Array:
    distinct, back = (values, slice(None)) if is_exact(values) else np.unique(values, return_inverse=True)
    if _SECONDS_A_NUMBER * len(distinct) > seconds:
        raise NotWorthIt
    try:
        found = [int(value.p % PRIME) * pow(int(value.q % PRIME), -1, PRIME) for value in as_exact(distinct).tolist()]
    except (AttributeError, ValueError):
        raise NotWorthIt from None  # The number is irrational, or has no residue.
    return (np.array(found, np.int64) % PRIME)[back]


def inverse_residues(values: Array) -> Array:
    found, power, exponent = np.ones_like(values), values, PRIME - 2
    while exponent:
        found, power, exponent = found * power % PRIME if exponent & 1 else found, power * power % PRIME, exponent >> 1
    return found


class _Rows:
    """The constraints modulo the prime, on the entries that they use."""

    def __init__(self, rows: Entries, places: Array, m: int, seconds: float) -> None:
        self.used, self._column = renumbered(places)
        self._row, self._value, self._weighted, self._m = rows.row, rows.value, rows.value * rows.weight, m
        self._scales = inverse_residues(np.maximum(self._sums(self._row, self._weighted * self._value, m), 1))
        self._steps_left = 8 + seconds / (_SECONDS_AN_ENTRY * len(rows) + _SECONDS_A_PASS)

    @staticmethod
    def _sums(index: Array, terms: Array, count: int) -> Array:
        return residues_of(np.bincount(index, terms % PRIME, count))

    def times(self, x: Array) -> Array:
        return self._sums(self._row, self._weighted * x[self._column], self._m)

    def least_solution(self, right: Array) -> Array:
        """By conjugate gradients, which end after a step for each distinct eigenvalue of the scaled Gram matrix."""
        x, direction, before = np.zeros(len(self.used), np.int64), np.zeros(self._m, np.int64), 1
        while right.any():
            checkpoint()
            scaled = right * self._scales % PRIME
            size, self._steps_left = int(right @ scaled % PRIME), self._steps_left - 1
            direction = (scaled + size * pow(before, -1, PRIME) % PRIME * direction) % PRIME
            move = self._sums(self._column, self._value * direction[self._row], len(x))
            image, before = self.times(move), size
            if self._steps_left < 0 or not size or not (curvature := int(direction @ image % PRIME)):
                raise NotWorthIt
            length = size * pow(curvature, -1, PRIME) % PRIME
            x, right = (x + length * move) % PRIME, (right - length * image) % PRIME
        return x


def _require_coarse(layout: Layout, element: Entries, rng: Random) -> None:
    """Colour the lines by their neighbours in an element of the algebra. Lines of two colours are in two classes."""
    weights = np.where(layout.matrix_lines, layout.sizes[layout.block_of], 1) * ~layout.lines_are(Zero)
    squares = element.value * element.value % PRIME
    strengths = ((squares * squares % PRIME + rng.randrange(PRIME)) * squares % PRIME * squares % PRIME).astype(float)
    colours, count = np.zeros(layout.lines, np.int64), 0
    while True:
        drawn = _drawn(rng, layout.lines, LARGEST_ORDER * 64).astype(float)[colours]
        sums = np.bincount(element.i, strengths * drawn[element.j], layout.lines)
        sums += np.bincount(element.j, strengths * drawn[element.i], layout.lines)
        _, firsts, colours = np.unique(colours * PRIME + residues_of(sums), return_index=True, return_inverse=True)
        if weights[firsts].sum() > _TOO_FINE * weights.sum():
            raise NotWorthIt
        if len(firsts) < 1.1 * count:
            return
        count = len(firsts)


def _sparse_square(element: Entries, layout: Layout, most: float) -> Entries | None:
    """Of its PSD blocks, unless that takes more products than this. It shows short cycles, which colours do not."""
    both = element.take(layout.matrix_lines[element.i]).mirrored()
    if (np.bincount(both.i).astype(float) ** 2).sum() > most:
        return None
    matrix = Matrix.summed(both.i, both.j, both.value, (layout.lines,) * 2)
    source, at = matrix.spread(matrix.column)
    products = Entries(source, matrix.row[source], matrix.column[at], matrix.value[source] * matrix.value[at] % PRIME)
    products = products.take(products.i <= products.j)
    square = Entries.joined(Entries.single(products.i, products.j, products.value), element)
    return square.with_values(square.value % PRIME)


def partition(problem: Problem, seconds: float, rng: Random) -> Array:
    """For each entry outside the zero blocks, its class with its sign, or 0. Raises NotWorthIt."""
    layout, data, m = problem.layout, problem.effective_data, problem.m
    positions, lines = Positions(layout, ~layout.lines_are(Zero)), np.flatnonzero(~layout.lines_are(Zero))
    if layout.largest_order > LARGEST_ORDER or 10 * _SECONDS_AN_ENTRY * len(data) > 4 * seconds:
        raise NotWorthIt
    data = data.with_values(_residues(data.value, seconds))
    a, c = data.take(data.row < m), data.take(data.row == m)
    rows = _Rows(a, a_places := positions.of(a), m, seconds)
    # The identity and C on the kernel of A, and the least solution of A(X) = b, in one random combination.
    signed = np.flatnonzero(layout.lines_are(Psd, Nonnegative))
    first = Entries.joined(c.in_row(0), Entries.single(signed, signed, np.full(len(signed), rng.randrange(PRIME))))
    x = np.zeros(len(rows.used), np.int64)
    is_used = np.isin(places := positions.of(first), rows.used, assume_unique=True)
    x[np.searchsorted(rows.used, places[is_used])] = first.value[is_used] % PRIME
    least = rows.least_solution((rng.randrange(1, PRIME) * _residues(problem.b, seconds) - rows.times(x)) % PRIME)
    at = a.take(np.unique(a_places, return_index=True)[1])
    first = Entries.joined(first, Entries.single(at.i, at.j, least))
    _require_coarse(layout, first := first.with_values(first.value % PRIME), rng)
    if (square := _sparse_square(first, layout, most=positions.count / 4)) is not None:
        _require_coarse(layout, square, rng)

    reserve(12.0 * positions.count)
    classes, values, is_free = (np.zeros(positions.count, kind) for kind in (np.int64, np.int64, np.int8))
    diagonal, is_other = positions.of(Entries(lines, lines, lines, lines)), ~layout.lines_are(Psd, Nonnegative, Free)
    starts = np.select(
        [layout.lines_are(Psd, Nonnegative), is_other], [1 + layout.matrix_lines, 3 + np.arange(layout.lines)]
    )
    classes[diagonal] = renumbered(np.append(starts[lines], 0))[1][:-1]
    is_free[diagonal] = layout.lines_are(Free)[lines]
    values[positions.of(first)] = first.value
    refined(classes, values, is_free)
    is_matrix = layout.blocks_are(Psd) & (layout.sizes > 0)
    groups = [np.flatnonzero(is_matrix & (layout.sizes == n)) for n in unique(layout.sizes[is_matrix]).tolist()]
    is_first_round, is_changed = True, True
    while is_changed:
        x, values = random_element(rng, classes), np.zeros(positions.count, np.int64)
        for blocks in groups:
            n = int(layout.sizes[blocks[0]])
            checkpoint(len(blocks) * n**2 * (_SECONDS_AN_ENTRY + _SECONDS_A_PRODUCT * n))
            matrices = dense_blocks(layout, positions, blocks, x.astype(float))
            squares = (
                (matrices @ matrices.swapaxes(1, 2))
                .reshape(len(blocks), -1)
                .compress(np.tri(n, dtype=bool).T.ravel(), axis=1)
            )
            values[_places(layout, positions, blocks)] = residues_of(squares)
        projected = rows.least_solution(rows.times(x[rows.used]))
        values[rows.used] = (values[rows.used] + rng.randrange(1, PRIME) * projected) % PRIME
        if is_first_round:
            (i, j), used = positions.lines(), np.flatnonzero(values)
            _require_coarse(layout, Entries(used, i[used], j[used], values[used]), rng)
        is_first_round, is_changed = False, refined(classes, values, is_free)
        if np.abs(classes).max() > _TOO_FINE * positions.count:
            raise NotWorthIt
    return classes
