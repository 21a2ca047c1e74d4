"""From what the projections find to proposals: exact directions, an interior point, or a numerical chain."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from facered_cli.accuracy.frames import point_factors, stretched_cuts
from facered_cli.accuracy.tolerances import SAFETY
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.types import Array, Vector
from facered_cli.interior_point.jordan import Matrices
from facered_cli.interior_point.space import bent
from facered_cli.model.cones import Cut, Lorentz, RotatedLorentz
from facered_cli.model.sides import in_kernel
from facered_cli.search.projections.ends import Inside, ends
from facered_cli.search.projections.sharpening import Exposing
from facered_cli.search.projections.subspaces import Subspaces
from facered_cli.search.rounding.directions import Subspace, supports
from facered_cli.search.rounding.exact_vector import exact_vectors, interior_near
from facered_cli.search.subproblem import Direction, NumericalChain, Proposal, Subproblem

Method = Callable[[Subspaces], Iterator[Exposing | Inside]]


class _Unrestricted:
    """A subproblem as the projections see it: with the lines that its face ties to others, and rows as sparse as given."""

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
        layout, inner, partial, pivots = self.inner.family.layout, self.inner, {}, list[int]()
        is_unused = np.zeros(layout.lines, bool)
        for algebra in self.subspaces.space.algebras:
            is_unused[self._numbers[algebra.lines[self._own[algebra.lines]]]] = True
        for lines, columns in self.ranges(found.idempotent):
            is_unused[lines] = False
            if columns is not None:
                block, is_x = int(layout.block_of[lines[0]]), inner.directions_in_kernel
                if layout.matrix_lines[lines[0]]:
                    forms = Subspace.sparsest(columns, found.error)[: None if found.is_last else 1]
                    partial[block] = [form if is_x else form.complement for form in forms]
                    pivots += lines[forms[0].leading].tolist()
                else:
                    partial[block] = [Subspace.spanned_by(columns if is_x else np.vstack([columns[:1], -columns[1:]]))]
        for support in supports(
            inner, np.flatnonzero(is_unused), partial, self.line_scales(), -np.log2(found.error), tried
        ):
            guess = self.vector(self.subspaces, found.direction, point=False)
            for vector in exact_vectors(inner, support, guess, inner.directions_in_kernel):
                yield Direction(vector, pivots=pivots)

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


def by_projections(subproblem: Subproblem, only_exact: bool, method: Method = ends) -> Iterator[Proposal]:
    """With rounded data, a direction that no exact one is near starts a numerical chain."""
    seen, tried = _Unrestricted(subproblem), list[dict[int, Cut]]()
    for found in method(seen.subspaces):
        if isinstance(found, Inside):
            # With no margin, only an exact point will count.
            margin = found.margin if found.is_clear or subproblem.noise_level else 0.0
            yield interior_near(subproblem, seen.vector(seen.subspaces, found.point, True), margin, measured=False)
            return
        yield from seen.exact_directions(found, tried)
        if found.is_last and subproblem.noise_level and not only_exact:
            yield from _numerical_chains(seen, found)
            return


def _numerical_chains(seen: _Unrestricted, found: Exposing | Inside | None) -> Iterator[NumericalChain]:
    """Only a whole one is proposed, since no other search can carry on from it."""
    chain, subspaces = NumericalChain([], []), seen.subspaces
    while isinstance(found, Exposing):
        chain = seen.with_step(chain, subspaces, found)
        if any(seen.inner.tau in cut for cut in chain.cuts[-1]):
            yield chain
            return
        subspaces = subspaces.without(found.idempotent)
        found = next((end for end in ends(subspaces) if isinstance(end, Inside) or end.is_last), None)
    if found and found.margin > SAFETY * seen.inner.noise.model.negligible:
        yield replace(chain, point=seen.vector(subspaces, found.point, point=True))
