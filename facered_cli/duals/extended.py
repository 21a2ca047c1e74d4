"""Duals without a gap: Pataki's (EXT-SDP) and Ramana's (RAM), as in Sections 4 and 5 of Pataki's paper.

For the side max b'y, C - A'y in K, the extended dual of depth L is

    min <C, z_(L+1)>   subject to   A z_(L+1) = b,   A z_k = 0 and <C, z_k> = 0 for k <= L,

where z_k = u_k + v_k, u_k is in K, and v_k is in the tangent space of K at u_1 + ... + u_(k-1) (ext) or at
u_(k-1) (ramana). For the equality side, z_k = A'y_k with b'y_k = 0, z_(L+1) = C - A'y, and b'y is maximised.

With M(u) = u for a PSD block or nonnegative entry and the arrow matrix for a Lorentz cone, the tangent space
at u is the set of W + W' for which [M(u), W; W', beta I] is PSD. For a Lorentz cone W is one column, and is
the tangent vector itself. Ramana's form fixes beta = 1.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.kernels import independent_rows
from facered_cli.algebra.matrix import by_position
from facered_cli.algebra.numbers import as_exact, as_number, objects
from facered_cli.algebra.types import Element, Number
from facered_cli.model.cones import Cone, Exponential, Free, Lorentz, Nonnegative, Power, Psd, RotatedLorentz, Zero
from facered_cli.model.homogeneous import homogenised
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem, Source
from facered_cli.model.sides import Side
from facered_cli.reduction.options import DualForm
from facered_cli.runtime.errors import InputError

Position = tuple[int, int]


@dataclass(frozen=True)
class Piece:
    """A block of the directions' cone; each nonnegative entry is a piece of its own."""

    cone: Cone
    start: int

    @property
    def positions(self) -> list[Position]:
        n = self.cone.size
        return [(i, j) for i in range(n) for j in range(i, n if isinstance(self.cone, Psd) else i + 1)]

    @property
    def order(self) -> int:
        """Of M(u); 0 for a block whose tangent spaces add nothing."""
        return self.cone.size if self.cone.rank else 0

    def matrix(self) -> dict[Position, Element]:
        """Each entry of M(u), as a combination of the entries of u."""
        n, one = self.cone.size, fmpq(1)
        if not isinstance(self.cone, Lorentz):
            return {position: {position: one} for position in self.positions}
        entries = [{(k, k): one} for k in range(n)]
        if isinstance(self.cone, RotatedLorentz):
            entries[:2] = {(0, 0): one / 2, (1, 1): one}, {(0, 0): one / 2, (1, 1): -one}
        return {(k, k): entries[0] for k in range(n)} | {(0, k): entries[k] for k in range(1, n)}

    def tangent(self) -> dict[Position, Element]:
        """Each entry of v, as a combination of the entries of W, whose range lies in that of M(u)."""
        n, one = self.cone.size, fmpq(1)
        if not isinstance(self.cone, Lorentz):
            return {(i, j): {(i, j): one, (j, i): one} if i != j else {(i, i): 2 * one} for i, j in self.positions}
        # The range of the arrow matrix is itself the tangent space, so one column of W is enough.
        entries = [{(k, 0): one} for k in range(n)]
        if isinstance(self.cone, RotatedLorentz):
            entries[:2] = {(0, 0): one, (1, 0): one}, {(0, 0): one / 2, (1, 0): -one / 2}
        return {(k, k): entry for k, entry in enumerate(entries)}

    @property
    def width(self) -> int:
        """The number of columns of W."""
        return 1 if isinstance(self.cone, Lorentz) else self.order


def pieces_of(problem: Problem, side: Side) -> list[Piece]:
    layout = problem.layout.dual() if side == "equality" else problem.layout
    pieces = []
    for cone, start in zip(layout.cones, layout.starts.tolist(), strict=False):
        if isinstance(cone, Exponential | Power):
            raise InputError(f"an extended dual takes PSD, nonnegative and Lorentz blocks, not the {cone.name} cone")
        split = isinstance(cone, Nonnegative)
        pieces += [Piece(Nonnegative(1), start + k) for k in range(cone.size)] if split else [Piece(cone, start)]
    return [piece for piece in pieces if not isinstance(piece.cone, Zero)]


def depth_bound(problem: Problem, side: Side) -> int:
    """Pataki's (3.14): the dimension of the space of directions, or the longest chain of faces if that is less."""
    data = (problem if side == "lmi" else homogenised(problem, side)).effective_data
    rank = len(independent_rows(by_position(data, problem.m + 1)[0]))
    if side == "equality":
        return min(rank - bool(np.any(problem.b)), problem.layout.rank)
    return min(sum(len(piece.positions) for piece in pieces_of(problem, side)) - rank, problem.layout.rank)


