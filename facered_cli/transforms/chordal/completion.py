"""A PSD matrix from its entries on the cliques: the one of the largest determinant, or else rank."""

import math
from collections import defaultdict
from functools import cached_property

import numpy as np

from facered_cli.algebra.cholesky import are_definite
from facered_cli.algebra.entries import Entries, pairs_within, unique
from facered_cli.algebra.numbers import as_binary, as_float, is_exact, objects
from facered_cli.algebra.relations import reduced_rows
from facered_cli.algebra.types import Array, Vector
from facered_cli.model.components import joined_lines
from facered_cli.proof.transforms.chordal import ChordalRecord
from facered_cli.runtime.budget import checkpoint, reserve

_BITS_A_DOUBLE = 64
_ROUNDING = 1e-15
"""Times the order, on a unit diagonal: what makes a PSD matrix definite in doubles."""
_SECONDS_AN_ENTRY, _SECONDS_A_FLOP = 2e-7, 5e-11
"""Of a whole matrix, with the test that follows. Neither can be interrupted."""


class CliquePlaces:
    """The cliques of a step, side by side. A place is one line of one clique."""

    def __init__(self, record: ChordalRecord, width: int) -> None:
        self.lines, self.sizes, self.parents, self.width = record.lines, record.sizes, record.parents, width
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.clique = np.repeat(np.arange(len(self.sizes)), self.sizes)
        self._keys = self.clique * width + self.lines
        self.above = self.place(self.parents[self.clique], self.lines)
        """The same line's place in the parent, or -1."""
        self.owners = np.full(width, -1)
        """For each line, the highest clique that holds it."""
        self.owners[self.lines[self.above < 0]] = self.clique[self.above < 0]

    def place(self, cliques: Array, lines: Array) -> Array:
        """-1 where the clique lacks the line."""
        wanted = cliques * self.width + lines
        at = np.minimum(np.searchsorted(self._keys, wanted), len(self._keys) - 1)
        return np.where(self._keys[at] == wanted, at, -1)

    @cached_property
    def pairs(self) -> tuple[Array, Array]:
        return pairs_within(self.sizes)

    @cached_property
    def roots(self) -> Array:
        """Of each clique's tree."""
        found = np.where(self.parents < 0, np.arange(len(self.parents)), self.parents)
        while (found != found[found]).any():
            found = found[found]
        return found

    def holder(self, i: Array, j: Array) -> Array:
        """The highest clique with both lines, if any has both."""
        return np.asarray(np.minimum(self.owners[i], self.owners[j]))

    def partial(self, copies: Entries) -> Entries:
        """On the old lines, with each entry from the highest clique that has it."""
        own = copies.take((self.above[copies.i] < 0) | (self.above[copies.j] < 0))
        return Entries.single(self.lines[own.i], self.lines[own.j], own.value)


def completed(cliques: CliquePlaces, partial: Entries, most_bits: float = math.inf) -> Entries | None:
    """None if exact numbers would take more bits than that."""
    if not is_exact(partial.value):
        return _in_doubles(cliques, partial) if np.isfinite(partial.value).all() else partial
    # Lines that no entry joins have zeros between them.
    filled = (np.bincount(joined_lines(partial.i, partial.j, cliques.width)) ** 2).sum() / 2
    most = (np.bincount(cliques.roots[cliques.owners[cliques.owners >= 0]]) ** 2).sum() / 2
    if _BITS_A_DOUBLE * filled > most_bits:
        return None
    return (filled > most / 4 and _with_short_numbers(cliques, partial)) or _exactly(cliques, partial, most_bits)


def _in_doubles(cliques: CliquePlaces, partial: Entries, definite: bool = False) -> Entries:
    """Raises LinAlgError if it must be `definite` beyond all rounding, and is not."""
    if not np.isfinite(partial.value).all():
        raise np.linalg.LinAlgError
    tops = cliques.roots
    trees, parts = tops[cliques.owners], []
    by_tree = partial.take(np.argsort(trees[partial.i], kind="stable"))
    bounds = np.searchsorted(trees[by_tree.i], np.arange(len(tops) + 1))
    for tree in unique(trees[partial.i]).tolist():
        given, members = by_tree.take(slice(bounds[tree], bounds[tree + 1])), np.flatnonzero(tops == tree)[::-1]
        places = [slice(cliques.starts[k], cliques.starts[k] + cliques.sizes[k]) for k in members]
        lines = unique(np.concatenate([cliques.lines[part] for part in places]))
        reserve(8.0 * len(lines) ** 2)
        checkpoint(len(lines) ** 2 * (_SECONDS_AN_ENTRY + _SECONDS_A_FLOP * len(lines)))
        dense, (i, j) = np.zeros((len(lines),) * 2), np.searchsorted(lines, [given.i, given.j])
        dense[i, j] = dense[j, i] = given.value
        local = [(np.searchsorted(lines, cliques.lines[part]), cliques.above[part] >= 0) for part in places]
        whole = _filled(dense, local)
        if definite and not are_definite(whole - np.diag(whole.diagonal()) * (10 * _ROUNDING * len(whole))):
            raise np.linalg.LinAlgError
        i, j = np.nonzero(np.triu(whole))
        parts.append(Entries(np.zeros(len(i), np.int64), lines[i], lines[j], whole[i, j]))
    return parts[0] if len(parts) == 1 else Entries.joined(partial.take(slice(0)), *parts)


