"""The checker of exact steps and points. It starts at the whole cone and needs no basis from anyone."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from flint import fmpq

from facered_cli.algebra.entries import Entries, ragged_range
from facered_cli.algebra.numbers import as_exact, denominator
from facered_cli.algebra.types import Array, Number
from facered_cli.faces.face import Face, whole_face
from facered_cli.model.cones import Cut
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side, opposite
from facered_cli.runtime.errors import Rejected
from facered_cli.runtime.record import record


class Idle(Rejected):
    """The direction is valid, but cuts nothing."""


@record
class Effect:
    """What a valid direction proves."""

    on_face: Entries
    cuts: dict[int, Cut]
    level: Number
    """b'y or <C,Z>. If it is negative the side is infeasible."""


class ExactChecker:
    def __init__(self, problem: Problem, side: Side) -> None:
        self.problem, self.side = problem, side
        self.face = whole_face(problem, side)
        self.infeasible = False
        self.cuts: list[dict[int, Cut]] = []

    @property
    def rank(self) -> int:
        return 0 if self.infeasible else self.face.rank

    def examine(self, direction: Entries, pivots: Sequence[int] = ()) -> Effect:
        """Raises Rejected unless this is a reducing direction for the current face."""
        if self.infeasible:
            raise Rejected("it follows the step that proves infeasibility")
        if self.side == "equality":
            matrix = self.combination(direction)
            level = sum(as_exact(self.problem.b[direction.i]) * direction.value, fmpq(0))
        else:
            matrix, level = direction, self._objective_if(direction, {}, "the direction is not in the kernel")
        if level > 0:
            raise Rejected("the direction has a positive objective term")
        on_face = self.face.seen(matrix)
        effect = Effect(on_face, self.face.exposed_by(on_face, pivots), level)
        if not effect.cuts and level == 0:
            raise Idle("the direction does not reduce the face")
        return effect

    def advance(self, effect: Effect) -> None:
        self.face.apply(effect.cuts)
        self.cuts.append(effect.cuts)
        self.infeasible = bool(effect.level < 0)

    def require_interior(self, point: Entries) -> None:
        """Raises Rejected unless the point is feasible and in the relative interior of the current face."""
        if self.infeasible:
            raise Rejected("the side is infeasible")
        self.face.require_inside(self.on_affine_set(point))

    def require_approach(self, vectors: list[Entries]) -> None:
        """Raises Rejected unless the affine set comes arbitrarily near the cone.

        This is Theorem 17 of Lourenço, Muramatsu and Tsuchiya: the directions reduce the dual cone to a face
        whose dual holds a point of the affine set.
        """
        *directions, point = vectors
        face: Face = whole_face(self.problem, opposite(self.side))
        for number, direction in enumerate(directions, 1):
            try:
                face.apply(face.examine(self.along_affine_set(direction)))
            except Rejected as reason:
                raise Rejected(f"direction {number}: {reason}") from None
        face.examine(self.on_affine_set(point))

    def combination(self, y: Entries) -> Entries:
        """The sum of y_i A_i."""
        data = self.problem.data
        part = data.take(data.of_rows(y.i)).exact
        return Entries.single(part.i, part.j, part.value * y.value[np.searchsorted(y.i, part.row)])

    def on_affine_set(self, point: Entries) -> Entries:
        """X itself if it solves the equations, or the slack of y."""
        if self.side == "lmi":
            return Entries.joined(self.problem.objective.exact.in_row(0), self.along_affine_set(point))
        b = Entries.of_array(self.problem.b).exact
        self._objective_if(point, dict(zip(b.i.tolist(), b.value, strict=True)), "the point is not feasible")
        return point

    def along_affine_set(self, direction: Entries) -> Entries:
        if self.side == "lmi":
            return self.combination(direction.with_values(-direction.value))
        self._objective_if(direction, {}, "it leaves the affine set")
        return direction

    def _objective_if(self, x: Entries, wanted: dict[int, Number], complaint: str) -> Number:
        """<C,X>, provided that <A_i,X> is `wanted[i]`, or zero where that is absent."""
        keys, order = self._by_position
        sought = x.i * self.problem.layout.lines + x.j
        starts = np.searchsorted(keys, sought)
        counts = np.searchsorted(keys, sought, side="right") - starts
        met = self.problem.data.take(order[ragged_range(starts, counts)]).exact
        # Entries that solve a linear system share a long denominator, which would cost a gcd in every addition.
        scale = fmpq(max(map(denominator, x.value), default=1))
        sums = Entries.single(met.row, met.row, met.value * np.repeat(x.value * x.weight * scale, counts))
        found = dict(zip(sums.i.tolist(), sums.value / scale, strict=True))
        objective = found.pop(self.problem.m, fmpq(0))
        if found != wanted:
            row = min(i for i in found.keys() | wanted.keys() if found.get(i, 0) != wanted.get(i, 0))
            raise Rejected(f"{complaint}: constraint {row + 1} fails")
        return objective

    @cached_property
    def _by_position(self) -> tuple[Array, Array]:
        keys = self.problem.data.i * self.problem.layout.lines + self.problem.data.j
        order = np.argsort(keys, kind="stable")
        return keys[order], order
