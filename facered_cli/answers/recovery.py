"""Points of the original problem from a solver's, each checked there, and whether they are optimal."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.residuals import Residuals, residuals
from facered_cli.accuracy.tolerances import VALUE_SLACK
from facered_cli.answers.runs import Posed, start_run
from facered_cli.answers.solver_choice import eliminates_free_blocks, interior_point_methods
from facered_cli.feasibility.pair import Pair
from facered_cli.model.problem import Problem
from facered_cli.model.sides import SIDES, Side, opposite
from facered_cli.model.solution import Solution
from facered_cli.presolve.faces_file import Faces
from facered_cli.presolve.near_dependence import independent_equations
from facered_cli.presolve.prepared import without_redundancy
from facered_cli.proof.row_operations import Remainder
from facered_cli.reduction.findings import Finding, findings_json, nearby, whose
from facered_cli.reduction.readings import NoiseReport
from facered_cli.runtime.budget import OutOfBudget, allowing, finishing
from facered_cli.transforms.dualize import Dualization
from facered_cli.transforms.face_chain import FacesStep
from facered_cli.transforms.stack import FAR, Stack
from facered_cli.transforms.substitution import Substitution

_NEARLY_WHOLE = 1e-5
"""As integer solvers take it."""
_NEAR_MISS = 1e-3
"""Solvers measure a residual against the largest numbers, so their tolerance can be this much of its own terms."""
PARTIAL_POINT = Finding(
    "partial_point",
    ("X is known only on a chordal pattern. Its other entries are not zero: some choice of them makes it PSD.",),
)


@dataclass(frozen=True, eq=False)
class Recovery:
    problem: Problem
    solution: Solution
    """Holds only the sides whose point is feasible in the original problem."""
    residuals: dict[Side, Residuals]
    """Of every point that was lifted, feasible or not."""
    optimal_sides: frozenset[Side] = frozenset()
    """Those whose point is feasible, and has the optimal value to within the tolerance."""
    optimal: bool = False
    """Whether the solver's pair is optimal for the reduced problem, to within the tolerance."""
    gap: float | None = None
    """Between that pair's objectives, relative to their size."""
    backward_error: float = 0.0
    """Of the problem whose value they were compared with, where none of this one's points fits in doubles."""
    near_misses: Solution = field(default_factory=Solution)
    """The solver's points that miss the tolerance only narrowly. They are written, but not called feasible."""

    @property
    def written(self) -> Solution:
        return self.near_misses.updated(self.solution)

    def has(self, side: Side) -> bool:
        return self.solution.has(side)

    @property
    def findings(self) -> list[Finding]:
        found = []
        for side in [self.problem.side] if self.problem.source.integers else SIDES:
            point = f"point of {whose(side, self.problem.side)}"
            if not self.written.has(side):
                found.append(Finding("no_point", (f"No feasible {point} was recovered.",)))
            elif side not in self.optimal_sides:
                doubt = "not shown to be optimal" if self.has(side) else "only nearly feasible"
                found.append(Finding("not_optimal", (f"The {point} is {doubt}.",)))
        found += [PARTIAL_POINT] * bool(self.written.cliques)
        found += NoiseReport(self.problem.source.reading.noise_rows).findings()
        return found + [nearby(self.backward_error)] * bool(self.backward_error)

    def with_side(self, side: Side, other: "Recovery") -> "Recovery":
        """With this side's point, and all that is known of it, taken from another recovery."""
        residuals = {whose: (other if whose == side else self).residuals.get(whose) for whose in SIDES}
        return replace(
            self,
            solution=self.solution.with_side(side, other.solution),
            residuals={whose: found for whose, found in residuals.items() if found},
            optimal_sides=self.optimal_sides - {side} | other.optimal_sides & {side},
        )

    def report(self) -> dict[str, Any]:
        def record(side: Side, found: Residuals) -> dict[str, Any]:
            errors = {"equations": found.equations, "cone": found.cone}
            figures = {name: value if np.isfinite(value) else None for name, value in errors.items()}
            objective = found.objective if self.written.has(side) else None
            return {
                "feasible": self.has(side),
                "optimal": side in self.optimal_sides,
                **figures,
                "objective": objective,
                **({"partial": True} if side == "equality" and self.written.cliques else {}),
            }

        residuals = {side: record(side, found) for side, found in self.residuals.items()}
        verdict = {"optimal": self.optimal, "gap": self.gap, "backward_error": self.backward_error}
        return verdict | findings_json(self.findings) | {"residuals": residuals}


def checked(model: ErrorModel, solution: Solution, tolerance: float, pair: Pair | None = None) -> Recovery:
    """`pair` is that of the reduced problem, which gives the value."""
    found = {side: errors for side in SIDES if (errors := residuals(model, solution, side))}
    good = {side for side, errors in found.items() if errors.worst <= tolerance}
    feasible = reduce(lambda kept, side: kept.with_side(side, solution), good, Solution())
    if pair is None:
        return Recovery(model.problem, feasible, found)
    optimal, allowed = pair.error <= tolerance, VALUE_SLACK * tolerance * pair.scale
    best = frozenset(side for side in good if optimal and abs(found[side].objective - pair.value) <= allowed)
    gap = (pair.gap + pair.further_error) / pair.scale if math.isfinite(pair.gap) else None
    return Recovery(model.problem, feasible, found, best, optimal, gap)