def estimated_size(problem: Problem, side: Side, form: DualForm, depth: int) -> tuple[int, int]:
    """About how many constraints and nonzeros the extended dual has."""
    pieces = pieces_of(problem, side)
    couplings = sum((p.order * (p.order + 1) + p.width * (p.width + 1)) // 2 for p in pieces) * depth
    entries = sum(p.cone.size * (p.cone.size + 1) // 2 if isinstance(p.cone, Psd) else p.cone.size for p in pieces)
    rows = problem.m + 1 if side == "lmi" else entries + 1
    terms = 2 + (depth / 4 if form == "ext" else 0)
    return couplings + rows * (depth + 1), int(couplings * terms + 3 * (depth + 1) * (len(problem.data) + entries))


class ExtendedDual:
    """The equality side of `problem` is the extended dual. The other attributes say where its variables are."""

    def __init__(self, primal: Problem, side: Side, form: DualForm, depth: int) -> None:
        self.primal, self.side, self.form, self.depth = primal, side, form, depth
        self.pieces = pieces_of(primal, side)
        self._cones: list[Cone] = []
        self._lines = 0
        self._rows: list[Element] = []
        self._b: list[Number] = []
        self.u = [[self._block(piece.cone) for piece in self.pieces] for _ in range(depth + 1)]
        """The first line of each piece of u_k, with k from 0."""
        self.tangents = {
            (k, p): self._block(Psd(piece.order + piece.width))
            for k in range(1, depth + 1)
            for p, piece in enumerate(self.pieces)
            if piece.order
        }
        self.y = [self._block(Free(primal.m)) for _ in range(depth + 1)] if side == "equality" and primal.m else []
        for k, p in self.tangents:
            self._couple(k, p)
        add_level: Callable[[int], Element] = self._kernel_level if side == "lmi" else self._span_level
        objective = [add_level(k) for k in range(depth + 1)][-1]
        self.problem = self._assembled(objective)

    def _block(self, cone: Cone) -> int:
        self._cones.append(cone)
        self._lines += cone.size
        return self._lines - cone.size

    def _require(self, combination: Element, value: Number = 0) -> None:
        if combination or value:
            self._rows.append(combination)
            self._b.append(as_number(value))

    def _couple(self, k: int, p: int) -> None:
        piece, at, one = self.pieces[p], self.tangents[k, p], fmpq(1)
        matrix, n = piece.matrix(), piece.order
        # The u of these levels are summed to give the point of tangency.
        earlier = self.u[0 if self.form == "ext" else k - 1 : k]
        for i in range(n):
            for j in range(i, n):
                terms = {(at + i, at + j): one}
                for start in (level[p] for level in earlier):
                    terms |= {(start + r, start + c): -v for (r, c), v in matrix.get((i, j), {}).items()}
                self._require(terms)
        corner = at + n
        for i in range(corner, corner + piece.width):
            for j in range(i + 1, corner + piece.width):
                self._require({(i, j): one})
            if self.form == "ramana":
                self._require({(i, i): one}, 1)
            elif i > corner:
                self._require({(i, i): one, (corner, corner): -one})

    def _z(self, k: int) -> Iterator[tuple[Position, Element]]:
        """Each entry of z_k, at its position in the primal, as a combination of our variables."""
        for p, piece in enumerate(self.pieces):
            at = self.tangents.get((k, p))
            tangent = piece.tangent() if at is not None else {}
            for i, j in piece.positions:
                terms = {(self.u[k][p] + i, self.u[k][p] + j): fmpq(1)}
                if at is not None:
                    terms |= {(at + r, at + piece.order + c): v for (r, c), v in tangent[i, j].items()}
                yield (piece.start + i, piece.start + j), terms

    def _data(self) -> Iterator[tuple[int, Position, Number]]:
        data = self.primal.data.exact
        return zip(data.row.tolist(), zip(data.i.tolist(), data.j.tolist(), strict=True), data.value, strict=True)

    def _kernel_level(self, k: int) -> Element:
        z, m = dict(self._z(k)), self.primal.m
        rows: list[Element] = [{} for _ in range(m + 1)]
        for row, (i, j), value in self._data():
            for variable, weight in z.get((i, j), {}).items():
                rows[row][variable] = rows[row].get(variable, 0) + weight * value * (1 if i == j else 2)
        for combination, b in zip(rows, as_exact(self.primal.b), strict=False):
            self._require(combination, b if k == self.depth else 0)
        if k < self.depth:
            self._require(rows[m])
        return rows[m]

    def _span_level(self, k: int) -> Element:
        """z_k + A'y_k = 0, or = C at the last level."""
        rows, constants = dict(self._z(k)), {}
        for row, position, value in self._data():
            if row < self.primal.m:
                rows.setdefault(position, {})[self.y[k] + row, self.y[k] + row] = value
            elif k == self.depth:
                rows.setdefault(position, {})
                constants[position] = value
        for position, combination in rows.items():
            self._require(combination, constants.get(position, 0))
        b = Entries.of_array(self.primal.b).exact
        minus_gain = {(self.y[k] + i, self.y[k] + i): -v for i, v in zip(b.i.tolist(), b.value, strict=True)}
        if k < self.depth:
            self._require(minus_gain)
        return minus_gain

    def _assembled(self, objective: Element) -> Problem:
        rows = [*self._rows, objective]
        row = np.repeat(np.arange(len(rows)), [len(terms) for terms in rows])
        i, j = np.array([position for terms in rows for position in terms], np.int64).reshape(-1, 2).T
        values = objects([v if p[0] == p[1] else v / 2 for terms in rows for p, v in terms.items()])
        # Maximising b'y is minimising its negative.
        sense = 1 if self.side == "lmi" else -1
        return Problem(
            Layout(self._cones),
            Entries.summed(row, i, j, values),
            objects(self._b),
            sign=sense * self.primal.sign,
            constant=sense * self.primal.constant,
            source=Source(format=self.primal.source.format, reading=self.primal.source.reading),
        )
