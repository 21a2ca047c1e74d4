"""The search on one side of one problem, from its numbers as read to its outcome.

To tell weak from strong infeasibility, the loop is run on the problem of finding one ray that proves it.
If that problem is feasible, its point is the ray. If not, its chain is made of the directions of Theorem 17 of
Lourenço, Muramatsu and Tsuchiya, and its last step is the point of the affine set that they start from.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.simplification import simplifications, suggested_tol
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import appended
from facered_cli.model.cones import Free
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side, opposite
from facered_cli.proof.chain import Chain, Claim
from facered_cli.proof.exact.steps import ExactChecker
from facered_cli.reduction.loop import Loop
from facered_cli.reduction.options import EFFORTS, Effort, Options
from facered_cli.reduction.outcome import Minimal, Outcome, Status
from facered_cli.reduction.strategies import inspections, interior_searches, searches
from facered_cli.runtime.budget import finishing
from facered_cli.search.rounding.exact_vector import tidied


class Examination:
    """`thorough` asks for an exact interior point, and for the kind of an infeasibility.

    `first` is the outcome that left this problem, if it is the second of a reduction. Only numbers that are
    `as_read` may be taken for simple ones with noise on them.
    """

    def __init__(
        self,
        model: ErrorModel,
        side: Side,
        options: Options,
        thorough: bool,
        first: Outcome | None = None,
        as_read: bool = True,
    ) -> None:
        self.model, self.side, self.options = model, side, options
        self.thorough, self.first, self._as_read = thorough, first, as_read
        # Numbers that come from a numerical face may differ on another machine, so no exact step can rest on them.
        self._only_numerical = first is not None and not first.face.exact
        self._changes, self._error, searched = None, 0.0, model
        simpler = simplifications(model, side, options.tol) if as_read and not (first or options.exact) else None
        if simpler:
            from facered_cli.proof.numerical.chain import nearby_problem

            self._changes, complete = simpler
            nearby, self._error = nearby_problem(model, side, self._changes)
            searched = model.for_nearby(nearby, None if complete else options.tol)
        self.loop = Loop(searched, side, thorough and not simpler and not self._only_numerical, options.exact)

    def take_steps_of(self, earlier: Outcome | None) -> None:
        """The exact ones of a problem with other numbers, for as long as they pass the checker."""
        if earlier and earlier.problem.has_shape_of(self.loop.problem) and not self._only_numerical:
            for step in earlier.chain.steps:
                if (
                    self.loop.settled
                    or step.cuts is not None
                    or not self.loop.take(step.direction, "earlier solve", step.pivots)
                ):
                    return

    def inspect(self) -> None:
        """Take only the steps that can be read off the data."""
        if not self._only_numerical:
            self.loop.run(inspections(self.side))

    def run(self, effort: Effort = "full", most_steps: float = float("inf")) -> None:
        effort = min(effort, self.options.effort, key=EFFORTS.index)
        if self._only_numerical:
            self.loop.run(interior_searches(self.options, effort))
        else:
            self.loop.run(searches(self.side, self.options, effort), most_steps)
        if effort == "full" and not self.options.exact and len(self.loop.chain.steps) < most_steps:
            self.loop.run_numerically()

    def _on_input_if_possible(self) -> Loop:
        """A chain found after taking noise off the data is exact if it holds for the input as well."""
        found = self.loop
        if self._changes is None or found.numerical:
            return found
        loop = Loop(self.model, self.side, self.thorough)
        with finishing():
            for step, name in zip(found.chain.steps, found.found_by, strict=True):
                if not loop.take(step.direction, name, step.pivots) or loop.checker.rank != step.rank:
                    return found
        if loop.infeasible != found.infeasible or (found.has_interior and found.least_margin <= self.model.negligible):
            return found
        if found.has_interior and self.thorough:
            loop.run(interior_searches(self.options, self.options.effort))
            if loop.numerical or not loop.has_interior:
                return found
        loop.has_interior, loop.stopped = found.has_interior, found.stopped
        loop.least_margin = min(loop.least_margin, found.least_margin)
        return loop

    def outcome(self) -> Outcome:
        loop = self._on_input_if_possible()
        chain, error, stopped = replace(loop.chain, steps=list(loop.chain.steps)), 0.0, loop.stopped
        if loop.model is not self.model:
            chain.nearby, error = self._changes, self._error
        if loop.infeasible and len(chain.steps) > 1 and self.thorough and not loop.numerical:
            stopped = _classify(loop.problem, chain, self.options)
        face = loop.numerical.face if loop.numerical else loop.checker.face
        error += loop.numerical.backward_error if loop.numerical else 0.0
        with finishing():
            details, kept = self._details(loop)
            if kept:
                face, chain = (kept.face, replace(chain, steps=chain.steps[: details["phase_1_steps"]], interior=None))
        status, minimal, chain.claim = _verdict(chain, loop.infeasible, loop.has_interior, cut_short=bool(kept))
        chain.rank, chain.backward_error = 0 if loop.infeasible else face.rank, error
        is_final = status not in ("unknown", "infeasible") and not (self.thorough and minimal == "numerical")
        inherited = self.first.backward_error + self.first.on_face.dropped if self.first else 0.0
        return Outcome(
            side=self.side,
            status=status,
            grade="numerical" if self.first and self.first.grade == "numerical" else chain.grade,
            minimal=minimal,
            backward_error=error + inherited,
            chain=chain,
            face=face.copy(),
            model=self.model if loop.model is self.model else self.model.for_nearby(loop.problem, self.options.tol),
            found_by=loop.found_by[: len(chain.steps)],
            cuts=loop.checker.cuts[: len(chain.steps)],
            numerical_faces=loop.numerical.numerical_faces if loop.numerical else (),
            stopped=None if is_final else stopped,
            margin=float(loop.least_margin),
            suggested_tol=None
            if self.options.tol or not self._as_read
            else suggested_tol(self.model.problem, loop.least_margin, loop.infeasible),
            path_ended=self.loop.path_ended,
            after=self.first.side if self.first else None,
            find_point=partial(self._interior_point, loop),
            restricted=loop.restriction if face is loop.checker.face else None,
            details=details,
        )

    def _interior_point(self, loop: Loop) -> Entries | None:
        point = loop.interior_point()
        return self.loop.interior_point() if point is None else point

    def _details(self, loop: Loop) -> tuple[dict[str, Any], ExactChecker | None]:
        """The method's part of the report, and the end of phase 1 if the chain is to stop there."""
        steps, cones = loop.chain.steps, loop.checker.face.layout.cones
        details: dict[str, Any] = {}
        if loop.has_interior:
            details["singularity_degree"] = {"at_most": len(steps), "established": len(steps) <= 1}
        if self.options.strategy != "fra-poly":
            return details, None
        details["step_bound"] = 1 + sum(cone.distance_to_polyhedrality for cone in cones)
        details["phase_1_steps"] = len(steps)
        if not steps or not loop.has_interior or loop.numerical:
            return details, None
        before = ExactChecker(loop.problem, self.side)
        for step in steps[:-1]:
            before.advance(before.examine(step.direction, step.pivots))
        if any(before.face.cone(k).distance_to_polyhedrality for k in before.examine(steps[-1].direction).cuts):
            return details, None
        details["phase_1_steps"] -= 1
        return details, before if self.options.stop_at == "strong-duality" else None


