"""Inspection of the equality side: constraints that are semidefinite on the face, with the right sign."""

from collections.abc import Iterator

import numpy as np

from facered_cli.accuracy.curved import are_inside, batches
from facered_cli.algebra.cholesky import are_definite
from facered_cli.algebra.entries import Entries, ragged_range, run_starts, unique
from facered_cli.algebra.kernels import doubtful_rows, is_for_residues, kernel, kernel_basis
from facered_cli.algebra.matrix import Matrix, by_position
from facered_cli.algebra.numbers import as_binary, as_exact
from facered_cli.algebra.types import Array
from facered_cli.faces.face import Face, whole_face
from facered_cli.model.cones import Free, Lorentz, Nonnegative, Psd, RotatedLorentz
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.search.subproblem import Direction, Subproblem
from facered_cli.transforms.costs import is_large_and_sparse

_POSITIVE, _NEGATIVE, _OTHER = range(3)


def _multipliers(subproblem: Subproblem, rows: Array, signs: Array) -> Entries:
    sizes = subproblem.scaling.rows[rows] if subproblem.noise.rows[rows].any() else 1.0
    return Entries.single(rows, rows, as_binary(signs * sizes))


def diagonal_rows(subproblem: Subproblem) -> Iterator[Direction]:
    """A work list: cutting a line only revisits the rows that have an entry on it."""
    layout, m, data = subproblem.family.layout, subproblem.family.m, subproblem.family.effective_data.floats
    plain = (data.i == data.j) & layout.lines_are(Psd, Nonnegative)[data.i]
    kind = np.where(plain, np.where(data.value > 0, _POSITIVE, _NEGATIVE), _OTHER)
    counts = np.bincount(3 * data.row + kind, minlength=3 * m).reshape(m, 3)
    alive, has_b = np.ones(len(data), bool), np.isin(np.arange(m), data.row[data.i == subproblem.tau])
    waiting, by_line = np.arange(m), None
    while True:
        positive, negative, other = counts[waiting].T
        ready = waiting[(other == 0) & ((positive == 0) != (negative == 0))]
        if not len(ready):
            return
        last = has_b[ready].any()
        ready = ready[has_b[ready]][:1] if last else ready
        yield Direction(_multipliers(subproblem, ready, np.where(counts[ready, _POSITIVE], 1.0, -1.0)), not last)
        if last:
            return
        if by_line is None:
            ends = np.append(data.i, data.j)
            by_line = np.argsort(ends, kind="stable") % len(data), np.bincount(ends, minlength=layout.lines)
            firsts = np.cumsum(by_line[1]) - by_line[1]
        at = data.of_rows(ready)
        lines = unique(data.i[at[alive[at]]])
        gone = unique(by_line[0][ragged_range(firsts[lines], by_line[1][lines])])
        gone = gone[alive[gone]]
        alive[gone] = False
        np.subtract.at(counts, (data.row[gone], kind[gone]), 1)
        waiting = unique(data.row[gone])


def semidefinite_rows(subproblem: Subproblem) -> Iterator[Direction]:
    rows, signs = semidefinite_among(subproblem.family)
    if len(rows):
        yield Direction(_multipliers(subproblem, rows, signs))


def contradicting_rows(subproblem: Subproblem) -> Iterator[Direction]:
    """Exact equations with no solution. They may miss one by too little for any search in floating point to see."""
    if subproblem.noise_level or is_large_and_sparse(family := subproblem.family):
        return
    data = family.effective_data
    tau = data.take(data.i == subproblem.tau)
    peeled, core, rows = doubtful_rows(by_position(data.take(data.i != subproblem.tau), family.m)[0])
    if len(peeled) == family.m and not (subproblem.path_seconds or family.layout.blocks_are(Free).any()):
        subproblem.form.independent = np.arange(family.m)
    if len(core) and len(tau):
        levels = Entries.single(tau.row, tau.row, tau.value).array(family.m)[rows]
        if (y := contradiction(core, levels)) is not None:
            yield Direction(Entries.single(rows, rows, y))


def contradiction(equations: Matrix, levels: Array) -> Array | None:
    """Exact weights with which the equations cancel, while their levels add up to 1."""
    (height, width), at = equations.shape, np.flatnonzero(levels)
    if is_for_residues(equations):
        from facered_cli.algebra.modular import ModularEchelon

        values = np.append(equations.value, levels[at])
        rows, columns = np.append(equations.column, np.full(len(at), width)), np.append(equations.row, at)
        return ModularEchelon(Matrix.summed(rows, columns, values, (width + 1, height))).solution(
            1.0 * (np.arange(width + 1) == width)
        )
    combinations = kernel_basis(kernel(equations.transposed), height, exact=True)
    sums = combinations.times(as_exact(levels))
    for k in np.flatnonzero(sums)[:1]:
        y = combinations.take(combinations.row == k)
        return Entries.single(y.column, y.column, y.value / sums[k]).array(height)
    return None


