"""A product of symmetric cones as one flat dense vector, with blocks of one kind and size side by side."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.index_sets import renumbered, unique
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.types import Array
from facered_cli.interior_point.jordan import Algebra, Matrices, Scalars, Spins
from facered_cli.model.cones import Lorentz, Nonnegative, Psd
from facered_cli.model.layout import Layout
from facered_cli.runtime.budget import reserve

_WORKING_COPIES = 30


class Space:
    """Free and zero blocks are left out. Rotated cones must have been straightened."""

    def __init__(self, layout: Layout) -> None:
        is_psd, is_lorentz = layout.blocks_are(Psd), layout.blocks_are(Lorentz)
        reserve(_WORKING_COPIES * float((layout.sizes[is_psd].astype(float) ** 2).sum()))
        scalar = layout.blocks_are(Nonnegative) | ((is_psd | is_lorentz) & (layout.sizes == 1))
        batches: list[tuple[type[Algebra], Array]] = [(Scalars, np.flatnonzero(scalar[layout.block_of])[:, None])]
        for kind, chosen in ((Spins, is_lorentz & ~scalar), (Matrices, is_psd & ~scalar)):
            for n in unique(layout.sizes[chosen]):
                batches.append((kind, layout.starts[:-1][chosen & (layout.sizes == n), None] + np.arange(n)))
        self.algebras: list[Algebra] = []
        self.size = 0
        # The flat place of entry (i, j) is _first[i] + _across[j].
        self._first, self._across = np.zeros(layout.lines, np.int64), np.zeros(layout.lines, np.int64)
        for algebra, lines in batches:
            if lines.size:
                self._add(algebra(lines, self.size))
        self.identity = self.map(lambda algebra: algebra.identity())
        self.degree = float(self.identity.sum())
        self.largest_rank = max((algebra.rank for algebra in self.algebras), default=0)

    def _add(self, algebra: Algebra) -> None:
        lines = algebra.lines
        n = lines.shape[1] if isinstance(algebra, Matrices) else 1
        self._first[lines] = self.size + n * np.arange(lines.size).reshape(lines.shape)
        self._across[lines] = np.arange(n)
        self.algebras.append(algebra)
        self.size = algebra.part.stop

    def map(self, operation: Callable[..., Array], *flats: Array) -> Array:
        """Apply operation(algebra, *elements) to every batch."""
        return self.joined([operation(a, *(a.view(flat) for flat in flats)) for a in self.algebras])

    def joined(self, elements: list[Array]) -> Array:
        pairs = zip(self.algebras, elements, strict=True)
        sizes = [(v, v.shape[: v.ndim - len(a.shape)], a.part.stop - a.part.start) for a, v in pairs]
        flats = [v.reshape(*lead, size) for v, lead, size in sizes]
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

    def matrix(self, entries: Entries, rows: int) -> Matrix:
        """A family of matrices as rows of flat vectors."""
        both = entries.mirrored()
        return Matrix.summed(both.row, self._first[both.i] + self._across[both.j], both.value, (rows, self.size))

    def entries(self, flat: Array) -> Entries:
        firsts, seconds = [], []
        for algebra in self.algebras:
            n = algebra.lines.shape[1]
            i, j = np.triu_indices(n) if isinstance(algebra, Matrices) else (np.arange(n), np.arange(n))
            firsts.append(algebra.lines[:, i].ravel())
            seconds.append(algebra.lines[:, j].ravel())
        i, j = np.concatenate(firsts), np.concatenate(seconds)
        return Entries.single(i, j, flat[self._first[i] + self._across[j]])