def _filled(given: Array, cliques: list[tuple[Array, Array]]) -> Array:
    """Parents come first, each with its lines and which of those it shares.

    Optimal cliques are singular, so nothing is inverted. Each clique's factor is turned to fit the rows that are known,
    by an orthogonal Procrustes step, and its own lines get new columns.
    """
    roots = np.sqrt(np.abs(given.diagonal()))
    units, shifts = np.where(roots > 0, roots, 1), np.zeros(len(given))
    ordered = [(np.append(lines[shared], lines[~shared]), int(shared.sum())) for lines, shared in cliques]
    blocks = [given[np.ix_(lines, lines)] / units[lines] / units[lines, None] for lines, _ in ordered]
    for (lines, _), block in zip(ordered, blocks, strict=True):
        lacking = 0 if are_definite(block) else max(-np.linalg.eigvalsh(block)[0], 0)
        shifts[lines] = np.maximum(shifts[lines], 2 * lacking + _ROUNDING * len(lines) ** 2)
    factor, width = np.zeros(given.shape), 0
    for (lines, shared), block in zip(ordered, blocks, strict=True):
        checkpoint()
        lower, own = np.linalg.cholesky(block + np.diag(shifts[lines])), lines[shared:]
        if shared:
            left, _, right = np.linalg.svd(lower[:shared, :shared].T @ factor[lines[:shared], :width], False)
            factor[own, :width] = lower[shared:, :shared] @ left @ right
        factor[own, width : width + len(own)], width = lower[shared:, shared:], width + len(own)
    factor *= roots[:, None]
    whole: Array = factor @ factor.T
    for lines, _ in ordered:
        whole[np.ix_(lines, lines)] = given[np.ix_(lines, lines)]
    return whole


def _with_short_numbers(cliques: CliquePlaces, partial: Entries) -> Entries | None:
    """A definite matrix can take doubles outside the cliques. Exact ones grow with the depth of the tree."""
    if (partial.i == partial.j).sum() < (cliques.owners >= 0).sum():
        return None
    try:
        whole = _in_doubles(cliques, partial.with_values(as_float(partial.value)), definite=True)
    except np.linalg.LinAlgError:
        return None
    holders = cliques.holder(whole.i, whole.j)
    rest = whole.take((cliques.place(holders, whole.i) < 0) | (cliques.place(holders, whole.j) < 0))
    return Entries.joined(partial, rest.with_values(as_binary(rest.value)))


def _exactly(cliques: CliquePlaces, partial: Entries, most_bits: float) -> Entries | None:
    """Outside its clique, a line's row is the combination of the shared rows that it is on the separator."""
    given: dict[int, Vector] = defaultdict(dict)
    for (i, j), value in partial.element().items():
        given[i][j] = given[j][i] = value
    found: dict[int, Vector] = defaultdict(dict)
    for start, size in zip(cliques.starts[::-1].tolist(), cliques.sizes[::-1].tolist(), strict=True):
        lines, is_shared = cliques.lines[start : start + size], cliques.above[start : start + size] >= 0
        shared, own = ([line for line in lines[part].tolist() if line in given] for part in (is_shared, ~is_shared))
        members, rows = set(lines.tolist()), {line: Vector() for line in own}
        if any(line in given[other] for line in own for other in shared):
            system = objects([given[a].get(b, 0 * partial.value[0]) for a in shared for b in shared + own])
            pivots, solved = reduced_rows(system.reshape(len(shared), -1))
            for pivot, weights in zip(pivots, solved[:, len(shared) :].tolist(), strict=True):
                known = found[shared[pivot]].items() if pivot < len(shared) else ()
                outside = [(other, value) for other, value in known if other not in members]
                for row, weight in zip(rows.values(), weights, strict=True):
                    for other, value in outside if weight else ():
                        row[other] = row.get(other, 0) + weight * value
                checkpoint()
        for line, row in rows.items():
            most_bits -= sum(2 * value.height_bits() for value in row.values())
            for other, value in (
                row | {other: value for other, value in given[line].items() if other in members}
            ).items():
                found[line][other] = found[other][line] = value
        if most_bits < 0:
            return None
    return Entries.of_element({(i, j): value for i, row in found.items() for j, value in row.items() if i <= j})
