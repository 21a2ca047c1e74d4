"""The optimising path far beyond double precision, by the restarts of `restarts.py`, for a problem's exact numbers.

Each row is (A_i, b_i, weights), where the weights say which combination of the given A_i and C it is. The cost is
such a row too, and at the start of a stage it is the slack. So y can be read off its weights, to any precision.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
from flint import fmpq

from facered_cli.accuracy.tolerances import INSIDE_AFTER_RESTART
from facered_cli.accuracy.units import Scaling, joint_units
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.long_integers import LongIntegers
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import as_binary, as_exact, as_float, binary, objects
from facered_cli.algebra.types import Array, Number
from facered_cli.interior_point.constraints import Constraints
from facered_cli.interior_point.newton import Newton
from facered_cli.interior_point.optimising_path import Point, Program
from facered_cli.interior_point.restarts import (
    Orthogonal,
    integer_roots,
    integer_rows,
    integers,
    orthogonalised,
    scaled_back,
    scaled_rows,
)
from facered_cli.interior_point.space import SymmetricSpace, straightened, straightening
from facered_cli.model.problem import Problem
from facered_cli.runtime.budget import announce
from facered_cli.runtime.record import record

_FALL = 1e-8
"""How far the gap falls in one stage."""
_STAGE_ITERATIONS = 25
_START_BITS = (10, 60, 200)
"""The method is slow to reach a solution that is larger than its start, so it is started again further out."""
_FRUITLESS_STAGES = 8
"""After this many without a feasible pair, or with a gap that hardly falls, a start is given up."""
_REFINED_BITS = 40
"""What one step of iterative refinement is sure to gain."""


@record
class Enclosure:
    """Interior points of both sides, in rationals. X misses its equations by about 1e-16 of what it could make up."""

    x: Entries
    y: Array
    slack: Entries
    lower: Number
    upper: Number
    """b'y, and that plus the gap <X,S>."""
    refined_x: Callable[[], Entries]
    """X with its equations met so nearly that any exact correction keeps it inside the cone."""


