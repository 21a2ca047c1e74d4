"""What a search is given, which is one side of a problem on its current face, and what it proposes.

Vectors are those of the homogeneous family, tau included.
"""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

from facered_cli.accuracy.error_model import ErrorModel, Noise
from facered_cli.accuracy.residuals import central_point
from facered_cli.accuracy.tolerances import SAFETY
from facered_cli.accuracy.units import Scaling, side_units
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.fields import Field, field_of
from facered_cli.algebra.numbers import is_exact
from facered_cli.algebra.types import Vector
from facered_cli.faces.face import Face
from facered_cli.faces.restriction import Restriction
from facered_cli.model.cones import Cut, Exponential, Free, Power, Zero
from facered_cli.model.homogeneous import homogenised, without_tau
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side, in_kernel
from facered_cli.runtime.record import record
from facered_cli.search.standard_form import StandardForm
from facered_cli.transforms.costs import Costs
from facered_cli.transforms.dualize import Dualization


@record
class Direction:
    """An exact vector that may be a reducing direction."""

    vector: Entries
    continues: bool = False
    """Whether the same search has further steps that build on this one."""
    pivots: Sequence[int] = ()
    """The lines to remove from some PSD blocks, where the search has chosen the face's basis."""


@record
class Interior:
    """Floating-point evidence of a point in the relative interior of the current face."""

    margin: float
    """About how far the data can move, relative to their size, before the point is lost."""
    guess: Entries | None
    """The point, with its free blocks left at zero."""
    exact_points: Callable[[], Iterator[Entries]]
    measured: bool = True
    """False where the margin is only a depth that the point was seen to exceed."""
    survives_noise: bool = False
    """Whether the search has shown that the rounded numbers cannot close it, however small the margin."""


@record
class NumericalChain:
    """Directions in floating point, what each cuts, and perhaps a point of the last face's interior."""

    directions: list[Entries]
    cuts: list[list[Vector]]
    point: Entries | None = None
    pivots: Sequence[int] = ()


@record
class Irrational:
    """The path, followed at high precision, shows a face that is not rational, and whose field has not been found."""


@record
class PathEnded:
    """The auxiliary path has been followed as far as doubles go."""


Proposal: TypeAlias = Direction | Interior | NumericalChain | Irrational | PathEnded


class Subproblem:
    _is_exact_part = False

    def __init__(self, model: ErrorModel, side: Side, face: Face) -> None:
        self.side, self._model = side, model
        self.restriction = Restriction(model.problem, side, face)
        self.noise = Noise(model.restricted(self.restriction), side)
        self.family = homogenised(self.restriction.problem, side)
        self.directions_in_kernel = in_kernel(side, point=False)
        self.tau = self.family.layout.lines - 1

    @cached_property
    def noise_level(self) -> float:
        """The relative error of the numbers that are left; 0 if all are exact."""
        return self.noise.tolerance if self.noise.in_entries(self.family.data).any() else 0.0

    @cached_property
    def field(self) -> Field | None:
        """That of the numbers, if any is irrational."""
        return field_of(self.family.data.value) if is_exact(self.family.data.value) else None

    @cached_property
    def scaling(self) -> Scaling:
        if self.noise_level:
            return self.noise.scaling
        return side_units(self.restriction.problem, self.side).in_powers_of_two()

    @cached_property
    def form(self) -> StandardForm:
        if self._is_exact_part:
            return StandardForm(self.family, self.scaling, rebalance=False)
        return StandardForm(self.family, self.scaling, SAFETY * self.noise_level, self.noise)

    @cached_property
    def untied(self) -> "Subproblem":
        """On the larger face that keeps the lines which this one ties to others in PSD blocks."""
        face = self.restriction.face
        if not (lines := [line for line in face.tied if face.layout.matrix_lines[line]]):
            return self
        cuts, larger = face.as_cuts(), Face(face.layout)
        for block, tied in face.layout.by_block(lines).items():
            cuts[block] = Cut({line: {} for line in cuts[block].relations.keys() - tied})
        larger.apply(cuts)
        return Subproblem(self._model, self.side, larger)

    @cached_property
    def path_seconds(self) -> float:
        """Of the path, which factorises a matrix with a row for each constraint; 0 where projections would not pay."""
        costs = Costs(self.untied.family) if self.is_symmetric else None
        return costs.path if costs and costs.suits_projections else 0.0

    @cached_property
    def is_symmetric(self) -> bool:
        return not self.family.layout.blocks_are(Exponential, Power).any()

    @cached_property
    def dualization(self) -> Dualization | None:
        """If the family is mostly a matrix variable, entry by entry."""
        return Dualization.if_smaller(self.family)

    def form_without_equations(self) -> StandardForm:
        """For directions of the lmi side that vanish on its free blocks."""
        data = self.family.data.take(~self.family.layout.lines_are(Free)[self.family.data.i])
        return StandardForm(replace(self.family, data=data), self.scaling, SAFETY * self.noise_level, self.noise)

    def relaxed(self) -> "Subproblem":
        other = copy(self)
        other.family, other.is_symmetric = relaxed(self.family, self.directions_in_kernel), True
        vars(other).pop("form", None)
        other.untied = other
        return other

    def as_it_stands(self) -> "Subproblem":
        """With a standard form that takes rounded numbers as exact, but keeps their units and remembers them."""
        exact = copy(self)
        exact.form = StandardForm(self.family, self.scaling, 0.0, self.noise, rebalance=False)
        return exact

    def exact_part(self) -> "Subproblem | None":
        """What the exact numbers demand by themselves, in the same units; None if that is nothing."""
        data, layout, part = self.family.data, self.family.layout, copy(self)
        if self.side == "equality":
            data = data.take(~self.noise.rows[data.row])
        else:
            data, centre = data.take(~self.noise.lines[data.i]), central_point(layout.dual())
        if not (data.i != self.tau).any():
            return None
        if self.side == "lmi":
            centre = centre.take(self.noise.lines[centre.i]).in_row(self.family.m - 1)
            data = Entries.joined(data, centre.with_values(centre.value / self.scaling.factors(centre)))
        part.family, part.noise_level, part.scaling = replace(self.family, data=data), 0.0, self.scaling
        vars(part).pop("form", None)
        part.untied, part._is_exact_part = part, True
        return part

    def lifted(self, vector: Entries, point: bool) -> Entries | None:
        """A vector of the family as a point or direction of the problem itself."""
        plain = without_tau(vector, self.restriction.problem, self.side, point)
        return self.restriction.lift(plain) if plain is not None and in_kernel(self.side, point) else plain


def relaxed(family: Problem, directions_in_kernel: bool) -> Problem:
    """The family in which directions must vanish on exponential and power cones."""
    whole_space = Zero if directions_in_kernel else Free
    cones = [whole_space(c.size) if isinstance(c, Exponential | Power) else c for c in family.layout.cones]
    return replace(family, layout=Layout(cones))
