"""A subproblem as the projections see it, and their directions as the subproblem needs them.

Restating the rows on a face fills them in. So the projections keep the lines that the face ties to others.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from facered_cli.accuracy.frames import point_factors, stretched_cuts
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.types import Array, Vector
from facered_cli.interior_point.jordan import Matrices
from facered_cli.interior_point.space import bent
from facered_cli.model.cones import Cut, Free, Lorentz, RotatedLorentz, Zero
from facered_cli.model.sides import in_kernel
from facered_cli.search.projections.sharpening import Exposing
from facered_cli.search.projections.subspaces import Subspaces
from facered_cli.search.rounding.common_kernel import kernel_of_random_point
from facered_cli.search.rounding.directions import Subspace, supports
from facered_cli.search.rounding.exact_vector import exact_vectors
from facered_cli.search.subproblem import Direction, NumericalChain, Proposal, Subproblem


class Untied:
    """`inner` is the subproblem, and `outer` the same with its tied lines still there."""

    def __init__(self, subproblem: Subproblem) -> None:
        self.inner, self.outer = subproblem, subproblem.untied
        outer, face = self.outer, subproblem.restriction.face
        self.subspaces, self._factors = (
            Subspaces(outer.family, outer.scaling, outer.side),
            point_factors(outer.scaling, outer.side),
        )
        lines, self._own = np.arange(outer.family.layout.lines), np.ones(outer.family.layout.lines, bool)
        self._numbers, self._ties = lines, Matrix.of_rows({}, (len(lines),) * 2, exact=False)
        if outer is not subproblem:
            given = outer.restriction.lines
            ties = Matrix.of_rows(
                {p: row for p, row in face.tied.items() if face.layout.matrix_lines[p]}, (0, 0), exact=False
            )
            row, column = np.searchsorted(given, ties.row), np.searchsorted(given, ties.column)
            self._ties = Matrix(row, column, ties.value * self._factors[row] / self._factors[column], self._ties.shape)
            self._own[row] = False
            self._numbers = np.append(np.cumsum(self._own)[:-1] - 1, subproblem.tau)
            self.subspaces = self.subspaces.without(self._off_face())

    def _block_ties(self, lines: Array) -> Array:
        """The vectors of one block that the face is orthogonal to."""
        tied, ties = lines[~self._own[lines]], self._ties.take(np.isin(self._ties.row, lines))
        vectors = np.zeros((len(lines), len(tied)))
        vectors[tied - lines[0], np.arange(len(tied))] = 1
        vectors[ties.column - lines[0], np.searchsorted(tied, ties.row)] = -ties.value
        return vectors

    def _off_face(self) -> Array:
        off = np.zeros(self.subspaces.space.size)
        for algebra in self.subspaces.space.algebras:
            for block in np.flatnonzero(~self._own[algebra.lines].all(axis=1)):
                axes = np.linalg.qr(self._block_ties(algebra.lines[block]))[0]
                algebra.view(off)[block] = axes @ axes.T
        return off

    def vector(self, subspaces: Subspaces, flat: Array, point: bool) -> Entries:
        """In the subproblem's coordinates."""
        vector, inner, outer = subspaces.vector(flat, point), self.inner, self.outer
        if inner is outer or not in_kernel(inner.side, point):
            return vector
        is_tau = vector.i == outer.tau
        x = inner.restriction.lower(outer.restriction.lift(vector.take(~is_tau))).floats
        return Entries.joined(x, Entries.column(vector.value[is_tau], inner.tau))

    def ranges(self, idempotent: Array) -> Iterator[tuple[Array, Array | None]]:
        """Lines of the subproblem, and the range in their block; None where it is all of each of several blocks."""
        for algebra in self.subspaces.space.algebras:
            values, columns = algebra.spectral(algebra.view(idempotent))
            ranks, own = (values > 0.5).sum(axis=1), self._own[algebra.lines]
            is_whole = ranks == algebra.rank - (~own).sum(axis=1)
            yield self._numbers[algebra.lines[is_whole][own[is_whole]]], None
            for block in np.flatnonzero((ranks > 0) & ~is_whole):
                lines, found = algebra.lines[block], columns[block][:, : ranks[block]]
                if isinstance(algebra, Matrices):
                    found = (found - self._block_ties(lines) @ found[~own[block]])[own[block]]
                yield self._numbers[lines[own[block]]], found

    def line_scales(self) -> Array:
        scales = np.ones(self.inner.family.layout.lines)
        is_in_cone = self._own & (self._numbers < len(scales))
        scales[self._numbers[is_in_cone]] = self.outer.scaling.lines[is_in_cone]
        return scales

    def exact_directions(self, found: Exposing, tried: list[dict[int, Cut]]) -> Iterator[Proposal]:
        layout, inner, is_x = self.inner.family.layout, self.inner, self.inner.directions_in_kernel
        is_unused, partial, leading = ~layout.lines_are(Free, Zero), {}, {}
        for lines, columns in self.ranges(found.idempotent):
            is_unused[lines] = False
            if columns is None:
                continue
            block = int(layout.block_of[lines[0]])
            if layout.matrix_lines[lines[0]]:
                forms = Subspace.sparsest(columns, found.error)[: None if found.is_last else 1]
                leading[block] = np.sort(forms[0].leading)
                partial[block] = [replace(f if is_x else f.complement, base=base) for f in forms for base in (1, 2, 10)]
            else:
                partial[block] = [Subspace.spanned_by(columns if is_x else np.vstack([columns[:1], -columns[1:]]))]
        unused, guess = np.flatnonzero(is_unused), cache(lambda: self.vector(self.subspaces, found.direction, False))
        pivots = [int(layout.starts[block] + line) for block, lines in leading.items() for line in lines]
        candidates = supports(inner, unused, partial, self.line_scales(), -np.log2(found.error), tried)
        if found.is_common and len(leading) == len(partial) > 0 and not (inner.noise_level or inner.field):
            candidates = itertools.chain(candidates, kernel_of_random_point(inner, unused, leading))
        for support in candidates:
            yield from (Direction(vector, pivots=pivots) for vector in exact_vectors(inner, support, guess(), is_x))

    def with_step(self, chain: NumericalChain, subspaces: Subspaces, found: Exposing) -> NumericalChain:
        """The first step's vectors are in echelon form, so that the face has a sparse basis."""
        layout, cuts, pivots = self.inner.family.layout, list[Vector](), list[int]()
        # Two vectors cut a Lorentz cone away.
        is_cut = ~layout.lines_are(Lorentz) | (np.arange(layout.lines) - layout.starts[layout.block_of] < 2)
        for lines, columns in self.ranges(found.idempotent):
            if columns is None:
                cuts += [{line: 1.0} for line in lines[is_cut[lines]].tolist()]
            elif layout.matrix_lines[lines[0]]:
                echelon = Subspace.sparsest(columns, found.error)[0]
                cuts += echelon.vectors(lines)
                pivots += lines[echelon.leading].tolist() * (not chain.cuts)
            else:
                is_rotated = layout.lines_are(RotatedLorentz)[lines[0]]
                ray = bent(columns[:, 0], self.inner.directions_in_kernel) if is_rotated else columns[:, 0]
                cuts.append(dict(zip(lines.tolist(), ray.tolist(), strict=True)))
        cuts = stretched_cuts(cuts, self.line_scales() ** (-1 if self.inner.directions_in_kernel else 1))
        directions = [*chain.directions, self.vector(subspaces, found.direction, point=False)]
        return NumericalChain(directions, [*chain.cuts, cuts], pivots=pivots)
