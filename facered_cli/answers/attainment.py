"""Is an optimal value attained? Neither test here rests on a level that was only guessed.

The numerical one asks for a feasible point in the face that the other side's optimum exposes, so it needs no level
at all (Permenter and Parrilo). The exact one examines the points that are at least as good as a simple fraction. If
those are weakly infeasible, or none is strictly better, the examination itself shows that the fraction is the value.
"""

from dataclasses import replace

import numpy as np
from flint import fmpq

from facered_cli.accuracy.error_model import ErrorModel, OnFace
from facered_cli.accuracy.tolerances import CHANCE, ROUGHEST_OPTIMAL_FACE
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.exact_value import enclosure
from facered_cli.algebra.numbers import as_exact, to_float
from facered_cli.algebra.types import Array, Number
from facered_cli.faces.face import Face
from facered_cli.model.cones import Nonnegative
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side
from facered_cli.model.solution import Solution
from facered_cli.presolve.pipeline import without_redundancy
from facered_cli.presolve.substitution import Substitution
from facered_cli.presolve.way_back import before_operations
from facered_cli.proof.chain import Grade
from facered_cli.reduction.examination import Examination
from facered_cli.reduction.options import Options
from facered_cli.reduction.outcome import Outcome
from facered_cli.runtime.record import record

_DIGITS = 200


@record
class Attainment:
    attained: bool
    grade: Grade
    point: Solution
    """Of the problem on the side's own face, if it is attained."""
    level: Number = None
    """<C,X> or b'y at the optimum, where that is proved."""


def _examined(model: ErrorModel, side: Side, options: Options, exact: bool) -> Outcome:
    options = Options(effort=options.effort, search=options.search, exact=exact)
    examination = Examination(model, side, options, thorough=exact, as_read=False)
    examination.run()
    return examination.outcome()


def on_exposed_face(
    model: ErrorModel, side: Side, earlier: Entries, later: Entries, resolved: Array, options: Options
) -> Attainment | None:
    """From two points of the other side, late on the central path. Only `resolved` lines are cut."""
    from facered_cli.answers.optimal_face import exposed_face

    found = exposed_face(model, side, earlier, later, resolved)
    if found is None or not found[1] <= ROUGHEST_OPTIMAL_FACE:
        return None
    verdict = _on_face(model, side, *found, options)
    if verdict is None or verdict.attained:
        return verdict
    # The face's error can pass for the whole difference between nearly parallel rows.
    separated = without_redundancy(model, exact=False, eliminate=False, separate=True)
    if separated.operations and (verdict := _on_face(separated.model, side, *found, options)):
        return replace(verdict, point=before_operations(model.problem, Substitution.of(separated), verdict.point))
    return verdict


def _on_face(model: ErrorModel, side: Side, face: Face, error: float, options: Options) -> Attainment | None:
    on_face = OnFace.of(model, side, face, error)
    # Halfway between the face's error and any margin of note, so that neither is taken for the other.
    tolerance = max(on_face.model.tolerance, error ** (2 / 3))
    outcome = _examined(replace(on_face.model, tolerance=tolerance), side, options, exact=False)
    if outcome.infeasible:
        return Attainment(False, "numerical", Solution())
    point = outcome.solution()
    if not point.has(side):
        return None
    return Attainment(True, "numerical", point if point.x is None else Solution(on_face.restriction.lift(point.x)))


def simplest_between(low: Number, high: Number) -> Number:
    """The fraction with the least denominator."""
    terms = []
    while (whole := low.ceil()) > high:
        terms.append(whole - 1)
        low, high = 1 / (high - terms[-1]), 1 / (low - terms[-1])
    fraction = fmpq(0 if low <= 0 <= high else whole)
    for term in reversed(terms):
        fraction = term + 1 / fraction
    return fraction


def simple_level(low: Number, high: Number, chance: float = CHANCE) -> Number | None:
    """A fraction in the interval that is too simple to be there by accident."""
    low, high = enclosure(low, _DIGITS)[0], enclosure(high, _DIGITS)[1]
    level = simplest_between(low, high)
    return level if to_float((high - low) * level.q**2) <= chance else None


def exact_point_at(problem: Problem, side: Side, level: Number, options: Options) -> Entries | None:
    """An X or y that is at least as good as the level."""
    model = ErrorModel.of(at_least_as_good(problem, side, level)).without_noise()
    point = _examined(model, side, options, exact=True).chain.interior
    return point if point is None or side == "lmi" else point.take(point.j < problem.layout.lines)


def at_least_as_good(problem: Problem, side: Side, level: Number) -> Problem:
    """The last line holds the amount by which a point beats the level."""
    line, layout = problem.layout.lines, Layout([*problem.layout.cones, Nonnegative(1)])
    b = np.append(as_exact(problem.b), level)
    if side == "equality":
        return Problem(layout, Entries.joined(problem.data, Entries.column(np.append(np.zeros(problem.m), 1), line)), b)
    return Problem(layout, Entries.joined(problem.data.exact, Entries.column(-b, line)), problem.b)


def at_simple_level(problem: Problem, side: Side, low: Number, high: Number, options: Options) -> Attainment | None:
    """In exact arithmetic, for a side that is strictly feasible and whose value is between `low` and `high`."""
    level = simple_level(low, high)
    if level is None:
        return None
    outcome = _examined(
        ErrorModel.of(at_least_as_good(problem, side, level)).without_noise(), side, options, exact=True
    )
    if outcome.status == "weakly_infeasible":
        # Across a duality gap, levels short of the value are weakly infeasible too. An interior point rules a gap out.
        inner = _examined(ErrorModel.of(problem).without_noise(), side, options, exact=True)
        has_no_gap = (inner.status, inner.minimal) == ("strictly_feasible", "proved")
        return Attainment(False, "exact", Solution(), level) if has_no_gap else None
    if outcome.infeasible or outcome.minimal != "proved" or outcome.face.kept[-1]:
        return None
    point = outcome.solution()
    return Attainment(
        True, "exact", point if point.x is None else Solution(point.x.take(point.x.j < problem.layout.lines)), level
    )
