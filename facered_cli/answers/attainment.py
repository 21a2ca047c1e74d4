"""Is an optimal value attained? No test here rests on a level that was only guessed.

The numerical one asks the checker for feasible points in two conjugate faces, so it needs no level at all
(Permenter and Parrilo). The exact one examines the points that are at least as good as a simple fraction. If
those are weakly infeasible, or none is strictly better, the examination itself shows that the fraction is the value.

The third asks whether every point lifts with its objective unchanged, after the other side was reduced.
A step parts a PSD block into lines that stay and lines that are cut. The direction makes up for anything on the cut
lines, so a point lifts once the entries between the two parts are zero. If the equations leave those entries free,
which ranks show exactly, the value is attained whatever the optimum is (Pataki, "Bad semidefinite programs").
"""

from dataclasses import replace
from functools import partial

import numpy as np
from flint import fmpq

from facered_cli.accuracy.error_model import ErrorModel, OnFace
from facered_cli.accuracy.tolerances import CHANCE, ROUGHEST_OPTIMAL_FACE, posing_margin
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.exact_value import enclosure
from facered_cli.algebra.kernels import independent_rows
from facered_cli.algebra.matrix import by_position
from facered_cli.algebra.numbers import as_exact, to_float
from facered_cli.algebra.types import Array, Number, Vector
from facered_cli.faces.basis import Basis
from facered_cli.faces.face import Face, whole_face
from facered_cli.faces.restriction import Restriction
from facered_cli.model.cones import Free, Nonnegative, Zero
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side
from facered_cli.model.solution import Solution
from facered_cli.presolve.prepared import without_redundancy
from facered_cli.proof.chain import Grade
from facered_cli.proof.row_operations import Remainder
from facered_cli.reduction.examination import examined
from facered_cli.reduction.options import Options
from facered_cli.reduction.outcome import Outcome
from facered_cli.runtime.record import record
from facered_cli.transforms.substitution import Substitution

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
    return examined(model, side, options, thorough=exact, as_read=False)


def on_optimal_face(
    second: Outcome, side: Side, earlier: Entries, later: Entries, options: Options
) -> Attainment | None:
    """From two points of the other side, late on the central path of the problem that its `second` chain leaves.

    Feasible points of conjugate faces are optimal. If the other side's is inside its face, all optimal points of this
    side are in the conjugate one, so where that has none the value is not attained.
    """
    from facered_cli.answers.optimal_face import exposed_faces

    model, relaxed = second.model, second.on_face.model
    guess = exposed_faces(relaxed, side, earlier, later)
    inner = _lifted(second.on_face.restriction, guess.inner) if guess else None
    faces = exposed_faces(model, side, inner, inner) if inner is not None else None
    if not (guess and faces and (error := max(guess.error, faces.error)) <= ROUGHEST_OPTIMAL_FACE):
        return None
    on_face = partial(_on_face, error=error, options=options)
    other, found = on_face(relaxed, second.side, guess.conjugate)
    if not found.has(second.side):
        return None
    # The second is halfway between the face's error and any margin of note, so that neither is taken for the other.
    for tolerance in (0.0, error ** (2 / 3)):
        own, point = on_face(model, side, faces.own, tolerance=tolerance)
        if point.has(side):
            # A rough face cannot tell a point that is feasible from one that would have to go far out to be so.
            is_sharp = max(error, own.backward_error if tolerance else 0.0) <= model.most_explained
            return Attainment(True, "numerical", point) if is_sharp else None
    if other.steps or not own.infeasible or own.margin <= posing_margin(error, own.steps):
        return None
    return Attainment(False, "numerical", Solution()) if on_face(relaxed, side, guess.own)[1].has(side) else None


def _lifted(restriction: Restriction, point: Entries) -> Entries:
    """X or the slack, whichever is held to the face."""
    inner = Entries(point.row, restriction.lines[point.i], restriction.lines[point.j], point.value)
    return restriction.face.basis().transposed.apply(inner, exact=False)