class PreciseOptimiser:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._basis = problem, straightening(problem.layout)
        self._space = SymmetricSpace(straightened(problem.layout))
        joint = joint_units(problem).in_powers_of_two()
        self._units, self._b_unit = Scaling(joint.rows, joint.lines[:-1]), binary(joint.lines[-1] ** 2)
        data = self._basis.apply(self._units.apply(problem.effective_data.exact)).exact
        m, size = problem.m, self._space.size
        flat, b = self._space.matrix(data, m + 1), as_exact(problem.b) * as_binary(joint.rows[:-1]) * self._b_unit
        whole, self._denominator = integer_rows(flat.plus(np.arange(m), np.full(m, size), b, (m + 1, size + 1)))
        self._start = LongIntegers.joined([whole, LongIntegers(np.eye(m + 1, dtype=np.int32)[None])], axis=1)

    def enclosures(self) -> Iterator[Enclosure]:
        """One for each stage that ends with both sides feasible, each far tighter than the last."""
        for bits in _START_BITS:
            found = False
            with suppress(np.linalg.LinAlgError, OverflowError, FloatingPointError):
                for enclosure in self._stages_from(bits, sides_needed=2):
                    found = True
                    yield enclosure
            if found:
                return

    def one_sided(self) -> Iterator[Enclosure]:
        """Where a side has no interior: stages that end with the other feasible, whose point nears the optimum."""
        with suppress(np.linalg.LinAlgError, OverflowError, FloatingPointError):
            yield from self._stages_from(_START_BITS[0], sides_needed=1)

    def _stages_from(self, start_bits: int, sides_needed: int) -> Iterator[Enclosure]:
        space, size, stalls, mu = self._space, self._space.size, 0, 1.0
        rows, cost = self._start[:-1], self._start[-1].objects()
        stages: list[list[Array]] = []
        gap_digits = 2 * start_bits * math.log10(2)
        # A stage's x is the scaled problem's over 2^x_bits, through the roots; its c is the cost over 2^c_bits.
        x_bits, c_bits = start_bits, self._denominator.bit_length() + start_bits
        while stalls < _FRUITLESS_STAGES:
            announce(f"solving at high precision, gap 1e{round(gap_digits):+03}")
            found = orthogonalised(rows, size)
            rows = found.rows
            pairs = zip(rows[:, size].objects(), found.exponents.tolist(), strict=True)
            b = [fmpq(v) / fmpq(2) ** (e + x_bits) for v, e in pairs]
            c = (cost[:size] / (1 << c_bits)).astype(float)
            program = Program(Constraints(space, Matrix.of_dense(found.floats)), as_float(objects(b)), c)
            if stages and (inside := _feasible_near_identity(program, found.floats, sides_needed)):
                stalls -= mu < _FALL**0.25
                yield self._enclosure(inside.x, x_bits, list(stages), found, _less(cost, c_bits, inside.y, found)[0])
            point = _end_of_stage(program)
            mu = float(point.x @ point.s) / space.degree
            stalls += 1
            if not 0 < mu < math.inf:
                return
            gap_digits += math.log10(mu)
            cost, c_bits = _less(cost, c_bits, point.y, found)
            # With the gap shared out evenly, the iterate becomes the identity on both sides.
            half = round(math.log2(mu) / 2)
            roots, bits = integer_roots(space, Newton(program.constraints, point.x, point.s).roots)
            stages.append(roots)
            rows = scaled_rows(space, roots, rows)
            cost = scaled_rows(space, roots, LongIntegers.of(cost[None]))[0].objects()
            x_bits, c_bits = x_bits + half - 2 * bits, c_bits + half + 2 * bits

    def _enclosure(
        self, flat: Array, x_bits: int, stages: list[list[Array]], rows: Orthogonal, cost: Array
    ) -> Enclosure:
        def x(refinements: int) -> Entries:
            return self._original(*self._refined(flat, x_bits, rows, refinements), stages)

        problem, point = self._problem, x(0)
        weights = cost[self._space.size + 1 :] * as_binary(self._units.rows)
        y = -weights[:-1] / weights[-1]
        slack, lower = problem.slack(y), sum(as_exact(problem.b) * y, fmpq(0))
        return Enclosure(point, y, slack, lower, lower + slack.inner(point, 1)[0], partial(x, 2 * len(stages) + 1))

    def _refined(self, flat: Array, x_bits: int, rows: Orthogonal, refinements: int) -> tuple[Array, int]:
        """A stage's x in integers, and the power of two that they count in."""
        space, size = self._space, self._space.size

        def symmetric(values: Array, bits: int) -> Array:
            # The slightest asymmetry would be magnified on the way back.
            return integers(space.vector(space.entries(values)), bits)

        x, bits = symmetric(flat, 52), x_bits - 52
        if not refinements:
            return x, bits
        inverse, a, b = np.linalg.pinv(rows.floats), rows.rows[:, :size], rows.rows[:, size].objects()
        image, units = a.times(x, np.matmul, axis=0).objects(), objects([1 << int(e) for e in rows.exponents])
        for _ in range(refinements):
            change = symmetric(inverse @ as_float((b * fmpq(2) ** -bits - image) / units), _REFINED_BITS)
            image = (image << _REFINED_BITS) + a.times(change, np.matmul, axis=0).objects()
            x, bits = (x << _REFINED_BITS) + change, bits - _REFINED_BITS
        return x, bits

    def _original(self, x: Array, bits: int, stages: list[list[Array]]) -> Entries:
        point = self._space.entries(scaled_back(self._space, stages, x))
        point = point.with_values(point.value * (fmpq(2) ** bits / self._b_unit))
        return self._units.unscaled(self._basis.transposed.apply(point).exact, True)


def _less(cost: Array, c_bits: int, y: Array, rows: Orthogonal) -> tuple[Array, int]:
    """The cost less y times the float rows, and the bits that make floats of it."""
    spare = max(int(rows.exponents.max(initial=0)) + 60 - c_bits, 0)
    shifts = objects([1 << int(shift) for shift in c_bits + spare - 60 - rows.exponents])
    return (cost << spare) - rows.rows.combined(integers(y, 60) * shifts).objects(), c_bits + spare


def _feasible_near_identity(program: Program, a: Array, sides_needed: int) -> Point | None:
    space = program.constraints.space
    x = space.identity + np.linalg.lstsq(a, program.b - a @ space.identity)[0]
    y = np.linalg.lstsq(a.T, program.c - space.identity)[0]
    s = program.c - y @ a
    return (
        Point(x, y, s)
        if sum(space.eigenvalues(v).min() > INSIDE_AFTER_RESTART for v in (x, s)) >= sides_needed
        else None
    )


def _end_of_stage(program: Program) -> Point:
    space = program.constraints.space
    point = Point(space.identity, np.zeros(len(program.b)), space.identity)
    with suppress(np.linalg.LinAlgError):
        for _ in range(_STAGE_ITERATIONS):
            point = program.stepped(point, program.residuals(point), program.system(point, True, "careful"))
            if not _FALL < point.x @ point.s / space.degree < 1 / _FALL:
                break
    return program.centred(point)
