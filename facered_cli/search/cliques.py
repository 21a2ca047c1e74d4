"""Inspection of the equality side: sets of lines on which the constraints fix X, and fix it singular.

Such are the cliques of known distances (Krislock and Wolkowicz), and of known entries (Drusvyatskiy, Pataki and
Wolkowicz). The direction is the sum of those of the cliques (Drusvyatskiy, Krislock, Voronin and Wolkowicz).
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import combinations, combinations_with_replacement

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat

from facered_cli.algebra.entries import Entries, run_starts
from facered_cli.algebra.numbers import as_binary, as_float, objects
from facered_cli.algebra.types import Array, Element, Vector
from facered_cli.runtime.budget import checkpoint
from facered_cli.search.subproblem import Direction, Subproblem
from facered_cli.transforms.costs import Costs

_LARGEST, _COVERS = 8, 3
"""Lines of a clique, and the cliques through a pair of lines after which it starts no other."""
_SECONDS_A_ROW, _SECONDS_A_PAIR = 1e-5, 5e-5


def singular_cliques(subproblem: Subproblem, share: float, noise: float = 0.0) -> Iterator[Direction]:
    """Until it finds one, the search takes at most this share of a solver's time.

    With `noise` it takes rounded rows too, and X need only be singular to that share. The direction is then not exact.
    """
    family, tau = subproblem.family, subproblem.tau
    rows, first, last = _short_rows(subproblem, bool(noise))
    if (first == last).all() or subproblem.field:
        return
    if (seconds := share * Costs(family).least - _SECONDS_A_ROW * len(rows)) < 0:
        return
    data = family.effective_data.take(family.effective_data.of_rows(rows)).exact
    matrices: dict[int, Element] = defaultdict(dict)
    for row, i, j, value in zip(data.row.tolist(), data.i.tolist(), data.j.tolist(), data.value, strict=True):
        matrices[row][i, j] = value
    levels, on = {row: -matrices[row].pop((tau, tau), fmpq(0)) for row in rows.tolist()}, defaultdict(list)
    for row, i, j in zip(rows.tolist(), first.tolist(), last.tolist(), strict=True):
        on[i, j].append(row)
    total: Vector = defaultdict(fmpq)
    for lines in _cliques([pair for pair in on if pair[0] != pair[1]]):
        checkpoint()
        between = [row for pair in combinations(lines, 2) for row in on[pair]]
        alone = [row for line in lines for row in on.get((line, line), ())]
        # The distance of only some points from the origin spoils a clique of distances.
        for chosen in (between + alone, between)[: 1 + bool(alone)]:
            if y := _direction(lines, [matrices[row] for row in chosen], [levels[row] for row in chosen], noise):
                for row, value in zip(chosen, y, strict=True):
                    total[row] += value
                break
        if not total and (seconds := seconds - _SECONDS_A_PAIR * (len(between) + len(lines))) < 0:
            return
    if total:
        used = np.array(list(total))
        yield Direction(Entries.single(used, used, objects(list(total.values()))))


def _short_rows(subproblem: Subproblem, takes_rounded: bool) -> tuple[Array, Array, Array]:
    """The constraints on one or two lines of a block, and those lines. Some such must see each one's diagonal."""
    layout, data = subproblem.family.layout, subproblem.family.effective_data
    data = data.take((data.i != subproblem.tau) & (np.bincount(data.row)[data.row] <= 4))
    starts = run_starts(data.row)
    if not (data.i != data.j).any():
        return starts[:0], starts[:0], starts[:0]
    rows, first, last = data.row[starts], data.i[starts], np.maximum.reduceat(data.j, starts)
    at = np.searchsorted(rows, data.row)
    strays = ((data.i != first[at]) & (data.i != last[at])) | ((data.j != first[at]) & (data.j != last[at]))
    is_short = ~np.logical_or.reduceat(strays, starts) & (layout.block_of[first] == layout.block_of[last])
    is_short &= layout.matrix_lines[first] & ~(
        subproblem.noise.rows[rows] & bool(subproblem.noise_level and not takes_rounded)
    )
    is_seen = np.bincount(data.i[is_short[at] & (data.i == data.j)], minlength=layout.lines) > 0
    is_short &= is_seen[first] & is_seen[last]
    return rows[is_short], first[is_short], last[is_short]


