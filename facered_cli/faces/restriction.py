"""A problem with one side restricted to a face, and the way back."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from flint import fmpq

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.matrix import by_position
from facered_cli.algebra.numbers import is_exact
from facered_cli.algebra.types import Array, Vector
from facered_cli.faces.basis import Basis
from facered_cli.faces.face import Face
from facered_cli.model.cones import Free
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side


class Restriction:
    """The data become B'A_iB and B'CB, and a point of the new equality side lifts as X = BUB'. y is kept.

    On the equality side B is the face's basis. On the lmi side B is square: its first columns pick the kept
    lines and its others span the face's complement, so the entries of the slack that must vanish become
    equations, which a last free block holds.

    `cleaned` sees the changed data before they are renumbered, and may drop entries.
    """

    def __init__(
        self, problem: Problem, side: Side, face: Face, cleaned: Callable[[Entries], Entries] | None = None
    ) -> None:
        self.face, self.side = face.copy(), side
        self.lines = np.flatnonzero(face.kept)
        """The original number of each line that is left."""
        self.equations: tuple[Array, Array] = (self.lines[:0], self.lines[:0])
        """The original position of each entry of the new free block."""
        self.problem = problem if face.is_whole else self._restricted(problem, cleaned)

    def _basis(self, inverse: bool = False) -> Basis:
        face = self.face
        if self.side == "equality":
            return face.basis()
        rows: dict[int, Vector] = {k: {k: fmpq(-1)} for k in face.flipped}
        for line, row in face.tied.items():
            for k, v in row.items():
                rows.setdefault(k, {k: fmpq(1)})[line] = face.sign(k) * v if inverse else -v
        return Basis.of_rows(face.layout, rows, face.exact)

    def _restricted(self, problem: Problem, cleaned: Callable[[Entries], Entries] | None) -> Problem:
        face = self.face
        data = self._basis().apply(problem.data, face.exact)
        data = cleaned(data) if cleaned else data
        cones = [face.cone(block) for block in np.flatnonzero(face.sizes).tolist()]
        if self.side == "lmi":
            cones = [cone.dual() for cone in cones]
            _, i, j = by_position(data.take(~(face.kept[data.i] & face.kept[data.j])), problem.m + 1)
            self.equations = (i, j)
            cones += [Free(len(i))] if len(i) else []
        return replace(problem, layout=Layout(cones), data=self._renumbered(data))

    def _renumbered(self, entries: Entries) -> Entries:
        kept, width = self.face.kept, self.face.layout.lines
        number = np.cumsum(kept) - 1
        inside = kept[entries.i] & kept[entries.j]
        if inside.all():
            return Entries(entries.row, number[entries.i], number[entries.j], entries.value)
        keys, wanted = self.equations[0] * width + self.equations[1], entries.i * width + entries.j
        free = len(self.lines) + np.searchsorted(keys, wanted)
        i, j = np.where(inside, number[entries.i], free), np.where(inside, number[entries.j], free)
        known = inside | np.isin(wanted, keys)
        return Entries.summed(entries.row[known], i[known], j[known], entries.value[known])

    def pulled_back(self, change: Entries) -> Entries:
        """A change to the original data that makes this change to those that `cleaned` saw."""
        return change if self.side == "equality" else self._basis(inverse=True).apply(change, exact=False)

    def lift(self, x: Entries) -> Entries:
        """A point or direction X of the restricted problem, in the original's coordinates."""
        if self.face.is_whole:
            return x
        exact = is_exact(x.value)
        i, j = (np.concatenate([self.lines, lines]) for lines in self.equations)
        value = x.value.copy()
        value[i[x.i] != j[x.i]] /= 2
        lifted = self._basis().transposed.apply(Entries.single(i[x.i], j[x.j], value), exact)
        return lifted.exact if exact else lifted

    def lower(self, x: Entries) -> Entries:
        """The inverse of `lift`, for an X that has a counterpart."""
        if self.side == "equality":
            return self._renumbered(self.face.coordinates(x))
        x = self._basis(inverse=True).transposed.apply(x, is_exact(x.value) and self.face.exact)
        outside = ~(self.face.kept[x.i] & self.face.kept[x.j])
        return self._renumbered(x.with_values(x.value * np.where(outside, x.weight, 1)))
