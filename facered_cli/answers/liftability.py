"""Whether every point of a side that was relaxed, by reducing the other, lifts with its objective unchanged.

A step parts a PSD block into lines that stay and lines that are cut. The direction makes up for anything on the cut
lines, so a point lifts once the entries between the two parts are zero. If the equations leave those entries free,
which ranks show exactly, the value is attained whatever the optimum is (Pataki, "Bad semidefinite programs").
"""

import numpy as np
from flint import fmpq

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.kernels import independent_rows
from facered_cli.algebra.matrix import by_position
from facered_cli.algebra.types import Array, Vector
from facered_cli.faces.basis import Basis
from facered_cli.faces.face import Face, whole_face
from facered_cli.model.cones import Free, Zero
from facered_cli.reduction.outcome import Outcome


def lines_in_question(outcome: Outcome) -> Array:
    """Those that stay, of the curved blocks which the chain cuts. Only there can a point fail to lift."""
    face, layout = outcome.face, outcome.face.layout
    cut = np.flatnonzero(face.sizes < layout.sizes).tolist()
    curved = [block for block in cut if layout.cones[block].distance_to_polyhedrality]
    return np.flatnonzero(face.kept & np.isin(layout.block_of, curved))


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
            lifts = not count or _rank(both, problem.m) == _rank(fixed, problem.m) + count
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
