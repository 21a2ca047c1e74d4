"""Steps that hold for a problem within the data's own error of the given one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from facered_cli.accuracy.frames import Frames, point_factors, stretched_cuts
from facered_cli.accuracy.free_part import with_free_part
from facered_cli.accuracy.tolerances import SAFETY, posing_margin
from facered_cli.accuracy.units import Scaling
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.types import Array, Vector
from facered_cli.faces.face import whole_face
from facered_cli.faces.restriction import Restriction
from facered_cli.interior_point.auxiliary_path import CENTRING_GAPS, InteriorTest, follow
from facered_cli.interior_point.space import bent
from facered_cli.model.cones import Exponential, Power, RotatedLorentz
from facered_cli.model.problem import Problem
from facered_cli.runtime.budget import announce
from facered_cli.runtime.errors import Rejected
from facered_cli.search.auxiliary_end import Support, auxiliary_end, supports
from facered_cli.search.numerical.polish import Polished, polish
from facered_cli.search.rounding.ranks import Ranks, Spectrum, by_movement
from facered_cli.search.standard_form import StandardForm
from facered_cli.search.subproblem import NumericalChain, Subproblem, relaxed

_ROUNDING = 1e-16
# No exact check follows, so only eigenvalues that have all but stopped falling count.
_RATES = (0.02, 0.1)


class Extension:
    """The search for one more step, or for the interior point, on the last face of a chain."""

    def __init__(self, subproblem: Subproblem, chain: NumericalChain, slack: float) -> None:
        self.subproblem, self.chain, self.tolerance = subproblem, chain, subproblem.noise.tolerance
        self.family: Problem = replace(subproblem.family, data=subproblem.scaling.apply(subproblem.family.data.floats))
        face = Frames(whole_face(self.family, subproblem.side), chain.cuts).face()
        self.restriction = Restriction(self.family, subproblem.side, face)
        inner = self.restriction.problem
        unit = Scaling(np.ones(inner.m), np.ones(inner.layout.lines))
        self.form, self.slack = StandardForm(inner, unit, slack), slack

    def vector(self, flat: Array, in_kernel: bool) -> Entries:
        return self._whole(self.form.vector(flat, in_kernel), in_kernel)

    def _whole(self, vector: Entries, in_kernel: bool) -> Entries:
        """In the coordinates of the scaled family, free blocks included."""
        if not in_kernel:
            return vector
        return self.restriction.lift(with_free_part(self.restriction.problem, vector, self.slack))

    def with_step(self, matrix: Array, direction: Entries, support: Support) -> NumericalChain:
        """`matrix` is the direction's flat part in the symmetric blocks."""
        cuts: list[Vector] = []
        is_rotated = self.restriction.problem.layout.lines_are(RotatedLorentz)
        for block, vectors in support.curved.items():
            lines = self.restriction.lines[self.form.layout.starts[block] :][: len(vectors)].tolist()
            cuts += [{k: v for k, v in zip(lines, vector, strict=True) if v} for vector in vectors.T.tolist()]
        for algebra, counts in zip(self.form.space.algebras, support.ranks.counts, strict=True):
            columns = algebra.spectral(algebra.view(matrix))[1]
            for block in np.flatnonzero(counts).tolist():
                lines = algebra.lines[block]
                for column in columns[block].T[: counts[block]]:
                    values = bent(column, self.subproblem.directions_in_kernel) if is_rotated[lines[0]] else column
                    cuts.append(dict(zip(self.restriction.lines[lines].tolist(), values.tolist(), strict=True)))
        return NumericalChain([*self.chain.directions, direction], [*self.chain.cuts, cuts])

    def accepted(self, chain: NumericalChain) -> Polished | None:
        """The polished chain, if it holds to within the noise and relies on nothing that noise could make."""
        try:
            polished = polish(self.family, self.subproblem.side, chain)
        except (Rejected, np.linalg.LinAlgError):
            return None
        return polished if polished.error <= self.tolerance and self._is_robust(polished) else None

    def _is_robust(self, polished: Polished) -> bool:
        """A margin that polishing has shrunk was made by the error that it removed."""
        margins = np.array(polished.margins)
        if not np.all(margins > np.maximum(SAFETY * self.tolerance, 0.5 * np.array(polished.first_margins))):
            return False
        face_errors = max(polished.error, _ROUNDING) / np.minimum.accumulate(np.minimum(10 * margins, 1))[:-1]
        return all(margins[k] > posing_margin(error, k) for k, error in enumerate(face_errors.tolist(), 1))

    def search(self) -> Polished | None:
        """The chain with one more step, or with its interior point."""
        if not self.form.layout.blocks_are(Exponential, Power).any():
            return self._along_path(with_point=True)
        if found := self._at_end():
            return found
        # The path tells ranks better than an end point does, but only of directions that vanish on the curved cones.
        inner = relaxed(self.restriction.problem, self.subproblem.directions_in_kernel)
        self.form = StandardForm(inner, Scaling(np.ones(inner.m), np.ones(inner.layout.lines)), self.slack)
        return self._along_path(with_point=False)

    def _at_end(self) -> Polished | None:
        in_kernel = self.subproblem.directions_in_kernel
        end = auxiliary_end(self.form, in_kernel, "clarabel")
        if end is None:
            return None
        point, direction = self._whole(end[0].guess, not in_kernel), self._whole(end[1].guess, in_kernel)
        if self.chain.cuts and end[0].depth() and (whole := self.accepted(replace(self.chain, point=point))):
            return whole
        for support in supports(self.form, end[1]) if len(end[1].matrix) else ():
            trial = self.with_step(self.form.space.vector(end[1].matrix), direction, support)
            with_point = None if cuts_tau(self.subproblem, trial) else self.accepted(replace(trial, point=point))
            if longer := with_point or self.accepted(trial):
                return longer
        return None

    def _along_path(self, with_point: bool) -> Polished | None:
        space, in_kernel = self.form.space, self.subproblem.directions_in_kernel
        test, earlier = InteriorTest(self.form.constraints), None
        # Coarse data bend the path early, and leave only its first stretch to judge by.
        gaps = CENTRING_GAPS if self.tolerance < 1e-9 else [10.0**-k for k in range(1, 11)]
        for iterate in follow(self.form.constraints, gaps):
            announce(f"looking for a smaller face of a nearby problem, gap {iterate.t:.0e}")
            matrix, unknown = (iterate.x, iterate.x) if in_kernel else (iterate.s, iterate.y)
            point = test.inside(iterate, not in_kernel)
            if point and with_point and self.chain.cuts:
                whole = self.accepted(replace(self.chain, point=self.vector(point[0], not in_kernel)))
                if whole:
                    return whole
            inside = test.inside(iterate, in_kernel)
            if not (iterate.is_central or point or inside):
                continue
            now = Spectrum.of(space, matrix, iterate.t)
            candidates: list[Ranks] = (
                list(by_movement(earlier, now, _RATES)) if earlier and earlier.log_t > now.log_t + 2 else []
            )
            if inside:
                matrix, unknown = (inside[0] if in_kernel else matrix), inside[0]
                candidates.insert(0, Ranks.of(now, [np.full(len(a.lines), a.rank) for a in space.algebras]))
            for ranks in candidates:
                trial = self.with_step(matrix, self.vector(unknown, in_kernel), Support(ranks, {}))
                longer = None
                if (
                    with_point
                    and earlier
                    and _complementary(earlier, now, ranks)
                    and not cuts_tau(self.subproblem, trial)
                ):
                    guess = self.vector(iterate.y if in_kernel else iterate.x, not in_kernel)
                    longer = self.accepted(replace(trial, point=guess))
                if longer := longer or self.accepted(trial):
                    return longer
            if point or inside:
                return None
            earlier = now
        return None


