"""Problems with structure that is known by construction."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
from formats.support import well_posed

from facered_cli import api
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.matrix import Matrix, mix_rows
from facered_cli.model.layout import Layout
from sample_problems.definitions import conic, lovasz_theta, monomials, sum_of_squares_bound


def islands(rng, count=4, order=6):
    """A max cut whose graph falls apart, with its vertices in no order."""
    n, place, costs = count * order, rng.permutation(count * order), {}
    for start, (i, j) in product(range(0, n, order), combinations(range(order), 2)):
        costs[0, place[start + i], place[start + j]] = int(rng.integers(1, 9))
    return conic([api.Psd(n)], [{(0, k, k): 1} for k in range(n)], [1] * n, costs)


def even_quartic(rng, variables=3):
    """Each variable has a sign symmetry, and no other is planted."""
    halves = [term for term in monomials(variables, 2) if any(term)]
    terms = {
        tuple(2 * power for power in term): int(rng.integers(1, 40)) * (1 if sum(term) == 2 else -1) for term in halves
    }
    return sum_of_squares_bound(terms, 2)


def matrix_variable(rng, order=9):
    """A max cut as a modelling tool writes it: a variable for each entry, and equations on the diagonal."""
    entries = [(i, j) for j in range(order) for i in range(j + 1)]
    rows = [{(1, i, j): -3} | ({(0, i, i): 1} if i == j else {}) for i, j in entries]
    constant = {(0, k, k): 1 + k for k in range(order)} | {(1, 0, 1): 1}
    problem = conic([api.Free(order), api.Psd(order)], rows, rng.integers(-9, 9, len(entries)), constant, "lmi")
    return replace(problem, constant=2.5)


def cycle(n):
    return lovasz_theta(n, [(k, (k + 1) % n) for k in range(n)])


def hamming(bits, distances):
    pairs = combinations(range(2**bits), 2)
    return lovasz_theta(2**bits, [(u, v) for u, v in pairs if (u ^ v).bit_count() in distances])


def invariant_problem(rng, generators, orbits_kept=0.5):
    """Fixes X on some orbits of entries under these signed permutation matrices, at a cost that they keep."""
    n, rows, b, costs = len(generators[0]), [], [], {}
    images, seen = [(np.abs(g).argmax(axis=0), g.sum(axis=0)) for g in generators], set()
    for start in ((i, j) for j in range(n) for i in range(j + 1) if (i, j) not in seen):
        orbit, waiting, is_zero = {start: 1}, [start], False
        while waiting:
            i, j = entry = waiting.pop()
            for to, signs in images:
                image, sign = tuple(sorted((to[i], to[j]))), orbit[entry] * signs[i] * signs[j]
                waiting += [image] * (image not in orbit)
                is_zero |= orbit.setdefault(image, sign) != sign
        seen |= orbit.keys()
        is_diagonal, value = start[0] == start[1], int(rng.integers(-9, 10)) * (not is_zero)
        if is_diagonal or rng.random() < orbits_kept:
            rows += [{(0, *entry): sign} for entry, sign in orbit.items()]
            b += [20 * n + value if is_diagonal else value] * len(orbit)
        else:
            costs |= {(0, *entry): sign * value for entry, sign in orbit.items()}
    return conic([api.Psd(n)], rows, b, costs)


def with_mixed_rows(rng, problem):
    """Each row is scaled, and gains one that comes later in a random order."""
    m, order = problem.m, rng.permutation(problem.m)
    rows, columns = (
        np.r_[np.arange(m + 1), order[:-1]],
        np.r_[np.arange(m + 1), order[rng.integers(np.arange(1, m), m)]],
    )
    mixing = Matrix.summed(rows, columns, np.r_[rng.integers(1, 4, m), np.ones(m)], (m + 1, m + 1))
    return replace(problem, data=mix_rows(mixing, problem.data), b=mixing.times(np.append(problem.b, 0))[:-1])


def direct_sum(one, other):
    first, lines, m = one.data, one.layout.lines, one.m + other.m
    second = Entries(other.data.row + one.m, other.data.i + lines, other.data.j + lines, other.data.value)
    data = Entries.joined(replace(first, row=np.where(first.row == one.m, m, first.row)), second)
    return replace(one, layout=Layout([*one.layout.cones, *other.layout.cones]), data=data, b=np.append(one.b, other.b))


def beside_other_cones(problem, curved=False):
    problem = direct_sum(
        problem, well_posed([api.Free(1), api.Nonnegative(2), api.Lorentz(3), api.RotatedLorentz(3)], 3)
    )
    rows = [{(0, 1, 1): 1}, {(0, 2, 2): 1}, {(1, 1, 1): 1}, {(1, 2, 2): 1}]
    extra = conic([api.Exponential(), api.Power(3, (1, 2))], rows, [1, 1, 2, 1], {(0, 0, 0): 1, (1, 0, 0): 1})
    return direct_sum(problem, extra) if curved else problem


def behind_a_face(rng, problem):
    """The last block gains a line that must vanish, and that ties all its lines together with no pattern."""
    layout, n = problem.layout, problem.layout.lines
    lines = np.arange(layout.starts[-2], n)
    rows = rng.integers(0, problem.m, len(lines))
    ties = Entries.summed(rows + 1, lines, np.full(len(lines), n), 1.0 + np.arange(len(lines)))
    data = Entries.joined(Entries.column(np.ones(1), n), replace(problem.data, row=problem.data.row + 1), ties)
    return replace(
        problem, layout=Layout([*layout.cones[:-1], api.Psd(len(lines) + 1)]), data=data, b=np.append(0, problem.b)
    )


def strip_pairs(rng, n, width=3):
    place = rng.permutation(n).tolist()
    return [(place[k], place[k + d]) for d in (1, width) for k in range(n - d)]


def strip(rng, n=70, width=3):
    """A max cut with weights of both signs on a narrow grid, whose vertices are in no order."""
    costs = {(0, i, j): int(rng.choice([-3, -2, -1, 1, 2, 3])) for i, j in strip_pairs(rng, n, width)}
    return conic([api.Psd(n)], [{(0, k, k): 1} for k in range(n)], [1] * n, costs)


def with_rows(problem, rows, b):
    more, data, m = conic(problem.layout.cones, rows, b, {}), problem.data, problem.m
    data = replace(data, row=data.row + len(rows) * (data.row == m))
    return replace(problem, data=Entries.joined(data, replace(more.data, row=more.data.row + m)), b=np.r_[problem.b, b])


def pinned(problem, count=3):
    """Some neighbours of a strip must agree, or be opposite. Each pair takes 1 off the rank."""
    edges, used, rows = problem.objective, set(), []
    for i, j in zip(edges.i.tolist(), edges.j.tolist(), strict=True):
        if len(rows) < count and not used & {i, j}:
            used |= {i, j}
            rows.append({(0, i, i): 1, (0, j, j): 1, (0, i, j): (-1) ** len(rows)})
    return with_rows(problem, rows, [0] * count)


def sparse_variable(rng, n=24, hermitian=False):
    """A matrix variable with a unit diagonal, of which only a strip has a cost."""
    costly, rows, b = {frozenset(pair) for pair in strip_pairs(rng, n, 2)}, [], []
    for i, j in combinations(range(n), 2):
        real = {(0, i, j): -2} | ({(0, n + i, n + j): -2} if hermitian else {})
        for row in [real, {(0, i, n + j): 1, (0, j, n + i): -1}][: 1 + hermitian]:
            rows.append(row)
            b.append(int(rng.integers(1, 9)) * ({i, j} in costly))
    order = n * (1 + hermitian)
    constant = {(0, k, k): 1 for k in range(order)} | {(0, k, k + n - 1): 0.25 for k in range(0, order, n)}
    return conic([api.Psd(order)], rows, b, constant, "lmi")


def sensors(rng, n=40, reach=4):
    """Points of the plane, each with its distances from the next few. Three have theirs from the origin too."""
    points = np.c_[3 * np.arange(n), np.zeros(n)] + rng.integers(-40, 40, (n, 2))
    pairs = [(i, j) for i, j in combinations(range(n), 2) if j - i <= reach]
    rows = [{(0, i, i): 1, (0, j, j): 1, (0, i, j): -1} for i, j in pairs] + [{(0, k, k): 1} for k in (0, 1, n - 1)]
    b = [((points[i] - points[j]) ** 2).sum() for i, j in pairs] + (points[[0, 1, -1]] ** 2).sum(axis=1).tolist()
    return conic([api.Psd(n)], rows, b, {(0, k, k): 1 for k in range(n)}), (points**2).sum()
