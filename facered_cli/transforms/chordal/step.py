"""The problem on the cliques, and the way back.

One side's matrix is held on the cliques alone. If that is X, further constraints make the cliques agree. If it is the
slack of a matrix variable, the cliques share their y_r, and those that no clique sees are dropped.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from facered_cli.algebra.entries import Entries, pairs_within, unique
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import is_exact, zeros
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Psd
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Cliques, Solution
from facered_cli.proof.transforms.chordal import ChordalRecord
from facered_cli.runtime.budget import STOPS, memory_allowed, reserve, share
from facered_cli.runtime.errors import Rejected
from facered_cli.transforms.chordal.completion import CliquePlaces, completed
from facered_cli.transforms.stack import StructureStep

LARGEST_WHOLE = 4096
"""An X with more entries than a block of this order has stays on the cliques."""
_BYTES_AN_ENTRY = 80
_MOST_BITS = 1.5e8
"""Of an exact X: what 50 MB of digits hold."""
_COMPLETION_SHARE = 0.5
"""Of the time left. The rest is for checking and writing the answer, which may need no whole matrix."""


class Chordal(StructureStep):
    record: ChordalRecord

    def __init__(self, before: Problem, record: ChordalRecord) -> None:
        record.require_fit(layout := before.layout)
        self._before, self.record, self._cliques = before, record, CliquePlaces(record, layout.lines)
        self.completed, self.keeps_entries = record.completed, record.completed == "lmi"
        self.goes = np.bincount(layout.block_of[record.lines], minlength=len(layout)) > 0
        self._is_converted = self.goes[layout.block_of]
        if (self._cliques.owners[self._is_converted] < 0).any():
            raise Rejected("a line is in no clique")
        self._old = np.append(np.flatnonzero(~self._is_converted), record.lines)
        self._first = len(self._old) - len(record.lines)

    @cached_property
    def problem(self) -> Problem:
        before, sizes = self._before, self.record.sizes
        reserve(4 * float((sizes.astype(float) ** 2).sum()))
        staying = [cone for cone, gone in zip(before.layout.cones, self.goes.tolist(), strict=True) if not gone]
        kinds = {size: Psd(size) for size in unique(sizes).tolist()}
        layout, new = Layout(staying + [kinds[size] for size in sizes.tolist()]), np.cumsum(~self._is_converted) - 1
        others = before.data.take(~self._is_converted[before.data.i])
        others = replace(others, i=new[others.i], j=new[others.j])
        inside = before.data.take(self._is_converted[before.data.i])
        if self.record.completed == "lmi":
            data, stays = Entries.joined(others, self._shifted(self._copied(inside))), ~self._is_loose
            return replace(
                before, layout=layout, data=replace(data, row=(np.cumsum(stays) - 1)[data.row]), b=before.b[stays[:-1]]
            )
        data = Entries.joined(others, self._shifted(self._shared_out(inside)))
        overlaps = self._shifted(self._overlaps())
        count = len(overlaps) // 2
        data = Entries.joined(replace(data, row=data.row + count * (data.row == before.m)), overlaps)
        return replace(before, layout=layout, data=data, b=np.append(before.b, zeros(count, is_exact(before.b))))

    def _shifted(self, entries: Entries, sign: int = 1) -> Entries:
        """From places to new lines, or back."""
        return replace(entries, i=entries.i + sign * self._first, j=entries.j + sign * self._first)

    def _shared_out(self, data: Entries) -> Entries:
        """A matrix that fits one clique goes there whole, so that it ties no others and inspection still sees it."""
        cliques = self._cliques
        holders, homes = cliques.holder(data.i, data.j), np.full(self._before.m + 1, len(cliques.sizes))
        np.minimum.at(homes, data.row, holders)
        fits = (cliques.place(homes[data.row], data.i) >= 0) & (cliques.place(homes[data.row], data.j) >= 0)
        i, j = (cliques.place(np.where(fits, homes[data.row], holders), lines) for lines in (data.i, data.j))
        if (np.minimum(i, j) < 0).any():
            raise Rejected("an entry is in no clique")
        return Entries(data.row, i, j, data.value)

    def _overlaps(self) -> Entries:
        cliques = self._cliques
        shared = np.flatnonzero(cliques.above >= 0)
        a, b = (shared[part] for part in pairs_within(np.bincount(cliques.clique[shared])))
        rows, signs = np.tile(self._before.m + np.arange(len(a)), 2), np.repeat([1.0, -1.0], len(a))
        return Entries(rows, np.append(a, cliques.above[a]), np.append(b, cliques.above[b]), signs)

    def _copied(self, data: Entries) -> Entries:
        cliques, (a, b) = self._cliques, self._cliques.pairs
        keys = cliques.lines[a] * cliques.width + cliques.lines[b]
        copies = Matrix(keys, a, b, (0, 0)).take(np.argsort(keys, kind="stable"))
        source, at = copies.spread(data.i * cliques.width + data.j)
        return Entries(data.row[source], copies.column[at], copies.value[at], data.value[source])

    @cached_property
    def _is_loose(self) -> Array:
        """For each y_r, and last for C, whether it is dropped."""
        cliques, a = self._cliques, self._before.constraints
        a = a.take(self._is_converted[a.i])
        holders = cliques.holder(a.i, a.j)
        is_outside = (cliques.place(holders, a.i) < 0) | (cliques.place(holders, a.j) < 0)
        return np.bincount(a.row[is_outside], minlength=self._before.m + 1) > 0

    def old_line(self, line: int) -> int | None:
        return int(self._old[line])

    def undo(self, solution: Solution) -> Solution:
        x, y = solution.x, solution.y
        if self.record.completed == "lmi":
            summed = None if x is None else Entries.single(self._old[x.i], self._old[x.j], x.value)
            if y is None or is_exact(y):
                return Solution(summed, None if y is None else self._with_loose(y))
            with share(_COMPLETION_SHARE), suppress(*STOPS):
                return Solution(summed, self._with_loose(y))
            return Solution(summed)
        y = None if y is None else y[: self._before.m]
        if x is None:
            return Solution(None, y)
        others, partial, whole = x.take(x.i < self._first), self._partial(x), None
        if is_exact(x.value) or self._fits_whole():
            with share(_COMPLETION_SHARE), suppress(*STOPS):
                whole = completed(self._cliques, partial, _MOST_BITS)
        cliques = Cliques(self.record.lines, self.record.sizes) if whole is None else None
        found = partial if whole is None else whole
        if len(others):
            found = Entries.joined(Entries(others.row, self._old[others.i], self._old[others.j], others.value), found)
        return Solution(found, y, cliques)

    def _fits_whole(self) -> bool:
        entries = float((self._before.layout.sizes[self.goes].astype(float) ** 2).sum())
        return entries <= min(LARGEST_WHOLE**2, memory_allowed() / _BYTES_AN_ENTRY)

    def _partial(self, point: Entries) -> Entries:
        return self._cliques.partial(self._shifted(point.take(point.i >= self._first), -1))

    def _with_loose(self, given: Array) -> Array:
        """Each y_r that was dropped comes as near as it can to the completed slack."""
        before, exact = self._before, is_exact(given)
        whole = completed(self._cliques, self._partial(self.problem.slack(given)))
        assert whole is not None
        data = before.data.exact if exact else before.data.floats
        loose, squares, y = data.take(self._is_loose[data.row]), zeros(before.m, exact), zeros(before.m, exact)
        np.add.at(squares, loose.row, loose.value * loose.value * loose.weight)
        wanted, goes = data.take(data.row == before.m).in_row(0).plus(-1, whole), self._is_loose[:-1]
        y[goes], y[~goes] = loose.inner(wanted, before.m)[goes] / squares[goes], given
        return y
