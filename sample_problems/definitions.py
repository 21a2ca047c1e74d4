"""The sample problems, built from their mathematics."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, product

import numpy as np
from flint import fmpz_mat

from facered_cli.algebra.entries import Entries
from facered_cli.model.cones import Cone, Lorentz, Nonnegative, Psd
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side

Blocks = Mapping[tuple[int, int, int], float]
"""A symmetric block-diagonal matrix by (block, i, j), all from 0, with i == j in a vector block."""
Monomial = tuple[int, ...]


def conic(
    cones: Iterable[Cone], matrices: Sequence[Blocks], b: Sequence[float], c: Blocks, side: Side = "equality"
) -> Problem:
    layout = Layout(cones)
    table = np.array(
        [(row, *key, v) for row, matrix in enumerate([*matrices, c]) for key, v in matrix.items()]
    ).reshape(-1, 5)
    row, block, i, j = table[:, :4].T.astype(int)
    start = layout.starts[block]
    data = Entries.summed(row, start + np.minimum(i, j), start + np.maximum(i, j), table[:, 4].astype(float))
    return Problem(layout, data, np.array(b, float), side)


def vector(block: int, values: Iterable[float]) -> Blocks:
    return {(block, k, k): value for k, value in enumerate(values)}


def monomials(variables: int, degree: int) -> list[Monomial]:
    """By rising degree, and within a degree x before y before z."""
    every = (powers for powers in product(range(degree + 1), repeat=variables) if sum(powers) <= degree)
    return sorted(every, key=lambda powers: (sum(powers), powers[::-1]))


def _positions_by_product(basis: list[Monomial]) -> dict[Monomial, list[tuple[int, int]]]:
    positions = defaultdict(list)
    for j, right in enumerate(basis):
        for i, left in enumerate(basis[: j + 1]):
            positions[tuple(map(sum, zip(left, right, strict=True)))].append((i, j))
    return positions


def sum_of_squares_bound(polynomial: Mapping[Monomial, float], degree: int) -> Problem:
    """The least constant term that makes a sum of squares of the polynomial's other terms."""
    basis = monomials(len(next(iter(polynomial))), degree)
    (_, constant), *terms = _positions_by_product(basis).items()
    matrices = [{(0, i, j): 1 for i, j in positions} for _, positions in terms]
    return conic([Psd(len(basis))], matrices, [polynomial.get(term, 0) for term, _ in terms], {(0, *constant[0]): 1})


def waki_muramatsu_3_7() -> Problem:
    return sum_of_squares_bound({(2, 2): 1}, 2)


def motzkin() -> Problem:
    return sum_of_squares_bound({(4, 2): 1, (2, 4): 1, (2, 2): -3}, 3)


def waki_muramatsu_28(r: int = 5) -> Problem:
    """x - p = s0 + x s1 + (x^2 - 1) s2, with sums of squares of degrees 2r, 2r - 2 and 2r - 2; minimise -p."""
    rows: list[dict[tuple[int, int, int], float]] = [{} for _ in range(2 * r + 1)]
    for block, (order, factor) in enumerate([(r + 1, {0: 1}), (r, {1: 1}), (r, {0: -1, 2: 1})]):
        for (shift, coefficient), j in product(factor.items(), range(order)):
            for i in range(j + 1):
                rows[i + j + shift][block, i, j] = coefficient
    return conic([Psd(r + 1), Psd(r), Psd(r)], rows[1:], [1] + [0] * (2 * r - 1), rows[0])


def _homogeneous_lmi(cones: list[Cone], matrices: Sequence[Blocks]) -> Problem:
    return conic(cones, matrices, [0] * len(matrices), {}, "lmi")


def pataki_3_3() -> Problem:
    columns = [(1, 0, 0, 0, 0), (0, -1, 1, 0, 0), (0, 1, 0, -1, 1)]
    return _homogeneous_lmi([Nonnegative(5)], [vector(0, column) for column in columns])


def pataki_3_4() -> Problem:
    return _homogeneous_lmi([Psd(3)], [{(0, 0, 0): 1}, {(0, 0, 1): 1}, {(0, 0, 2): 1, (0, 1, 1): 1}])


def pataki_3_5() -> Problem:
    """With n = 4, which makes sqrt(n) rational."""
    ray, a = (2, 1, 1, 1, 1), (0, 2, -2, 0, 0)
    return _homogeneous_lmi([Lorentz(5), Lorentz(5)], [vector(0, ray), {**vector(0, a), **vector(1, ray)}])


def lmt_example_2() -> Problem:
    first = {**vector(0, (-1, 1)), (1, 0, 0): -1}
    return _homogeneous_lmi([Nonnegative(2), Psd(2)], [first, {(1, 0, 1): -1}, {(1, 1, 1): -1}])


