"""Propose pairs of exact points, the cheapest first, until those that the checker accepts are close enough."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import islice

from flint import fmpq

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.fields import field_of, rational_near
from facered_cli.algebra.numbers import binary, log2_size, meaning, of_fraction
from facered_cli.algebra.types import Number
from facered_cli.answers.attainment import exact_point_at, simple_level
from facered_cli.answers.bounds.exact_points import ExactPoints, Tightening, size_bits
from facered_cli.answers.valuation import Valuation
from facered_cli.interior_point.precise_optimum import Enclosure, PreciseOptimiser
from facered_cli.model.sides import SIDES, Side, opposite
from facered_cli.model.solution import Solution
from facered_cli.proof.chain import Bounds, Witnesses
from facered_cli.proof.exact.bounds import bounds_of, objective_of, require_dual, require_point
from facered_cli.reduction.options import FEASIBILITY_TOLERANCE, Options
from facered_cli.runtime.budget import (
    ONE_SECOND,
    OutOfBudget,
    allowing,
    announce,
    finishing,
    seconds_left,
    share,
    work_done,
)
from facered_cli.runtime.errors import Rejected, passes
from facered_cli.search.rounding.algebraic import Recogniser

_DIGITS = (25, 50, 100, 200, 400, 800)
_DIGITS_A_STAGE, _SPARE_STAGES = 4, 12
_DOUBLE_BITS, _SPARE_BITS, _SPARE_DIGITS = 60, 24, 52
_MARGINS = (0.03, 1, 30, 1e3, 1e6)
"""What a solve with tightened cones may cost the bounds, as multiples of the width asked for."""
_REACH_OF_DOUBLES = 1e-13
_LEAST_ROUNDING_WORK = 3 * ONE_SECOND
_DEEPEST_DIGITS = 30
"""A value that is smaller by this many digits than was asked for is followed no further, since it may be 0."""
_ONE_SIDED_STAGES = 16
"""With no gap to watch, the objective may rest at a nearby problem's value for some stages before it moves on."""


def _width(shift: Number, digits: int, value: Number, least_power: int = 0) -> Number:
    return max(abs(value + shift), fmpq(1, 10**least_power)) / 10**digits