def _verdict(chain: Chain, infeasible: bool, has_interior: bool, cut_short: bool) -> tuple[Status, Minimal, Claim]:
    if infeasible:
        minimal: Minimal = "proved" if chain.grade == "exact" else "numerical"
        if chain.approach is not None:
            return "weakly_infeasible", minimal, "weakly_infeasible"
        if chain.ray is not None or len(chain.steps) == 1:
            return "strongly_infeasible", minimal, "strongly_infeasible"
        return "infeasible", minimal, "infeasible"
    if cut_short or not has_interior:
        return "feasible" if cut_short else "unknown", "unknown", "reduced"
    has_point = chain.interior is not None or chain.numerical_interior is not None
    proved = chain.interior is not None and chain.grade == "exact"
    status: Status = "weakly_feasible" if chain.steps else "strictly_feasible"
    return status, "proved" if proved else "numerical", "minimal" if has_point else "reduced"


def examined(model: ErrorModel, side: Side, options: Options, thorough: bool, as_read: bool = True) -> Outcome:
    examination = Examination(model, side, options, thorough, as_read=as_read)
    examination.run()
    return examination.outcome()


def _ray_problem(problem: Problem, side: Side) -> Problem:
    """Its other side asks for -A'y in K* with b'y = 1, or for Z in K with AZ = 0 and <C,Z> = -1."""
    if side == "lmi":
        return Problem(problem.layout, problem.data, np.append(np.zeros(problem.m), -1))
    column = appended(problem.b, 1)
    data = Entries.joined(problem.constraints, Entries.column(column, problem.layout.lines))
    return Problem(Layout([*problem.layout.cones, Free(1)]), data, np.zeros(problem.m))


def _classify(problem: Problem, chain: Chain, options: Options) -> str | None:
    """Add a ray or an approach to the chain of an infeasible side, if one is found. Returns why it stopped."""
    side, other = chain.side, opposite(chain.side)
    alternative = _ray_problem(problem, side)
    loop = Loop(ErrorModel.of(alternative), other, wants_exact_point=True)
    loop.run(searches(other, Options(effort=options.effort, search=options.search, exact=True), options.effort))
    checker = ExactChecker(problem, side)
    if loop.chain.interior is not None:
        ray = loop.chain.interior
        chain.ray = tidied(ray.with_values(-ray.value) if side == "equality" else ray)
        assert checker.examine(chain.ray).level < 0
    elif loop.infeasible:
        extra = problem.layout.lines if side == "equality" else problem.m
        vectors = [step.direction for step in loop.chain.steps]
        sign, weight = 1 if side == "equality" else -1, abs(vectors[-1].value[vectors[-1].i == extra][0])
        vectors[-1] = vectors[-1].with_values(vectors[-1].value / weight)
        chain.approach = [v.with_values(sign * v.value).take(v.i != extra) for v in vectors]
        checker.require_approach(chain.approach)
    return loop.stopped