def _complementary(earlier: Spectrum, now: Spectrum, ranks: Ranks) -> bool:
    """Whether all the other eigenvalues fall like t itself, so that the point has full rank on the face."""
    return ranks.total == sum(int((rate < 0.8).sum()) for rate in now.rates_since(earlier))


def cuts_tau(subproblem: Subproblem, chain: NumericalChain) -> bool:
    return any(subproblem.tau in vector for cuts in chain.cuts for vector in cuts)


def unscaled(subproblem: Subproblem, chain: NumericalChain) -> NumericalChain:
    in_kernel = subproblem.directions_in_kernel
    directions = [subproblem.scaling.unscaled(direction, in_kernel) for direction in chain.directions]
    point = None if chain.point is None else subproblem.scaling.unscaled(chain.point, not in_kernel)
    factors = 1 / point_factors(subproblem.scaling, subproblem.side)
    return NumericalChain(directions, [stretched_cuts(cuts, factors) for cuts in chain.cuts], point)


def by_numerical_steps(subproblem: Subproblem) -> Iterator[NumericalChain]:
    """Each chain replaces the one before it: a later step sharpens the earlier ones."""
    chain, slacks = NumericalChain([], []), [subproblem.noise.model.negligible]
    while chain.point is None and not cuts_tau(subproblem, chain):
        found = next(filter(None, (Extension(subproblem, chain, slack).search() for slack in slacks)), None)
        if found is None:
            return
        chain = found.chain
        uncertainty = max(found.error, _ROUNDING) ** 0.5
        slacks = [min(factor * uncertainty, 0.03) for factor in (100, 3000, 3)]
        yield unscaled(subproblem, chain)