def with_optimal_side(
    recovery: Recovery, model: ErrorModel, side: Side, points: Iterable[Solution], tolerance: float, pair: Pair
) -> Recovery:
    """With the first of these points that is optimal for the side, if it has none yet."""
    if side not in recovery.optimal_sides:
        for point in points:
            with finishing():
                found = checked(model, Solution().with_side(side, point), tolerance, pair)
            if side in found.optimal_sides:
                return recovery.with_side(side, found)
    return recovery


def further_points(stack: Stack, solution: Solution, side: Side, tolerance: float) -> Iterator[Solution]:
    """Of a side whose point does not lift as it is. There must be no duality gap in the way."""
    from facered_cli.answers.outside_answer import MOST_WORK

    head, faces, _ = stack.around(FacesStep)
    there = head.side_after(side)
    for at, step in enumerate(faces.restrictions):
        if step.chain.steps and step.chain.side != there:
            with allowing(MOST_WORK):
                points = unreduced_points(step.before)
            for point in reversed(points[-2:]):
                with finishing():
                    lifted = head.then(*faces.restrictions[:at]).undo(Solution().with_side(there, point), tolerance)
                yield lifted
            with finishing():
                lifted = stack.undo(Solution().with_side(stack.side_after(side), solution), tolerance, FAR)
            yield lifted
            return


def _integer_point(model: ErrorModel, solution: Solution, tolerance: float) -> Recovery:
    """No dual point shows it to be optimal, so it is only tested, with its integers made whole."""
    if solution.y is None:
        return Recovery(model.problem, Solution(), {})
    y, integers = solution.y.copy(), list(model.problem.source.integers)
    fraction = float(np.abs(y[integers] - np.rint(y[integers])).max())
    y[integers] = np.rint(y[integers]) + 0.0
    found = checked(model, Solution(y=y), tolerance)
    if fraction <= _NEARLY_WHOLE:
        return found
    errors = found.residuals["lmi"]
    return Recovery(model.problem, Solution(), {"lmi": replace(errors, equations=max(errors.equations, fraction))})


def recover(problem: Problem, faces: Faces, solution: Solution, tolerance: float) -> Recovery:
    """`solution` is one of the reduced problem as written."""
    from facered_cli.answers.outside_answer import judged

    if faces.infeasible:
        return Recovery(problem, Solution(), {})
    if problem.source.integers:
        return _integer_point(ErrorModel.of(problem), faces.stack.undo(Solution(y=solution.y)), tolerance)
    model, (head, rows, writing) = ErrorModel.of(problem), faces.stack.around(Substitution)
    with np.errstate(all="ignore"):
        solution = writing.undo(solution)
        pair, distance, corrected = judged(rows, solution, tolerance)
        solution = rows.undo(solution)
        lifted = head.undo(solution, tolerance)
        recovery = replace(checked(model, lifted, tolerance, pair), backward_error=distance)
        if faces.nearby and not recovery.has(faces.chains[0].side):
            return replace(checked(ErrorModel.of(faces.nearby), lifted, tolerance), problem=problem)
        reduced = faces.reduced_sides
        if recovery.optimal and not all(map(recovery.has, SIDES)):
            corrected = head.then(rows).undo(corrected, tolerance)
            for side in [side for side in SIDES if not recovery.has(side)]:
                recovery = with_optimal_side(recovery, model, side, [corrected], tolerance, pair)
        for side, found in recovery.residuals.items():
            # A point that was moved along directions can come as near across a duality gap, with a wrong value.
            if not recovery.has(side) and found.worst <= _NEAR_MISS and opposite(side) not in reduced:
                recovery = replace(recovery, near_misses=recovery.near_misses.with_side(side, lifted))
        # With two chains there may be a gap, which only the side reduced first is known not to cross.
        for side in reduced[:1] if len(reduced) == 2 else map(opposite, reduced):
            points = further_points(head, solution, side, tolerance) if recovery.optimal else iter(())
            recovery = with_optimal_side(recovery, model, side, points, tolerance, pair)
        return recovery


def with_all_digits(recovery: Recovery, faces: Faces, solution: Solution, tolerance: float) -> Recovery:
    """`recovery` is that of the solution's doubles. A point that was found anew, and not lifted, stays as it is."""
    if faces.infeasible:
        return recovery
    with np.errstate(all="ignore"):
        lifted = faces.stack.undo(solution, tolerance)
        found = checked(ErrorModel.of(recovery.problem), lifted.floats, tolerance)
    for side in filter(found.has, SIDES):
        objective, known = found.residuals[side].objective, recovery.residuals.get(side)
        is_optimal = side in recovery.optimal_sides
        if is_optimal and known and abs(objective - known.objective) > tolerance * max(abs(objective), 1):
            continue
        precise = replace(found, solution=lifted, optimal_sides=recovery.optimal_sides)
        recovery = recovery.with_side(side, precise)
    return recovery


def unreduced_points(model: ErrorModel) -> list[Solution]:
    """From one more solve, without the reduction: ever nearer the optimum, each with a hundredth of the gap before it.

    The value is known, so a point only has to pass the check.
    """
    try:
        eliminate = eliminates_free_blocks(model.problem, "auto")
        remainder = without_redundancy(Remainder.of(model), exact=False, eliminate=eliminate, separate=True)
        equations = independent_equations(remainder.model, exact=False) if not remainder.eliminated else None
        dualization = Dualization.if_smaller(remainder.problem, equations[0] if equations else None)
        takes_path = dualization is not None or interior_point_methods(remainder.problem)[0] == "path"
        points = start_run(
            Posed(remainder.problem, dualization, eliminate=takes_path), "path", "plain"
        ).without_interior()
    except OutOfBudget:
        return []
    substitution = Substitution.of(remainder)
    with finishing():
        return [substitution.undo(point) for point in points]