def lmt_proposition_24(lorentz: Sequence[int] = (3, 3), orders: Sequence[int] = (3, 3)) -> Problem:
    """The slacks are the orthogonal complement of directions that can each only follow the one before."""
    directions: list[dict[tuple[int, int, int], int]] = []
    link: dict[tuple[int, int, int], int] = {}
    for block in range(len(lorentz)):
        directions.append(link | {(block, 0, 0): 1, (block, 1, 1): 1})
        link = {(block, 2, 2): 1}
    for block, n in enumerate(orders, len(lorentz)):
        directions.append(link | {(block, 0, 0): 1})
        directions += [{(block, i, i): 1, (block, i - 1, i + 1): 1} for i in range(1, n - 1)]
        link = {(block, n - 2, n - 1): 1}
    keys = [(block, k, k) for block, n in enumerate(lorentz) for k in range(n)]
    keys += [(block, i, j) for block, n in enumerate(orders, len(lorentz)) for j in range(n) for i in range(j + 1)]
    rows = [[direction.get(key, 0) * (1 if key[1] == key[2] else 2) for key in keys] for direction in directions]
    basis, count = fmpz_mat(rows).nullspace()
    matrices = [{key: int(basis[at, k]) for at, key in enumerate(keys)} for k in range(count)]
    return _homogeneous_lmi([*map(Lorentz, lorentz), *map(Psd, orders)], matrices)


def doubly_nonnegative(n: int = 4) -> Problem:
    """X is PSD and its entries off the diagonal are those of a nonnegative block. Each zero uncovers the next."""
    pairs = list(combinations(range(n), 2))
    links: list[Blocks] = [{(1, i, j): 1, (0, k, k): -2} for k, (i, j) in enumerate(pairs)]
    chain: list[Blocks] = [{(1, 0, 0): 1}, *({(1, k, k): 1, (1, k - 1, k + 1): -1} for k in range(1, n - 2))]
    last: list[Blocks] = [{(1, n - 2, n - 1): 1, (1, n - 3, n - 2): -1}, {(1, n - 2, n - 2): 1, (1, n - 1, n - 1): 1}]
    matrices = [*links, *chain, *last]
    cost = {(1, n - 2, n - 2): 1, (1, n - 1, n - 1): 2}
    return conic([Nonnegative(len(pairs)), Psd(n)], matrices, [0] * (len(matrices) - 1) + [1], cost)


REAL_RADICAL_BASIS = monomials(3, 3)[::-1]
"""Leading monomials first, so that an echelon form of the kernel reads as polynomials in normal form."""


def real_radical() -> Problem:
    """Moment matrices of degree 3 whose kernel holds 2yz - y, 2y^2 + y, xy and 4x^2 z + 4z^3 + y."""
    basis, y = REAL_RADICAL_BASIS, (0, 1, 0)
    system = [{(0, 1, 1): 2, y: -1}, {(0, 2, 0): 2, y: 1}, {(1, 1, 0): 1}, {(2, 0, 1): 4, (0, 0, 3): 4, y: 1}]

    def entry(i: int, j: int, weight: float) -> Blocks:
        return {(0, i, j): weight * (2 if i == j else 1)}

    matrices: list[Blocks] = [{(0, len(basis) - 1, len(basis) - 1): 1}]
    for first, *others in _positions_by_product(basis).values():
        matrices += [{**entry(*first, 1), **entry(*other, -1)} for other in others]
    for polynomial, i in product(system, range(len(basis))):
        terms = (entry(i, basis.index(term), weight) for term, weight in polynomial.items())
        matrices.append({key: value for term in terms for key, value in term.items()})
    return conic([Psd(len(basis))], matrices, [1] + [0] * (len(matrices) - 1), {})


def duality_gap() -> Problem:
    return conic([Psd(3)], [{(0, 0, 0): 1}, {(0, 1, 1): 1, (0, 0, 2): 1}], [0, 1], {(0, 1, 1): 1})


def unattained() -> Problem:
    """min X11 subject to X12 = 1."""
    return conic([Psd(2)], [{(0, 0, 1): 1}], [2], {(0, 0, 0): 1})


def weakly_infeasible() -> Problem:
    """With u = (1, 1, 0) and v = (0, 1, 1): u'Xu = 0 and u'Xv = 1."""
    square = {(0, 0, 0): 1, (0, 0, 1): 1, (0, 1, 1): 1}
    cross = {(0, 0, 1): 1, (0, 0, 2): 1, (0, 1, 1): 2, (0, 1, 2): 1}
    return conic([Psd(3)], [square, cross], [0, 2], {})


def well_posed() -> Problem:
    """Minus Lovász's theta of the 5-cycle."""
    return lovasz_theta(5, [(k, (k + 1) % 5) for k in range(5)])


def lovasz_theta(vertices: int, edges: Iterable[tuple[int, int]]) -> Problem:
    """Minimise minus the sum of X's entries, where X has the trace 1 and is zero on the edges."""
    rows = [{(0, k, k): 1.0 for k in range(vertices)}, *({(0, u, v): 1.0} for u, v in edges)]
    costs = {(0, i, j): -1.0 for j in range(vertices) for i in range(j + 1)}
    return conic([Psd(vertices)], rows, [1] + [0] * (len(rows) - 1), costs)
