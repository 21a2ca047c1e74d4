"""An LP for the direction of largest support among the nonnegative combinations of some rays.

The rays are the axes, and for diagonally dominant directions also (e_i +- e_j)(e_i +- e_j)' (Permenter and
Parrilo) and a few rational rays of each curved vector cone.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
from flint import fmpq

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.kernels import kernel_vectors_near, parallel_columns
from facered_cli.algebra.matrix import Matrix, by_position, mix_rows
from facered_cli.algebra.numbers import as_binary, as_exact, nearby_fractions
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Exponential, Free, Lorentz, Nonnegative, Power, Psd
from facered_cli.model.layout import Layout
from facered_cli.search.subproblem import Direction, Subproblem
from facered_cli.solvers.highs import maximise_on_kernel

Rays = Literal["polyhedral", "diagonal", "dominant"]
_LARGEST = 3e6
"""Nonzeros. Beyond this the LP would not end within any usual time limit."""


def by_linear_program(subproblem: Subproblem, kind: Rays) -> Iterator[Direction]:
    layout = subproblem.family.layout
    data = subproblem.family.effective_data
    has_more = np.any(data.i != data.j) or layout.blocks_are(Lorentz, Exponential, Power).any()
    if len(data) > _LARGEST or (kind == "dominant" and not has_more):
        return
    search = _in_kernel if subproblem.directions_in_kernel else _in_span
    yield from map(Direction, search(subproblem, data, kind))


def _vector_rays(layout: Layout, kind: Rays) -> Entries:
    """The rays that lie on the diagonal, one in each row."""
    flat = np.array([cone.distance_to_polyhedrality == 0 for cone in layout.cones])
    allowed = flat if kind == "polyhedral" else np.ones(len(layout), bool)
    axes = np.flatnonzero(layout.lines_are(Psd, Nonnegative) & allowed[layout.block_of])
    rays = []
    for block in np.flatnonzero(layout.blocks_are(Lorentz, Exponential, Power) & allowed).tolist():
        start, every = int(layout.starts[block]), flat[block] or kind == "dominant"
        rays += [
            {start + k: v for k, v in ray.items()} for ray in layout.cones[block].inner_rays() if every or len(ray) == 1
        ]
    others = Matrix.of_rows(dict(enumerate(rays, len(axes))), (len(axes) + len(rays), layout.lines), True)
    lines = np.append(axes, others.column)
    values = np.append(np.full(len(axes), fmpq(1)), others.value)
    return Entries(np.append(np.arange(len(axes)), others.row), lines, lines, values)


def _with_pairs(rays: Entries, i: Array, j: Array, group: Array, sizes: Array) -> Entries:
    """Add two rays for each group of positions: the sums of |size| (e_i +- sign(size) e_j)^2."""
    first = _count(rays)
    rows = np.concatenate([np.tile(first + 2 * group + k, 3) for k in (0, 1)])
    values = np.concatenate([np.abs(sizes), np.abs(sizes), sizes, np.abs(sizes), np.abs(sizes), -sizes])
    return Entries.joined(rays, Entries(rows, np.concatenate([i, j, i] * 2), np.concatenate([i, j, j] * 2), values))


def _count(rays: Entries) -> int:
    return int(rays.row.max(initial=-1)) + 1


def _in_kernel(subproblem: Subproblem, data: Entries, kind: Rays) -> Iterator[Entries]:
    layout = subproblem.family.layout
    rays = _vector_rays(layout, kind)
    if kind == "dominant":
        _, i, j = by_position(data.take(data.i != data.j), subproblem.family.m)
        rays = _with_pairs(rays, i, j, np.arange(len(i)), np.full(len(i), fmpq(1)))
    signed, free = _count(rays), np.flatnonzero(layout.lines_are(Free))
    rays = Entries.joined(rays, Entries(signed + np.arange(len(free)), free, free, np.ones(len(free))))
    rays = subproblem.scaling.unscaled(rays, True)
    keys, width = data.i * layout.lines + data.j, _count(rays)
    by_key = Matrix.summed(rays.i * layout.lines + rays.j, rays.row, rays.value * rays.weight, (0, width))
    source, at = by_key.spread(keys)

    def equations(columns: Array, exact: bool) -> Matrix:
        kept = columns[by_key.column[at]]
        left, right = data.take(source[kept]), by_key.take(at[kept])
        terms = left.exact.value * right.value if exact else left.floats.value * right.floats.value
        factors = subproblem.scaling.rows[left.row]
        terms = terms * (as_binary(factors) if exact else factors)
        return Matrix.summed(left.row, right.column, terms, (subproblem.family.m, width))

    weights = _largest_support(equations(np.ones(width, bool), exact=False), signed)
    if weights is not None:
        for exact in _exact_solutions(equations(weights != 0, exact=True), weights):
            yield mix_rows(Matrix.of_dense(exact[None, :]), rays)


def _without_idle_rows(data: Entries, m: int) -> Entries:
    """A row with entries only off the diagonal, where no other row has any, can only spoil dominance."""
    column = by_position(data, m)[0].column
    useful = (data.i == data.j) | (np.bincount(column)[column] > 1)
    return data.take((np.bincount(data.row, useful, m) > 0)[data.row])


def _in_span(subproblem: Subproblem, data: Entries, kind: Rays) -> Iterator[Entries]:
    """Positions off the diagonal whose columns are parallel share their two rays and their equation."""
    layout, m = subproblem.family.layout, subproblem.family.m
    rays, data = _vector_rays(layout.dual(), kind), _without_idle_rows(data, m)
    is_off = data.i != data.j
    if is_off.any():
        off = subproblem.scaling.apply(data.take(is_off).floats)
        matrix, i, j = by_position(off, m)
        group, _ = parallel_columns(matrix)
        leader = np.unique(group, return_index=True)[1]
        is_leader = np.isin(np.arange(len(i)), leader)
        if kind == "dominant":
            first = data.take(np.flatnonzero(is_off)[np.unique(matrix.column, return_index=True)[1]]).exact
            sizes = subproblem.scaling.apply(first).value
            rays = _with_pairs(rays, i, j, group, sizes / np.abs(sizes[leader])[group])
            followers = (i * layout.lines + j)[~is_leader]
            rays = rays.take(~np.isin(rays.i * layout.lines + rays.j, followers))
        is_off[is_off] = ~is_leader[matrix.column]
        data = data.take(~is_off)
    signed = _count(rays)

    def equations(rays: Entries, data: Entries) -> Matrix:
        scaled = subproblem.scaling.apply(data)
        columns = Entries.joined(rays.with_values(-rays.value), replace(scaled, row=scaled.row + signed))
        return by_position(columns, signed + m)[0].transposed

    weights = _largest_support(equations(rays.floats, data.floats), signed)
    if weights is not None:
        used = equations(rays.take(weights[rays.row] != 0), data.take(weights[signed + data.row] != 0).exact)
        for exact in _exact_solutions(used, weights):
            yield subproblem.scaling.unscaled(Entries.of_array(exact[signed:]).exact, False)


def _largest_support(equations: Matrix, signed: int) -> Array | None:
    """A solution with as many of its first `signed` entries positive as can be, and none of them negative.

    Each is split in two, and only the part below 1 is rewarded (Freund, Roundy and Todd).
    """
    height, width = equations.shape
    equations = equations.take(np.abs(equations.value) > 1e-12)
    twin = equations.take(equations.column < signed)
    doubled = equations.plus(twin.row, twin.column + width, twin.value, (height, width + signed))
    lengths = [signed, width - signed, signed]
    gain, lower, upper = (np.repeat(v, lengths) for v in ([0.0, 0, 1], [0, -np.inf, 0], [np.inf, np.inf, 1]))
    solution = maximise_on_kernel(doubled, gain, lower, upper)
    if solution is None or solution[width:].sum() < 0.5:
        return None
    weights = solution[:width]
    weights[:signed] = np.where(solution[width:] > 0.5, weights[:signed] + solution[width:], 0)
    weights[np.abs(weights) < 1e-11] = 0
    return weights


def _exact_solutions(equations: Matrix, weights: Array) -> Iterator[Array]:
    numerator, denominator = nearby_fractions(weights, 1e-9 * np.abs(weights), 1e4)
    simple = np.where(denominator > 0, numerator / np.maximum(denominator, 1), weights)
    yield from kernel_vectors_near(equations, [as_exact(simple)])
