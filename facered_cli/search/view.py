"""One side of a problem on its current face, as the searches see it."""

from copy import copy
from dataclasses import replace
from functools import cached_property

from facered_cli.model.cones import Exponential, Free, Power, Zero
from facered_cli.model.entries import Entries
from facered_cli.model.face import Face
from facered_cli.model.homogeneous import homogenised, without_tau
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.restriction import Restriction
from facered_cli.model.scaling import Scaling, equilibrate
from facered_cli.model.types import Array, Side
from facered_cli.proof.chain import in_kernel
from facered_cli.search.noise import Noise
from facered_cli.search.system import System


class View:
    def __init__(self, problem: Problem, side: Side, face: Face, noise: Noise) -> None:
        self.side, self.noise = side, noise
        self.restriction = Restriction(problem, side, face)
        self.family = homogenised(self.restriction.problem, side)
        self.directions_in_kernel = in_kernel(side, point=False)
        self.tau = self.family.layout.lines - 1

    @cached_property
    def noise_level(self) -> float:
        """The relative error of the numbers that are left; 0 if all are exact."""
        return self.noise.tolerance if self.noise.rows[self.family.data.row].any() else 0.0

    @cached_property
    def scaling(self) -> Scaling:
        if not self.noise_level:
            return equilibrate(self.family)
        # Scaling afresh would magnify what is left of a row when all but its noise has cancelled.
        return self.noise.scaling.restricted(self.restriction)

    @cached_property
    def system(self) -> System:
        return System(self.family, self.scaling, self.noise_level)

    @cached_property
    def is_symmetric(self) -> bool:
        return not self.family.layout.blocks_are(Exponential, Power).any()

    def known_independent_constraints(self) -> Array | None:
        """A basis among the rows (A_i, b_i), if a search has already paid for one."""
        system = vars(self).get("system")
        usable = system is not None and self.side == "equality" and system.mixing is None
        return vars(system).get("independent") if usable else None

    def relaxed(self) -> "View":
        """The view in which directions must vanish on exponential and power cones."""
        view, whole_space = copy(self), Zero if self.directions_in_kernel else Free
        cones = [whole_space(c.size) if isinstance(c, Exponential | Power) else c for c in self.family.layout.cones]
        view.family, view.is_symmetric = replace(self.family, layout=Layout(cones)), True
        view.system = System(view.family, self.scaling, self.noise_level)
        return view

    def lifted(self, vector: Entries, point: bool) -> Entries | None:
        """A vector of the family as a point or direction of the problem itself."""
        plain = without_tau(vector, self.restriction.problem, self.side, point)
        return self.restriction.lift(plain) if plain is not None and in_kernel(self.side, point) else plain
