"""Relaxations of any size that have no interior, each with the rank of its minimal face."""

from collections import defaultdict
from itertools import combinations, combinations_with_replacement, product
from typing import TypeAlias

import numpy as np

from facered_cli.algebra.types import Array
from facered_cli.model.cones import Free, Nonnegative, Psd
from facered_cli.model.problem import Problem
from sample_problems.definitions import Blocks, conic

Polynomial: TypeAlias = dict[tuple[int, ...], float]
"""A monomial is its variables in order, with repeats. Variable 0 is the constant 1, so all have the same degree."""


def assignment(n: int, signed: bool = False, seed: int = 0) -> tuple[Problem, int]:
    """Povh and Rendl's, of quadratic assignment. X stands for xx', where x is a permutation matrix as a vector.

    If `signed`, the entries that need not vanish are nonnegative.
    """
    flow, distance = (np.triu(m, 1) + np.triu(m, 1).T for m in np.random.default_rng(seed).integers(0, 9, (2, n, n)))
    cost, pairs = np.kron(flow, distance), list(combinations(range(n * n), 2))
    clash = [(p, q) for p, q in pairs if p // n == q // n or p % n == q % n]
    others = [(p, q) for p, q in pairs if p // n != q // n and p % n != q % n] * signed
    rows: list[Blocks] = [{(0, i * n + k, i * n + k): 1 for k in range(n)} for i in range(n)]
    rows += [{(0, i * n + k, i * n + k): 1 for i in range(n)} for k in range(n - 1)]
    rows += [{(0, p, q): 1 for p, q in combinations_with_replacement(range(n * n), 2)}]
    rows += [{(0, p, q): 1} for p, q in clash] + [{(0, p, q): 1, (1, k, k): -2} for k, (p, q) in enumerate(others)]
    b = [1] * (2 * n - 1) + [n * n] + [0] * (len(clash) + len(others))
    cones = [Psd(n * n), *[Nonnegative(len(others))] * signed]
    return conic(cones, rows, b, {(0, p, q): cost[p, q] for p, q in pairs}), (n - 1) ** 2 + 1 + len(others)


def partition(n: int, parts: int = 4, seed: int = 0) -> tuple[Problem, int]:
    """Wolkowicz and Zhao's, of a graph into parts of one size. Line 0 is 1, and line 1 + an + i says that i is in a."""
    lines = 1 + np.arange(parts * n).reshape(parts, n)
    rows: list[Blocks] = [{(0, p, q): 1} for node in lines.T for p, q in combinations(node, 2)]
    rows += [{(0, p, p): 2, (0, 0, p): -1} for p in lines.ravel()]
    rows += [{(0, 0, 0): -2} | {(0, 0, p): 1 for p in node} for node in lines.T]
    for part in lines:
        rows += [{(0, 0, q): -n / parts} | {(0, p, q): 1 + (p == q) for p in part} for q in part]
        rows += [{(0, 0, 0): -2 * n / parts} | {(0, 0, p): 1 for p in part}]
    edges = np.argwhere(np.triu(np.random.default_rng(seed).random((n, n)) < 0.2, 1))
    cost = {(0, part[i], part[j]): -1 for part in lines for i, j in edges}
    problem = conic([Psd(1 + parts * n)], [{(0, 0, 0): 1}, *rows], [1] + [0] * len(rows), cost)
    return problem, (n - 1) * (parts - 1) + 1


def _times(p: Polynomial, q: Polynomial) -> Polynomial:
    found: Polynomial = defaultdict(float)
    for (a, u), (b, v) in product(p.items(), q.items()):
        found[tuple(sorted(a + b))] += u * v
    return found


def _sum(*terms: Polynomial) -> Polynomial:
    return {key: sum(term.get(key, 0) for term in terms) for key in set().union(*terms)}


def _gram(n: int) -> dict[tuple[int, ...], dict[tuple[int, int, int], float]]:
    """For each monomial of degree up to 4, where it stands in the moment matrix of order 2."""
    basis, found = list(combinations_with_replacement(range(n + 1), 2)), defaultdict(dict)
    for (i, a), (j, b) in combinations_with_replacement(enumerate(basis), 2):
        found[tuple(sorted(a + b))][0, i, j] = 1.0
    return found


def _order(n: int) -> int:
    return (n + 1) * (n + 2) // 2


def moments(n: int, equations: list[Polynomial]) -> Problem:
    """Lasserre's relaxation of order 2 in n variables. It minimises their sum."""
    matrices, count = _gram(n), 0
    for equation in equations:
        for factor in combinations_with_replacement(range(n + 1), 4 - len(next(iter(equation)))):
            for monomial, value in _times(equation, {factor: 1}).items():
                matrices[monomial][1, count, count] = value
            count += 1
    constant = matrices.pop((0, 0, 0, 0))
    rows = [{place: -value for place, value in matrix.items()} for matrix in matrices.values()]
    return conic([Psd(_order(n)), Free(count)], rows, [-(key[2] == 0) for key in matrices], constant, "lmi")


def _through(point: Array, rng: np.random.Generator, digits: int = 0) -> Polynomial:
    """A linear form in some of the variables that vanishes at the point."""
    used = rng.choice(len(point), max(3, len(point) * 2 // 5), replace=False)
    values = rng.standard_normal(len(used)).round(digits) if digits else rng.choice([-3, -2, -1, 1, 2, 3], len(used))
    return {(0,): -float((values @ point[used]).round(digits))} | {
        (int(k) + 1,): float(v) for k, v in zip(used, values, strict=True)
    }


def sphere(n: int, digits: int = 0, seed: int = 0) -> tuple[Problem, int]:
    """The moments on a sphere that is cut by two planes. Their coefficients have so many decimals."""
    rng = np.random.default_rng(seed)
    point = rng.integers(-1, 2, n)
    ball = {(k, k): 1.0 for k in range(1, n + 1)} | {(0, 0): -float(point @ point + 1)}
    return moments(n, [ball, _through(point, rng, digits), _through(point, rng, digits)]), _order(n - 2) - 1


def radical(n: int, seed: int = 0) -> tuple[Problem, int]:
    """Where f^2 + g^2 = 0 and h^2 + fk = 0 for linear forms, so that f, g and then h are in the real radical."""
    rng = np.random.default_rng(seed)
    point = rng.integers(-1, 2, n)
    f, g, h, k = (_through(point + shift, rng) for shift in (0, 0, 0, 1))
    return moments(n, [_sum(_times(f, f), _times(g, g)), _sum(_times(h, h), _times(f, k))]), _order(n - 3)


def zeros(n: int, count: int, seed: int = 0) -> tuple[Problem, int]:
    """The Gram matrices of a quartic that is a sum of squares, with so many real zeros of entries -1, 0 and 1."""
    basis, points = list(combinations_with_replacement(range(n + 1), 2)), np.ones((count, n + 1))
    points[:, 1:] = np.random.default_rng(seed).integers(-1, 2, (count, n))
    points[:, 1:count] = np.eye(count)[:, 1:]
    values = np.array([points[:, a] * points[:, b] for a, b in basis])
    kernel = np.vstack([-np.linalg.solve(values[:count].T, values[count:].T).round(), np.eye(len(basis) - count)])
    gram, rows = kernel @ kernel.T, list(_gram(n).values())
    b = [sum(gram[i, j] * (1 + (i != j)) for _, i, j in row) for row in rows]
    return conic([Psd(len(basis))], rows, b, {(0, k, k): 1 for k in range(len(basis))}), len(basis) - count


def sensors(n: int, seed: int = 0) -> tuple[Problem, int]:
    """The Gram matrices of points in a square, each with its rounded distances from its neighbours and the origin."""
    points = np.random.default_rng(seed).uniform(-1, 1, (n + 1, 2))
    points[n] = 0
    squares = ((points[:, None] - points) ** 2).sum(axis=2)
    near = {tuple(sorted((i, int(j)))) for i in range(n + 1) for j in np.argsort(squares[i])[1:13]}
    rows = [{(0, i, i): 1} | ({(0, j, j): 1, (0, i, j): -1} if j < n else {}) for i, j in sorted(near)]
    return conic([Psd(n)], rows, [squares[pair] for pair in sorted(near)], {(0, k, k): 1 for k in range(n)}), 2