def _on_face(
    model: ErrorModel, side: Side, face: Face, error: float, options: Options, tolerance: float = 0.0
) -> tuple[Outcome, Solution]:
    """What the checker makes of a side that is held to a face, and a feasible point of it if there is one."""
    # The face's error can pass for the whole difference between nearly parallel rows.
    separated = without_redundancy(Remainder.of(model), exact=False, eliminate=False, separate=True)
    on_face = OnFace.of(separated.model, side, face, error)
    outcome = _examined(replace(on_face.model, tolerance=max(on_face.model.tolerance, tolerance)), side, options, False)
    point = outcome.solution()
    point = point if point.x is None else Solution(on_face.restriction.lift(point.x))
    return outcome, Substitution.of(separated).undo(point)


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


def reaches(model: ErrorModel, side: Side, level: Number) -> bool:
    """Whether the checker accepts a point that is at least as good as the level, or ones ever nearer to that."""
    is_exact, levelled = not model.rounded().any(), ErrorModel.of(at_least_as_good(model.problem, side, level))
    levelled = levelled.without_noise() if is_exact else ErrorModel.of(levelled.problem, model.tolerance)
    status = _examined(levelled, side, Options(), is_exact).status
    return status in ("strictly_feasible", "weakly_feasible", "weakly_infeasible")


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


def curved_cuts(face: Face) -> list[int]:
    """The blocks that the face cuts, of those that are not polyhedral."""
    cut = np.flatnonzero(face.sizes < face.layout.sizes).tolist()
    return [block for block in cut if face.layout.cones[block].distance_to_polyhedrality]


def lines_in_question(outcome: Outcome) -> Array:
    """Those that stay, of the curved blocks which the chain cuts. Only there can a point fail to lift."""
    return np.flatnonzero(outcome.face.kept & np.isin(outcome.face.layout.block_of, curved_cuts(outcome.face)))


def every_point_lifts(outcome: Outcome) -> bool:
    """`outcome` is that of the side that was reduced."""
    problem, layout = outcome.problem, outcome.problem.layout
    if not outcome.face.exact or not layout.matrix_lines[lines_in_question(outcome)].all():
        return False
    data, gone = problem.data, np.zeros(layout.lines, bool)
    for cuts in outcome.cuts:
        step = whole_face(problem, outcome.side)
        step.apply(cuts)
        data, cut = _in_parts(step, data, outcome.side == "equality"), ~step.kept
        is_gone = gone[data.i] | gone[data.j]
        between = (cut[data.i] != cut[data.j]) & ~is_gone
        if outcome.side == "lmi":
            # Whatever these entries of X add to the constraints and the objective, the free ones can take back.
            free = is_gone | (cut[data.i] & cut[data.j]) | layout.lines_are(Free)[data.i]
            lifts = _rank(data.take(free | between), problem.m + 1) == _rank(data.take(free), problem.m + 1)
        else:
            # Some y changes each of these entries of the slack, and neither the objective nor the lines that stay.
            stays = ~(is_gone | cut[data.i] | cut[data.j] | layout.lines_are(Zero)[data.i]) & (data.row < problem.m)
            fixed = Entries.joined(data.take(stays), Entries.column(problem.b, layout.lines))
            both = Entries.joined(fixed, data.take(between & (data.row < problem.m)))
            count = by_position(data.take(between), problem.m + 1)[0].shape[1]
            lifts = not count or (count <= problem.m and _rank(both, problem.m) == _rank(fixed, problem.m) + count)
        if not lifts:
            return False
        gone |= cut
    return True


def _in_parts(step: Face, data: Entries, cuts_x: bool) -> Entries:
    """In a basis in which the step only drops lines."""
    rows: dict[int, Vector] = {}
    for line, row in step.tied.items():
        for k, v in row.items():
            at, to = (line, k) if cuts_x else (k, line)
            rows.setdefault(at, {at: fmpq(1)})[to] = v if cuts_x else -v
    return Basis.of_rows(step.layout, rows).apply(data)


def _rank(entries: Entries, rows: int) -> int:
    return len(independent_rows(by_position(entries, rows)[0]))
