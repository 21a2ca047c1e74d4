"""Generated problems of a chosen size."""

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Lorentz, Nonnegative, Psd
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side


def _problem(
    layout: Layout, b: Array, *parts: tuple[Array | int, Array, Array, Array | float], side: Side = "equality"
) -> Problem:
    """Each part is rows, i, j and values; row len(b) is the objective."""
    entries = (Entries.summed(*(np.array(column) for column in np.broadcast_arrays(*part))) for part in parts)
    return Problem(layout, Entries.joined(*entries), b, side)


def _edges(n: int, count: int) -> tuple[Array, Array]:
    i, j = np.sort(np.random.default_rng(n).integers(0, n, (2, count)), axis=0)
    i, j = np.unique([i[i < j], j[i < j]], axis=1)
    return i, j


def max_cut(n: int, degree: int = 4) -> Problem:
    k = np.arange(n)
    return _problem(Layout([Psd(n)]), np.ones(n), (k, k, k, 1.0), (n, *_edges(n, degree * n // 2), 1.0))


def equipartition(n: int) -> Problem:
    """Max cut with <J,X> = 0, which leaves no interior."""
    k, m = np.arange(n), n + 1
    parts = (k, k, k, 1.0), (n, *np.triu_indices(n), 1.0), (m, *_edges(n, 2 * n), -1.0)
    return _problem(Layout([Psd(n)]), np.append(np.ones(n), 0), *parts)


def theta(n: int, edges: int) -> Problem:
    (i, j), k = _edges(n, edges), np.arange(n)
    parts = (0, k, k, 1.0), (1 + np.arange(len(i)), i, j, 1.0), (len(i) + 1, *np.triu_indices(n), -1.0)
    return _problem(Layout([Psd(n)]), np.append(1.0, np.zeros(len(i))), *parts)


def lyapunov(n: int) -> Problem:
    """The least trace of a P with A'P + PA + I negative semidefinite, for a dense stable A."""
    a = np.random.default_rng(n).integers(-9, 10, (n, n)) - 8 * round(n**0.5) * np.eye(n)
    (i, j), k = np.triu_indices(n), np.arange(n)
    row, ends, others = np.tile(np.arange(len(i)), 2), np.append(i, j), np.append(j, i)
    # The unit at (end, other) gives row `other` of A in row `end` of PA, and as much in the column of A'P.
    values = a[others] * np.where(ends[:, None] == k, 2, 1) / np.where(ends == others, 2, 1)[:, None]
    lines = np.sort(np.broadcast_arrays(ends[:, None], k), axis=0).reshape(2, -1)
    parts = (np.repeat(row, n), *lines, values.ravel()), (len(i), k, k, -1.0)
    return _problem(Layout([Psd(n)]), -1.0 * (i == j), *parts, side="lmi")


def chain(steps: int, side: Side) -> Problem:
    """A block whose diagonal entries vanish one after the other, each in a step of its own."""
    k, last = np.arange(1, steps), np.array([steps])
    layout, b = Layout([Psd(steps + 1)]), np.append(np.zeros(steps), 1)
    parts = (k, k, k, 1.0), (k, k - 1, k + 1, 1.0), (steps, last, last, 1.0), (steps + 1, last, last, 1.0)
    first = [(0, last * 0, last * 0, 1.0)] if side == "equality" else []
    return _problem(layout, b, *parts, *first, side=side)


def small_blocks(count: int) -> Problem:
    """Blocks of order 2 and trace 1, every other one with a zero corner."""
    k, cut, lines = np.arange(count), np.arange(0, count, 2), np.arange(2 * count)
    b = np.append(np.ones(count), np.zeros(len(cut)))
    parts = (
        (lines // 2, lines, lines, 1.0),
        (count + cut // 2, 2 * cut, 2 * cut, 1.0),
        (len(b), 2 * k, 2 * k + 1, 1.0),
    )
    return _problem(Layout([Psd(2)] * count), b, *parts)


def random_blocks(cones: list[Psd | Lorentz], m: int, per_row: int, banded: bool = False) -> Problem:
    """Sparse constraints with three-digit entries. The identity is feasible on both sides.

    If `banded`, each constraint meets three neighbouring blocks, else any.
    """
    rng, layout = np.random.default_rng(m), Layout(cones)
    block = rng.integers(0, 3 if banded else len(layout), m * per_row)
    block = (block + banded * np.arange(len(block)) * len(layout) // len(block)) % len(layout)
    i, j = np.sort(layout.starts[block] + rng.integers(0, layout.sizes[block], (2, len(block))), axis=0)
    i = np.where(layout.matrix_lines[i], i, j)
    row, i, j = np.unique([np.repeat(np.arange(m), per_row), i, j], axis=1)
    values = rng.integers(1, 1000, len(row)) * rng.choice([-1, 1], len(row)) / 100
    centre = np.union1d(np.flatnonzero(layout.matrix_lines), layout.starts[:-1])
    b = np.bincount(row, values * (i == j) * np.isin(i, centre), m).round(2)
    return _problem(layout, b, (row, i, j, values), (m, centre, centre, 1.0))


def least_gradient(constraints: int) -> Problem:
    """The function of least total variation on a square grid that is 1 on half of the rim and 0 on the rest.

    Each value is the difference of two nonnegative variables, which leaves the lmi side no interior.
    """
    n = round((constraints / 2) ** 0.5)
    cells, inner = np.arange(n * n), (n - 1) ** 2
    down, across = np.divmod(cells, n)
    heads, b = 2 * inner + 3 * cells, np.zeros(2 * n * n)
    parts: list[tuple[Array | int, Array, Array, Array | float]] = [(len(b), heads, heads, 1.0)]
    for axis, neighbour in enumerate([(down + 1, across), (down, across + 1)]):
        rows = 2 * cells + axis
        parts.append((rows, heads + 1 + axis, heads + 1 + axis, 1.0))
        for (i, j), sign in ((neighbour, -1.0), ((down, across), 1.0)):
            is_inner = (np.minimum(i, j) > 0) & (np.maximum(i, j) < n)
            b[rows] -= sign * (~is_inner & (3 * i + j < 2 * n))
            lines = 2 * ((i - 1) * (n - 1) + j - 1)[is_inner]
            parts += [(rows[is_inner], lines, lines, sign), (rows[is_inner], lines + 1, lines + 1, -sign)]
    return _problem(Layout([Nonnegative(2 * inner), *[Lorentz(3)] * (n * n)]), b, *parts)


def hamming_theta(bits: int, distances: list[int]) -> Problem:
    """Of the graph that joins the words at these distances."""
    (i, j), k = np.triu_indices(2**bits), np.arange(2**bits)
    is_edge = np.isin(sum((i ^ j) >> bit & 1 for bit in range(bits)), distances)
    m = 1 + int(is_edge.sum())
    parts = (0, k, k, 1.0), (np.arange(1, m), i[is_edge], j[is_edge], 1.0), (m, i, j, -1.0)
    return _problem(Layout([Psd(len(k))]), np.append(1, np.zeros(m - 1)), *parts)


def strip(n: int, width: int = 4) -> Problem:
    """Max cut with weights of both signs on a narrow grid, whose vertices are in no order."""
    rng, k = np.random.default_rng(n), np.arange(n)
    ends = np.hstack([[k[:-width], k[width:]], np.array([k[:-1], k[1:]])[:, k[1:] % width > 0]])
    i, j = np.sort(rng.permutation(n)[ends], axis=0)
    return _problem(Layout([Psd(n)]), np.ones(n), (k, k, k, 1.0), (n, i, j, rng.choice([-2.0, -1, 1, 2], len(i))))


def power_grid(buses: int) -> Problem:
    """The relaxation of least losses in a direct-current grid: a random tree, and a short loop for each fifth bus."""
    rng, k = np.random.default_rng(buses), np.arange(buses)
    children = np.append(k[1:], rng.integers(1, buses, buses // 5))
    i, j = np.unique([np.maximum(children - rng.integers(1, 30, len(children)), 0), children], axis=1)
    g, ends = rng.integers(100, 400, len(i)).astype(float), np.append(i, j)
    twice = np.tile(g, 2)
    # Each bus takes its load, unless it has a generator, whose output is a further variable.
    plants = k[::10]
    outputs, limits = buses + np.arange(len(plants)), buses + len(plants) + k
    m, cones = 2 * buses, [Psd(buses), Nonnegative(len(plants) + buses)]
    balance = (
        (ends, ends, ends, twice),
        (ends, np.tile(i, 2), np.tile(j, 2), -twice / 2),
        (plants, outputs, outputs, -1.0),
    )
    voltages = (buses + k, k, k, 1.0), (buses + k, limits, limits, 1.0)
    b = np.append(-rng.integers(1, 9, buses) / 8, np.full(buses, 1.25))
    return _problem(Layout(cones), b, *balance, *voltages, (m, outputs, outputs, rng.integers(4, 9, len(plants)) / 1.0))