def semidefinite_among(family: Problem) -> tuple[Array, Array]:
    """The rows that are in the dual cone with some sign, and those signs."""
    rows, signs = _passing_small_minors(family, family.effective_data.floats)
    if not len(rows):
        return rows, signs
    cone = whole_face(family, "equality")
    passed = [k for k in range(len(rows)) if _is_semidefinite(family, cone, rows[k], signs[k])]
    return rows[passed], signs[passed]


def _passing_small_minors(family: Problem, data: Entries) -> tuple[Array, Array]:
    """The rows whose minors of orders 1 and 2 allow them to be semidefinite, and with which sign."""
    layout, m = family.layout, family.m
    signed = layout.lines_are(Psd, Nonnegative)
    signed[layout.starts[:-1]] = True
    diagonal = data.take((data.i == data.j) & signed[data.i])
    positive, negative = (np.bincount(diagonal.row, diagonal.value * s > 0, m) > 0 for s in (1, -1))
    possible = positive != negative
    possible[data.row[layout.lines_are(Free)[data.i]]] = False
    possible[_outside_lorentz_cones(layout, data)] = False
    possible[_outside_curved_cones(layout, data.take(possible[data.row]), np.where(positive, 1.0, -1.0))] = False
    off = data.take((data.i != data.j) & possible[data.row])
    if len(off):
        keys, minor = diagonal.row * layout.lines + diagonal.i, np.ones(len(off))
        for line in (off.i, off.j):
            at = np.minimum(np.searchsorted(keys, off.row * layout.lines + line), len(keys) - 1)
            minor *= np.sqrt(np.abs(diagonal.value[at])) * (keys[at] == off.row * layout.lines + line)
        possible[off.row[np.abs(off.value) > minor * (1 + 1e-12)]] = False
    rows = np.flatnonzero(possible)
    return rows, np.where(positive[rows], 1.0, -1.0)


def _outside_lorentz_cones(layout: Layout, data: Entries) -> Array:
    """The rows whose part in some plain Lorentz block is longer than its height."""
    part = data.take((layout.lines_are(Lorentz) & ~layout.lines_are(RotatedLorentz))[data.i])
    if not len(part):
        return part.row
    blocks = layout.block_of[part.i]
    starts, is_head = run_starts(part.row, blocks), part.i == layout.starts[blocks]
    heights, tallest = (np.maximum.reduceat(np.abs(part.value) * chosen, starts) for chosen in (is_head, ~is_head))
    return part.row[starts[tallest > heights * (1 + 1e-12)]]


def _outside_curved_cones(layout: Layout, data: Entries, signs: Array) -> Array:
    """The rows whose part in some exponential or power block, with the row's sign, is clearly outside its dual."""
    found = [data.row[:0]]
    for cone, blocks in batches(layout):
        part = data.take(np.isin(layout.block_of[data.i], blocks))
        block = layout.block_of[part.i]
        starts = run_starts(part.row, block)
        points, point = np.zeros((len(starts), cone.size)), np.searchsorted(starts, np.arange(len(part)), "right") - 1
        points[point, part.i - layout.starts[block]] = part.value * signs[part.row]
        found.append(part.row[starts[~are_inside(cone.dual(), points, shift=1e-9)]])
    return np.concatenate(found)


def _is_semidefinite(family: Problem, cone: Face, row: int, sign: float) -> bool:
    part = family.data.take(family.data.of_rows(np.array([row])))
    if len(part) > 2000 and family.layout.lines_are(Psd, Nonnegative)[part.i].all():
        return _looks_semidefinite(part.floats, sign)
    return cone.has_in_dual(part.with_values(part.value * int(sign)))


def _looks_semidefinite(matrix: Entries, sign: float) -> bool:
    """For a large matrix, which is then checked exactly only once, as part of the step."""
    lines = matrix.i[run_starts(matrix.i)]
    if len(lines) > 3000:
        return True
    dense = np.zeros((len(lines), len(lines)))
    i, j = np.searchsorted(lines, [matrix.i, matrix.j])
    dense[j, i] = sign * matrix.value / np.abs(matrix.value).max()
    np.fill_diagonal(dense, dense.diagonal() + 1e-12 * np.linalg.norm(dense))
    return are_definite(dense)