class Sharpener:
    """Guesses the exact value from ever more digits."""

    def __init__(self, valuation: Valuation) -> None:
        self._valuation = valuation
        self.digits = 0
        """Of the value, that have been looked at."""

    @property
    def applies(self) -> bool:
        return self._valuation.optimisation.precision.is_possible and not self._valuation.undecided

    def levels(self) -> Iterator[Number]:
        """Candidates for <C,X> and b'y at the optimum."""
        valuation, problem = self._valuation, self._valuation.model.problem
        precision, shift = valuation.optimisation.precision, valuation.remainder.shift
        known = field_of([*valuation.remainder.numbers.exact.value, shift])
        for digits in _DIGITS if self.applies else ():
            found = precision.enclosures(partial(_width, shift, digits), digits // _DIGITS_A_STAGE + _SPARE_STAGES)
            if not found:
                return
            # The value as the file states it is the likelier to be simple.
            offset, bits = shift + meaning(problem.constant), 8 * digits
            lower, upper = (rational_near(end + offset, bits) for end in (found[-1].lower, found[-1].upper))
            bits = max(log2_size(abs(lower) + 1), 0) - log2_size(upper - lower) - 2
            if int(0.3 * bits) <= self.digits:
                return
            self.digits = int(0.3 * bits)
            announce(f"recognising the value, from {self.digits} digits")
            value = simple_level(lower, upper, chance=10.0 ** -min(self.digits // 4, 300))
            value = Recogniser(known).number(lower, bits) if value is None else value
            if value is not None:
                yield value - meaning(problem.constant)


class Encloser:
    """`digits` asks for a width of at most 10^-digits times the value, or than that if the value is below 1."""

    def __init__(self, valuation: Valuation, digits: int, options: Options) -> None:
        self._valuation, self._digits, self._options = valuation, digits, options
        self._problem, self._side = valuation.model.problem, valuation.side
        self.witnesses = Witnesses()
        self.ran_out = False
        """Whether time ran out before every way was tried."""
        self.sharpener = Sharpener(valuation)
        self.missed: list[Number] = []
        """Values that the digits suggested, and that no pair of exact points was found to reach."""

    @property
    def bounds(self) -> Bounds:
        return bounds_of(self._problem, self._side, self.witnesses, self._digits + _SPARE_DIGITS)

    @property
    def is_close(self) -> bool:
        bounds = self.bounds
        if bounds.lower is None or bounds.upper is None:
            return False
        return bool(
            (bounds.upper - bounds.lower) * 10**self._digits <= max(1, min(abs(bounds.lower), abs(bounds.upper)))
        )

    def run(self, point_digits: int = 0, may_round: bool = True) -> None:
        """What is proved when time runs out is kept. `point_digits` asks for that many at high precision anyway."""
        started, optimisation, self.ran_out = work_done(), self._valuation.optimisation, True
        with suppress(OutOfBudget):
            value, margins = self._valuation.pair.value, list(_MARGINS)
            width = 10.0 ** -min(self._digits, 300) * max(1, abs(value) if math.isfinite(value) else 1)
            if 10.0 ** -min(self._digits, 300) >= _REACH_OF_DOUBLES:
                self._in_doubles(margins, width)
            if (point_digits or not self.is_close) and optimisation.precision.is_possible:
                with share(0.9), suppress(OutOfBudget):
                    self._at_high_precision(max(self._digits + 1, point_digits))
            for margin in margins:
                if self.is_close or (
                    margin > 1 and self.bounds.width is not None and self.bounds.width < margin * width
                ):
                    break
                self._offer(self._tightened(margin * max(width, 1e3 * _REACH_OF_DOUBLES)), _DOUBLE_BITS)
            self.ran_out = optimisation.precision.ran_out
            if may_round:
                with allowing(max(work_done() - started, _LEAST_ROUNDING_WORK)):
                    self._on_optimal_face()

    def _in_doubles(self, margins: list[float], width: float) -> None:
        """An exact check costs more than a solve, so a large pair that is too wide is only fallen back on."""
        pair, is_small = self._valuation.pair, self._valuation.optimisation.cost.is_small
        if is_first := is_small or pair.gap <= width:
            self._offer(pair.solution, _DOUBLE_BITS)
        with share(1.0 if is_first else 0.7), suppress(OutOfBudget):
            for _ in range(1 if is_small else 2):
                if not self.is_close:
                    self._offer(self._tightened(margins.pop(0) * width), _DOUBLE_BITS)
        if not is_first and self.bounds.width is None:
            self._offer(pair.solution, _DOUBLE_BITS)

    def to_significant_digits(self) -> None:
        """After `run`: make the digits those of the value itself, however small it is, and two more to round by."""
        bounds, digits = self.bounds, self._digits + 2
        is_small = self._valuation.optimisation.cost.is_small
        if bounds.lower is None or bounds.upper is None or bounds.exact or not is_small:
            return
        is_settled = (bounds.upper - bounds.lower) * 10**digits <= min(abs(bounds.lower), abs(bounds.upper))
        if self.is_close and not is_settled and self._valuation.optimisation.precision.is_possible:
            with suppress(OutOfBudget):
                self._at_high_precision(digits, least_power=_DEEPEST_DIGITS)

    def _at_high_precision(self, digits: int, least_power: int = 0) -> None:
        """A value below 10^-least_power is taken for that large."""
        optimisation = self._valuation.optimisation
        shift = self._valuation.remainder.shift + meaning(self._problem.constant)
        width, found = partial(_width, shift, digits, least_power=least_power), []
        # Some time must be left to make the last points exact.
        with share(0.8), suppress(OutOfBudget):
            if not self._valuation.undecided:
                found = optimisation.precision.enclosures(width, most_stages=(digits + least_power) // 4 + 12)[-1:]
            else:
                for enclosure in islice(
                    PreciseOptimiser(optimisation.problem).one_sided(), digits // 4 + _ONE_SIDED_STAGES
                ):
                    found = [enclosure]
        for last in found:
            self._offer_enclosure(last)

    def _offer_enclosure(self, last: Enclosure) -> None:
        # Each point is inside its cone by about the gap over the other one's size.
        gap = (last.upper - last.lower) / binary(self._valuation.optimisation.unit)
        bits = _SPARE_BITS + max(0, size_bits(last.x)) + max(0, size_bits(last.slack)) - log2_size(gap)
        near = Solution(last.refined_x(), last.y)
        for more in (1, 2, 4):
            if self._offer(near, more * max(bits, _DOUBLE_BITS)):
                return

    @cached_property
    def _tightening(self) -> Tightening:
        return Tightening(self._valuation.optimisation.problem, self._valuation.pair.solution)

    def _tightened(self, cost: float) -> Solution:
        """The steps that a large problem can afford leave X a residual above its margin."""
        found, optimisation = self._tightening.points(cost), self._valuation.optimisation
        return found if optimisation.cost.is_small else optimisation.with_feasible_x(found)

    @cached_property
    def _points(self) -> ExactPoints:
        return ExactPoints(self._valuation)

    def _offer(self, near: Solution, bits: int) -> bool:
        """Whether both of its points could be made exact."""
        accepted = []
        for side in SIDES:
            announce("making the points exact")
            try:
                point = self._points.of(side, near, bits)
            except (Rejected, FloatingPointError):
                point = None
            accepted.append(point is not None and self._keep_if_better(side, point))
        return all(accepted)

    def _keep_if_better(self, side: Side, point: Entries) -> bool:
        """Whether it is valid, or is no better than one that is."""
        problem, is_own = self._problem, side == self._side
        known = self.witnesses.point if is_own else self.witnesses.dual
        sense = problem.sign * (1 if side == "equality" else -1)
        if known is not None and sense * (objective_of(problem, side, point) - objective_of(problem, side, known)) >= 0:
            return True
        check = partial(require_dual, problem, self._side, self._valuation.first.face)
        if not passes(partial(require_point, problem, side) if is_own else check, point):
            return False
        self.witnesses = replace(self.witnesses, point=point) if is_own else replace(self.witnesses, dual=point)
        return True

    def _on_optimal_face(self) -> None:
        """If the value looks like a simple fraction, look for points that reach it."""
        bounds, problem, pair = self.bounds, self._problem, self._valuation.pair
        if bounds.exact or (bounds.width is None and not pair.error <= FEASIBILITY_TOLERANCE):
            return
        lower = binary(pair.value) - binary(pair.value_error) if bounds.lower is None else of_fraction(bounds.lower)
        upper = binary(pair.value) + binary(pair.value_error) if bounds.upper is None else of_fraction(bounds.upper)
        ends = sorted(problem.sign * end - meaning(problem.constant) for end in (lower, upper))
        if (level := simple_level(*ends)) is not None:
            self._reach(level)

    def sharpen(self) -> None:
        """After `run`: go on to the exact value, for as long as there is time."""
        problem, self.ran_out = self._problem, True
        with suppress(OutOfBudget):
            # Where high precision is dear, doubles are given the chance to show a simple fraction.
            if not self._valuation.optimisation.cost.is_small or not self.sharpener.applies:
                with share(0.7 if self.sharpener.applies else 1), suppress(OutOfBudget):
                    self._on_optimal_face()
            for level in () if self.bounds.exact else self.sharpener.levels():
                value = problem.sign * (level + meaning(problem.constant))
                if value in self.missed:
                    break
                self.missed.append(value)
                self._reach(level)
                if self.bounds.exact:
                    break
            self.ran_out = not seconds_left()

    def _reach(self, level: Number) -> None:
        """Look for a point of each side whose objective is at least as good."""
        problem, on_face = self._problem, self._valuation.first.on_face
        value = problem.sign * (level + meaning(problem.constant))
        for side in (opposite(self._side), self._side):
            known = self.witnesses.point if side == self._side else self.witnesses.dual
            if known is not None and objective_of(problem, side, known) == value:
                continue
            announce("rounding to an exact optimum")
            with share(1.0 if side == self._side else 0.6):
                point = exact_point_at(on_face.model.problem, side, level, self._options)
            if point is not None:
                with finishing(ONE_SECOND):
                    self._keep_if_better(side, on_face.restriction.lift(point) if side == "equality" else point)
