"""A product of cones as one flat dense vector: the batches, and then the free lines. Zero blocks are left out."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np
from flint import fmpq

from facered_cli.algebra.entries import Entries, renumbered, unique
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.types import Array
from facered_cli.faces.basis import Basis
from facered_cli.interior_point.batch import Algebra, Batch
from facered_cli.interior_point.curved import Exponentials, Powers
from facered_cli.interior_point.jordan import Lorentzes, Matrices, RotatedLorentzes, Scalars
from facered_cli.model.cones import (
    DualExponential,
    DualPower,
    Exponential,
    Lorentz,
    Nonnegative,
    Power,
    Psd,
    RotatedLorentz,
)
from facered_cli.model.layout import Layout
from facered_cli.runtime.budget import reserve


def _kinds(layout: Layout, dual: bool, parts: Array) -> Iterator[tuple[Callable[[Array, int], Batch], Array]]:
    """How to make each batch, and its lines."""

    def by_size(chosen: Array) -> Iterator[Array]:
        for n in unique(layout.sizes[chosen]):
            yield layout.starts[:-1][chosen & (layout.sizes == n), None] + np.arange(n)

    orders, by_part = np.bincount(parts)[parts], np.argsort(parts, kind="stable")
    scalar = layout.lines_are(Nonnegative) | (layout.lines_are(Psd, Lorentz) & (orders == 1))
    rotated, is_dual = layout.blocks_are(RotatedLorentz), layout.blocks_are(DualExponential, DualPower)
    yield Scalars, np.flatnonzero(scalar)[:, None]
    for kind, chosen in ((Lorentzes, layout.blocks_are(Lorentz) & ~rotated), (RotatedLorentzes, rotated)):
        yield from ((kind, lines) for lines in by_size(chosen & (layout.sizes > 1)))
    for n in unique(orders[layout.matrix_lines & ~scalar]):
        yield Matrices, by_part[(layout.matrix_lines & (orders == n))[by_part]].reshape(-1, n)
    # In the order of the layout's own cones, so that a line has the same place in the dual space.
    for flag in (False, True):
        for lines in by_size(layout.blocks_are(Exponential) & (is_dual == flag)):
            yield partial(Exponentials, is_dual=flag != dual), lines
        for lines in by_size(layout.blocks_are(Power) & (is_dual == flag)):
            cones = [layout.cones[block] for block in layout.block_of[lines[:, 0]].tolist()]
            weights = [cone.weights for cone in cones if isinstance(cone, Power)]
            counts = np.array([len(some) for some in weights])
            for count in unique(counts):
                table = np.array([some for some in weights if len(some) == count], float)
                exponents = table / table.sum(axis=1, keepdims=True)
                yield partial(Powers, exponents=exponents, is_dual=flag != dual), lines[counts == count]


class Space:
    """Of the cone, or of its `dual`, with the same places. Only these `free_lines` are held.

    A PSD block may be split into `parts` that no entry of the data joins. What lies between them is left out.
    """

    _WORKING_COPIES = 24
    _HELD: type = Batch
    """Batches of other kinds are left out."""

    def __init__(self, layout: Layout, free_lines: Array, dual: bool = False, parts: Array | None = None) -> None:
        self._parts = layout.starts[layout.block_of] if parts is None else parts
        reserve(self._WORKING_COPIES * float((np.bincount(self._parts[layout.matrix_lines]).astype(float) ** 2).sum()))
        self.batches: list[Batch] = []
        # The place of entry (i, j) is _first[i] + _across[j].
        self._first, self._across, size = np.full(layout.lines, -1), np.zeros(layout.lines, np.int64), 0
        for make, lines in _kinds(layout, dual, self._parts):
            if lines.size and isinstance(batch := make(lines, size), self._HELD):
                self.batches.append(batch)
                n = batch.size // lines.size
                self._first[lines] = size + n * np.arange(lines.size).reshape(lines.shape)
                self._across[lines] = np.arange(n)
                size = batch.part.stop
        self.cone, self.free = slice(size), slice(size, None)
        self._free_lines, self.size = free_lines, size + len(free_lines)
        self._first[free_lines] = np.arange(size, self.size)

    def unsorted_matrix(self, family: Entries, rows: int) -> Matrix:
        is_held = (self._first[family.i] >= 0) & (self._parts[family.i] == self._parts[family.j])
        both = family.take(is_held).mirrored()
        return Matrix(both.row, self._first[both.i] + self._across[both.j], both.value, (rows, self.size))

    def matrix(self, family: Entries, rows: int) -> Matrix:
        """With a flat vector for each matrix as its rows."""
        found = self.unsorted_matrix(family, rows)
        return Matrix.summed(found.row, found.column, found.value, found.shape)

    def vector(self, point: Entries) -> Array:
        vector: Array = self.unsorted_matrix(point.floats.in_row(0), 1).dense()[0]
        return vector

    def entries(self, flat: Array) -> Entries:
        firsts, seconds = [self._free_lines], [self._free_lines]
        for batch in self.batches:
            n = batch.lines.shape[1]
            i, j = np.triu_indices(n) if isinstance(batch, Matrices) else (np.arange(n), np.arange(n))
            firsts.append(batch.lines[:, i].ravel())
            seconds.append(batch.lines[:, j].ravel())
        i, j = np.concatenate(firsts), np.concatenate(seconds)
        return Entries.single(i, j, flat[self._first[i] + self._across[j]])

    def map(self, operation: Callable[..., Array], flat: Array, *others: Array) -> Array:
        """Apply operation(batch, *elements) to every batch. The free lines stay."""
        parts = (operation(batch, *map(batch.view, (flat, *others))).ravel() for batch in self.batches)
        return np.concatenate([*parts, flat[self.free]])

    def sizes(self, flat: Array) -> Array:
        return np.abs(self.map(lambda batch, v: batch.sizes(v), flat))

    def symmetrised(self, flat: Array) -> Array:
        return self.map(lambda batch, v: (v + v.mT) / 2 if isinstance(batch, Matrices) else v, flat)

    def holds(self, flat: Array) -> bool:
        """The free lines are not looked at."""
        return bool(np.isfinite(flat).all()) and all(batch.holds(batch.view(flat)).all() for batch in self.batches)

    def holds_around(self, flat: Array, moves: list[Array]) -> bool:
        """Whether it is inside after each of the moves, in either sense."""
        return all(np.isfinite(part).all() for part in (flat, *moves)) and all(
            batch.holds_around(batch.view(flat), list(map(batch.view, moves))) for batch in self.batches
        )


class SymmetricSpace(Space):
    """Of the symmetric cones alone. Rotated cones must have been made plain."""

    _WORKING_COPIES, _HELD = 30, Algebra

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout, np.zeros(0, np.int64))
        self.algebras = [batch for batch in self.batches if isinstance(batch, Algebra)]
        self.identity = self.joined([algebra.identity() for algebra in self.algebras])
        self.degree = float(self.identity.sum())
        self.largest_rank = max((algebra.rank for algebra in self.algebras), default=0)

    def joined(self, elements: list[Array]) -> Array:
        """One for each batch, perhaps with leading axes. A single large block is not copied."""
        pairs = zip(self.algebras, elements, strict=True)
        flats = [v.reshape(*v.shape[: v.ndim - len(algebra.shape)], algebra.size) for algebra, v in pairs]
        return flats[0] if len(flats) == 1 and flats[0].flags.writeable else np.concatenate(flats, axis=-1)

    def up(self, roots: list[Array], flat: Array) -> Array:
        return self.joined([a.up(r, a.view(flat)) for a, r in zip(self.algebras, roots, strict=True)])

    def down(self, roots: list[Array], flat: Array) -> Array:
        return self.joined([a.down(r, a.view(flat)) for a, r in zip(self.algebras, roots, strict=True)])

    @cached_property
    def _packing(self) -> tuple[Array, Array, Array]:
        """The places of the upper triangles, their weights, and for every place its own or its mirror's among those."""
        places = np.arange(self.size)
        upper = self.map(lambda algebra, v: np.minimum(v, v.mT) if isinstance(algebra, Matrices) else v, places)
        kept, source = renumbered(upper)
        return kept, np.sqrt(np.bincount(source)), source

    def packed(self, flat: Array) -> Array:
        """With each pair of mirrored entries as one, and the same inner products."""
        kept, weights, _ = self._packing
        return np.asarray(flat.take(kept, axis=-1) * weights)

    def unpacked(self, packed: Array) -> Array:
        _, weights, source = self._packing
        return np.asarray((packed / weights).take(source))

    def eigenvalues(self, flat: Array) -> Array:
        return np.concatenate([a.eigenvalues(a.view(flat)).ravel() for a in self.algebras])


def straightened(layout: Layout) -> Layout:
    return Layout(Lorentz(cone.size) if isinstance(cone, RotatedLorentz) else cone for cone in layout.cones)


def straightening(layout: Layout) -> Basis:
    """The rational basis in which each rotated Lorentz cone is a plain one."""
    firsts = layout.starts[:-1][layout.blocks_are(RotatedLorentz)].tolist()
    rows = {p: {p: fmpq(1, 2), p + 1: fmpq(1, 2)} for p in firsts}
    rows |= {p + 1: {p: fmpq(1), p + 1: fmpq(-1)} for p in firsts}
    return Basis.of_rows(layout, rows)


def bent(ray: Array, in_kernel: bool) -> Array:
    """A ray of a rotated cone that has been made plain, as it lies in the rotated one."""
    u, v = ray[:2]
    return np.append([(u + v) / 2, u - v] if in_kernel else [u + v, (u - v) / 2], ray[2:])