def _cliques(pairs: list[tuple[int, int]]) -> Iterator[list[int]]:
    """Grown greedily from the pairs."""
    neighbours, covers, seen = defaultdict(set), Counter[tuple[int, int]](), set()
    for i, j in pairs:
        neighbours[i].add(j)
        neighbours[j].add(i)
    for pair in pairs:
        if covers[pair] < _COVERS:
            lines, common = list(pair), neighbours[pair[0]] & neighbours[pair[1]]
            while common and len(lines) < _LARGEST:
                lines.append(max(sorted(common)[: 4 * _LARGEST], key=lambda line: len(neighbours[line] & common)))
                common &= neighbours[lines[-1]]
            lines.sort()
            if tuple(lines) not in seen:
                seen.add(tuple(lines))
                covers.update(combinations(lines, 2))
                yield lines


def _direction(lines: list[int], matrices: list[Element], levels: list[fmpq], noise: float) -> list[fmpq] | None:
    """If the matrices span all that are symmetric on their range, they fix X there. Its kernel gives the direction."""
    place, k = {line: at for at, line in enumerate(lines)}, len(lines)
    columns = fmpq_mat(2 * len(matrices), k)
    for number, matrix in enumerate(matrices):
        low = min(matrix)[0]
        for (i, j), value in matrix.items():
            columns[2 * number + (i != low), place[j]] = columns[2 * number + (j != low), place[i]] = value
    echelon, rank = columns.rref()
    pivots = [lines[next(at for at in range(k) if echelon[row, at])] for row in range(rank)]
    entries = list(combinations_with_replacement(pivots, 2))
    if len(matrices) < len(entries):
        return None
    table = fmpq_mat([[matrix.get(entry, 0) for entry in entries] for matrix in matrices])
    fixed = _solution(table, levels)
    if fixed is None:
        return None
    x, corners = fmpq_mat(rank, rank), list(combinations_with_replacement(range(rank), 2))
    for (i, j), value in zip(corners, fixed, strict=True):
        x[i, j] = x[j, i] = value if i == j else value / 2
    square = _near_kernel_square(x, noise) if noise else _kernel_square(x)
    if not any(square.entries()):
        return None
    return _solution(table.transpose(), [square[corner] for corner in corners], is_unique=False)


def _near_kernel_square(x: fmpq_mat, noise: float) -> fmpq_mat:
    """Weighted by the next eigenvalue, since the kernel's error is inverse to that."""
    values, vectors = np.linalg.eigh(as_float(objects(x.entries())).reshape(x.nrows(), -1))
    is_zero = np.abs(values) <= noise * values[-1]
    weight = max(values[~is_zero].min(initial=np.inf), 0) / values[-1] if values[-1] > 0 else 0
    return fmpq_mat(x.nrows(), x.nrows(), as_binary((weight * vectors * is_zero @ vectors.T).ravel()).tolist())


def _kernel_square(x: fmpq_mat) -> fmpq_mat:
    (kernel, nullity), rank = x.numer_denom()[0].nullspace(), x.nrows()
    square = fmpq_mat(rank, rank)
    for column in range(nullity):
        vector = [kernel[row, column] for row in range(rank)]
        common = vector[0]
        for value in vector:
            common = common.gcd(value)
        short = fmpz_mat(rank, 1, [value // common for value in vector])
        square += fmpq_mat(short * short.transpose()) / 4 ** max(value.bit_length() for value in short.entries())
    return square


def _solution(table: fmpq_mat, right: list[fmpq], is_unique: bool = True) -> list[fmpq] | None:
    width = table.ncols()
    echelon, rank = fmpq_mat([[*row, value] for row, value in zip(table.tolist(), right, strict=True)]).rref()
    found = [fmpq(0)] * width
    for row in range(rank):
        pivot = next(at for at in range(row, width + 1) if echelon[row, at])
        if pivot == width:
            return None
        found[pivot] = echelon[row, width]
    return None if is_unique and rank < width else found
