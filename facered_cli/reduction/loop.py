"""The reduction loop, for either side: searches propose, the checker decides, and each step starts them again."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel, Noise
from facered_cli.accuracy.free_part import with_free_part
from facered_cli.accuracy.tolerances import CLEAR_MARGIN, SAFETY, SLIGHT_WEIGHT, THINNEST_SEEN
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.fields import field_of
from facered_cli.algebra.numbers import as_float, denominator
from facered_cli.faces.restriction import Restriction
from facered_cli.model.sides import Side
from facered_cli.proof.chain import Chain, Step, Verdict
from facered_cli.proof.exact.steps import Effect, ExactChecker
from facered_cli.reduction.strategies import NamedSearch
from facered_cli.runtime.budget import (
    ONE_SECOND,
    STOPS,
    announce,
    cause_of_stop,
    checkpoint,
    require_time_for,
    seconds_left,
    share,
    why_stopped,
)
from facered_cli.runtime.errors import Rejected, passes
from facered_cli.search.cheap_interior import cheap_interior
from facered_cli.search.rounding.exact_vector import tidied
from facered_cli.search.subproblem import (
    Direction,
    Interior,
    Irrational,
    NumericalChain,
    PathEnded,
    Proposal,
    Subproblem,
)

# Python reads no integer of over 4,300 digits by default, and anyone should be able to read a certificate.
_MOST_BITS = 14_000
_SHORT_BITS = 500
_PLAIN_FACE_BITS = 4
"""At a clear margin, fractions so simple are no accident."""
_FITTED_SHARE = 0.75
"""Of the bits of a rounded number. A multiplier that makes up for one has all of them, but for a common factor."""


def _is_fitted(direction: Entries, tolerance: float) -> bool:
    """Whether some multiplier is as long as a rounded number. Units make long ones too, of twos and fives."""
    bits = -_FITTED_SHARE * math.log2(tolerance)
    long = [value for value in direction.value if value.height_bits() > bits]
    parts = (abs(int(part)) for value in long for part in (value.p, value.q))
    return bool(field_of(direction.value)) or any(n // math.gcd(n, 10 ** n.bit_length()) > 2**bits for n in parts)


def _is_accidental(direction: Entries, effect: Effect, margin: float, tolerance: float) -> bool:
    """Long multipliers can fit rounded data to a face that is off by the root of their error over the margin."""
    ties = [value for cut in effect.cuts.values() for row in cut.relations.values() for value in row.values()]
    is_plain = margin > CLEAR_MARGIN and all(value.height_bits() <= _PLAIN_FACE_BITS for value in ties)
    return bool(ties) and not (effect.level or is_plain) and _is_fitted(direction, tolerance)


def _short_entries(vector: Entries) -> int:
    """As many as would take as long. Elimination along a chain of cliques can give them a very long denominator."""
    return len(vector) * (1 + int(max(map(denominator, vector.exact.value), default=1)).bit_length() // _SHORT_BITS)


class Loop:
    def __init__(self, model: ErrorModel, side: Side, wants_exact_point: bool, only_exact: bool = False) -> None:
        self.model, self.problem, self.side, self.noise = model, model.problem, side, Noise(model, side)
        self.wants_exact_point, self._only_exact = wants_exact_point, only_exact
        self.checker, self.chain = ExactChecker(self.problem, side), Chain(side)
        self.found_by: list[str] = []
        self.numerical: Verdict | None = None
        """The checker's verdict, once the chain has numerical steps."""
        self.has_interior = False
        self.path_ended = False
        self.least_margin = np.inf
        self.stopped: str | None = None
        self._point: tuple[Subproblem, Entries] | None = None
        self._exact_point: Entries | None = None
        self._subproblem: Subproblem | None = None
        self._tried = 0
        self._irrational = False
        self._given_up: set[str] = set()

    @property
    def infeasible(self) -> bool:
        return self.checker.infeasible or any(step.infeasible for step in self.chain.steps[-1:])

    @property
    def settled(self) -> bool:
        return self.infeasible or self.has_interior

    @property
    def subproblem(self) -> Subproblem:
        self._subproblem = self._subproblem or Subproblem(self.model, self.side, self.checker.face)
        return self._subproblem

    @property
    def restriction(self) -> Restriction | None:
        """To the face of the exact steps, if a search has needed it."""
        return self._subproblem.restriction if self._subproblem else None

    def run(self, searches: list[NamedSearch], most_steps: float = np.inf) -> None:
        """Try them until the side is settled or none helps. A later call with more searches carries on."""
        while self._tried < len(searches) and not self.settled and len(self.chain.steps) < most_steps:
            named, steps = searches[self._tried], len(self.chain.steps)
            if not seconds_left():
                self.stopped = why_stopped()
                return
            announce(f"looking for a smaller face, below rank {self.checker.rank:,}")
            try:
                if named.name not in self._given_up:
                    self._try(named)
            except STOPS as stop:
                self.stopped = cause_of_stop(stop)
            except (np.linalg.LinAlgError, ArithmeticError, Rejected):
                pass  # A search that floating point fails, or whose numbers share no field, has simply found nothing.
            self._tried += 1
            if len(self.chain.steps) > steps:
                self._subproblem, self._tried, self._irrational = None, 0, False
            elif not named.may_fail_again and self.restriction and self.subproblem.path_seconds:
                self._given_up.add(named.name)

    def _try(self, named: NamedSearch) -> None:
        subproblem = self.subproblem
        for proposal in named.search(subproblem):
            if isinstance(proposal, Direction):
                require_time_for(_short_entries(proposal.vector))
                direction = subproblem.lifted(proposal.vector.exact, point=False)
                assert direction is not None
                pivots = subproblem.restriction.lines[list(proposal.pivots)].tolist()
                if self.take(tidied(direction), named.name, pivots) != proposal.continues:
                    return
                checkpoint()
            elif isinstance(proposal, Interior) and self._accept_interior(subproblem, proposal):
                return
            elif isinstance(proposal, NumericalChain) and not (self._only_exact or self._exact_part_is_thin()):
                self._replace_tail(list(self.chain.steps), proposal)
                return
            self.path_ended |= isinstance(proposal, PathEnded)
            self._irrational |= isinstance(proposal, Irrational)
            if isinstance(proposal, Irrational) and not self._only_exact:
                return

    def take(self, direction: Entries, found_by: str, pivots: Sequence[int] = ()) -> bool:
        """Add the step if it passes the checker, and relies on nothing that is just rounding error."""
        try:
            effect = self.checker.examine(direction, pivots)
        except Rejected:
            return False
        is_noisy = self.noise.touches(direction)
        if is_noisy or effect.level:
            margin = self.noise.margin(direction, effect.on_face, effect.cuts, effect.level)
            is_clear = margin > self.model.negligible
            if is_noisy and (not is_clear or _is_accidental(direction, effect, margin, self.model.tolerance)):
                return False
            self.least_margin = min(self.least_margin, margin)
        self.checker.advance(effect)
        self.chain.steps.append(Step(direction, self.checker.rank, pivots=pivots))
        self.found_by.append(found_by)
        return True

    def _accept_interior(self, subproblem: Subproblem, interior: Interior) -> bool:
        convincing = interior.margin > (SAFETY * subproblem.noise_level or THINNEST_SEEN)
        if subproblem.noise_level and not (convincing or interior.survives_noise):
            return False
        self.has_interior = convincing
        if interior.measured:
            self.least_margin = min(self.least_margin, interior.margin)
        if interior.guess is not None:
            self._point = subproblem, interior.guess
        if self.wants_exact_point or not convincing:
            announce("making an interior point exact")
            points = (subproblem.lifted(vector, point=True) for vector in interior.exact_points())
            point = next((x for x in points if x is not None and passes(self.checker.require_interior, x)), None)
            if point is None:
                # Evidence that cannot be made exact counts only where rounding explains that, and says so.
                rough = self.interior_point() if subproblem.noise_level and not self._only_exact else None
                self.has_interior = False
                return rough is not None and self._take_numerical(replace(self.chain, numerical_interior=rough))
            self.has_interior, self._exact_point = True, point
            if all(value.height_bits() <= _MOST_BITS for value in point.value):
                self.chain.interior = point
        return self.has_interior

    def interior_point(self) -> Entries | None:
        """X or y in the relative interior of the last face, in floating point."""
        known = self._exact_point if self._exact_point is not None else self.chain.numerical_interior
        if known is not None or not (self.has_interior and self._point):
            return None if known is None else known.floats
        subproblem, guess = self._point
        return subproblem.lifted(
            with_free_part(subproblem.family, guess) if self.side == "equality" else guess, point=True
        )

    def run_numerically(self) -> None:
        """Look for numerical steps, where the data are rounded or the face is known to be irrational."""
        try:
            if self.settled or self.numerical or not seconds_left():
                return
            if self._irrational or (self.subproblem.noise_level and not self._exact_part_is_thin()):
                from facered_cli.search.numerical.steps import by_numerical_steps

                exact_steps = list(self.chain.steps)
                for found in by_numerical_steps(self.subproblem):
                    if not self._replace_tail(exact_steps, found):
                        return
        except STOPS as stop:
            self.stopped = cause_of_stop(stop)
        except (np.linalg.LinAlgError, ArithmeticError):
            return

    def _exact_part_is_thin(self) -> bool:
        """Whether the exact numbers by themselves leave an interior so thin that a numerical step would close it."""
        from facered_cli.search.auxiliary import by_auxiliary_problem
        from facered_cli.search.high_precision import at_high_precision

        part = self.subproblem.exact_part()
        if part is None or not part.is_symmetric:
            return False
        searches: list[Callable[[Subproblem], Iterator[Proposal]]] = [
            cheap_interior,
            by_auxiliary_problem,
            at_high_precision,
        ]
        if self.subproblem.path_seconds:
            from facered_cli.search.projections.search import by_projections

            work = ONE_SECOND * self.subproblem.path_seconds
            searches.insert(0, partial(by_projections, only_exact=True, work=work))
        with share(0.3), suppress(*STOPS, np.linalg.LinAlgError):
            for search in searches:
                for found in search(part):
                    if isinstance(found, Interior):
                        return found.margin <= self.model.negligible
                    direction = part.lifted(found.vector.exact, point=False) if isinstance(found, Direction) else None
                    if direction is None or passes(self.checker.examine, direction):
                        return False
        return False

    def _replace_tail(self, exact_steps: list[Step], found: NumericalChain) -> bool:
        from facered_cli.reduction.own_shares import keeps_own_shares

        subproblem, steps = self.subproblem, list(exact_steps)
        if not keeps_own_shares(subproblem, found):
            return False
        for vector, cuts in zip(found.directions, found.cuts, strict=True):
            direction, lines = subproblem.lifted(vector, point=False), subproblem.restriction.lines
            assert direction is not None
            kept = [{int(lines[k]): v for k, v in cut.items() if v} for cut in cuts if subproblem.tau not in cut]
            steps.append(Step(direction, None, kept, infeasible=len(kept) < len(cuts)))
        steps[-1] = replace(steps[-1], pivots=lines[list(found.pivots)].tolist())
        first = steps[len(exact_steps)].direction
        weights = np.abs(as_float(self.noise.scaling.unscaled(first, self.side == "lmi", power=-1).value))
        if not (self._irrational or self.noise.touches(first.take(weights > SLIGHT_WEIGHT * weights.max()))):
            return False
        point = None if found.point is None else subproblem.lifted(found.point, point=True)
        if not self._take_numerical(replace(self.chain, steps=steps, numerical_interior=point)):
            return False
        self.found_by[len(exact_steps) :] = ["numerical step"] * len(found.directions)
        return True

    def _take_numerical(self, chain: Chain) -> bool:
        """Replace the chain, if this one passes the checker with no more error than the data have."""
        from facered_cli.proof.numerical.chain import check_chain

        try:
            verdict = check_chain(self.model, chain)
        except Rejected:
            return False
        if verdict.backward_error > min(self.model.negligible * self.model.stretch(), self.model.most_explained):
            return False
        first = len(chain.steps) - len(verdict.numerical_faces)
        pairs = zip(chain.steps[first:], verdict.numerical_faces, strict=True)
        ranked = [replace(step, rank=0 if step.infeasible else face.rank) for step, face in pairs]
        chain = replace(chain, steps=chain.steps[:first] + ranked)
        self.chain, self.numerical, self.has_interior = chain, verdict, chain.numerical_interior is not None
        return True
