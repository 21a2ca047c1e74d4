"""Fitting a problem to what a format can hold, without changing either side's value or feasibility."""

from dataclasses import replace
from functools import partial

import numpy as np

from facered_cli.algebra.entries import Entries, ragged_range
from facered_cli.algebra.fields import rational_near
from facered_cli.algebra.numbers import as_exact, as_float, as_fraction, is_exact, meaning, objects, to_float
from facered_cli.algebra.semidefinite import kernel_if_psd
from facered_cli.algebra.types import Array
from facered_cli.formats.coordinates import block_at, triangle_sizes
from facered_cli.formats.json_values import Json
from facered_cli.formats.lifting import Kind, Lowering, Placement, PlacementTable, with_each_number
from facered_cli.formats.sedumi.cone_struct import FIELDS
from facered_cli.model.cones import Cone, Exponential, Free, Lorentz, Nonnegative, Power, Psd, RotatedLorentz, Zero
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Format, Problem
from facered_cli.model.reading import Reading
from facered_cli.model.solution import Solution
from facered_cli.proof.step_list import LowerRecord
from facered_cli.runtime.errors import InputError
from facered_cli.transforms.stack import Step

_SEDUMI_ORDER = {kind: place for place, kind in enumerate(FIELDS.values())}
_TITLES = {"sdpa": "SDPA", "sedumi": "SeDuMi"}


def _with_idle_blocks_as_zero(problem: Problem) -> Problem:
    """A PSD block without variables, whose constant is semidefinite, asks nothing of y. SCIP-SDP refuses it."""
    layout, cones, cost = problem.layout, list(problem.layout.cones), problem.objective
    is_used = np.bincount(layout.block_of[problem.constraints.i], minlength=len(layout)) > 0
    for block in np.flatnonzero(layout.blocks_are(Psd) & ~is_used).tolist():
        if kernel_if_psd(cost.take(layout.block_of[cost.i] == block).exact.element()) is not None:
            cones[block] = Zero(cones[block].size)
    return replace(problem, layout=Layout(cones))


def _with_extra_block(problem: Problem, holds_constant: bool) -> tuple[Problem, Array]:
    """Drop the constraints 0 = 0, and add nonnegative variables t for what a file cannot state.

    A constraint 0 = b becomes -sign(b) t = b, at the cost t: as infeasible, and its y still runs off to
    infinity. The constant, or the lack of any constraint, adds the constraint t = 1 at the cost constant * t.
    """
    data, b = problem.data, problem.b
    empty = np.bincount(data.row, minlength=problem.m + 1)[:-1] == 0
    # Beside integers, each variable keeps its number and its range.
    empty &= not problem.source.integers
    dropped, impossible = empty & (b == 0), np.flatnonzero(empty & (b != 0))
    folded = 0 if holds_constant else problem.constant
    added = int(folded != 0 or dropped.all())
    if not added and not empty.any():
        return problem, np.flatnonzero(dropped)
    renumbered = np.cumsum(np.append(~dropped, 1 + added)) - 1
    last = renumbered[-1]
    rows = np.concatenate([renumbered[impossible], np.full(added, last - 1)])
    coefficients = np.concatenate([np.where(b[impossible] > 0, -1.0, 1.0), np.ones(added)])
    ones = as_exact(np.ones(len(rows))) if is_exact(b) else np.ones(len(rows))
    costs = ones.copy()
    costs[len(impossible) :] = meaning(folded) if is_exact(b) else folded
    lines = problem.layout.lines + np.arange(len(rows))
    extended = replace(
        problem,
        layout=Layout([*problem.layout.cones, Nonnegative(len(rows))]) if len(rows) else problem.layout,
        data=Entries.joined(
            replace(data, row=renumbered[data.row]),
            Entries(rows, lines, lines, coefficients),
            Entries(np.full(len(rows), last), lines, lines, costs),
        ),
        b=np.concatenate([b[~dropped], ones[:added]]),
        constant=problem.constant - folded,
    )
    return extended, np.flatnonzero(dropped)


def _written_cone(cone: Cone, format: Format, keeps_zero: bool) -> tuple[Kind, Cone]:
    if not cone.size or (isinstance(cone, Zero) and not keeps_zero):
        return "dropped", cone
    if isinstance(cone, Lorentz) and cone.size <= 1 + isinstance(cone, RotatedLorentz):
        return "copy", Nonnegative(cone.size)
    if isinstance(cone, Power) and cone.size == len(cone.weights):
        return "copy", Nonnegative(cone.size)
    if format == "cbf":
        return "copy", cone
    if isinstance(cone, Exponential | Power):
        raise InputError(f"{_TITLES[format]} files cannot hold the {cone.name} cone; write CBF instead")
    if format == "sdpa" and isinstance(cone, Free):
        raise ValueError("free blocks must be eliminated before a problem is lowered to SDPA")
    if format == "sdpa" and isinstance(cone, RotatedLorentz):
        return "rotated-arrow", Psd(cone.size - 1)
    if format == "sdpa" and isinstance(cone, Lorentz):
        return "arrow", Psd(cone.size)
    return "copy", cone


def _place(cone: Cone, format: Format) -> int:
    """Blocks are written in the order of this number, and otherwise as they come."""
    if format == "sedumi":
        return _SEDUMI_ORDER[type(cone)]
    return format == "cbf" and isinstance(cone, Psd)


def _arrange(layout: Layout, format: Format, merge: bool, keeps_zero: bool) -> tuple[list[Cone], list[Placement]]:
    """The written blocks, and where each given block is among their lines."""
    written = [_written_cone(cone, format, keeps_zero) for cone in layout.cones]
    placements = [Placement("dropped", cone.size, -1) for cone in layout.cones]
    kept = [block for block, (kind, _) in enumerate(written) if kind != "dropped"]
    cones: list[Cone] = []
    start = 0
    for block in sorted(kept, key=lambda block: _place(written[block][1], format)):
        kind, cone = written[block]
        placements[block] = Placement(kind, placements[block].size, start)
        start += cone.size
        if merge and cones and isinstance(cone, Free | Nonnegative) and type(cones[-1]) is type(cone):
            cone = replace(cone, size=cones.pop().size + cone.size)
        cones.append(cone)
    return cones, placements


def _joined_runs(placements: list[Placement]) -> tuple[Placement, ...]:
    """One placement for blocks that are copied side by side."""
    runs: list[Placement] = []
    for placed in placements:
        if runs and runs[-1].kind == placed.kind == "copy" and runs[-1].start + runs[-1].size == placed.start:
            runs[-1] = runs[-1]._replace(size=runs[-1].size + placed.size)
        elif placed.size:
            runs.append(placed)
    return tuple(runs)


def _moved(data: Entries, placements: tuple[Placement, ...]) -> Entries:
    """Each entry at its written place. (t, x) becomes [t, x'; x, tI], and (p, q, x) [2p, x'; x, qI]."""
    if len(placements) == 1 and placements[0].kind == "copy":
        return data
    table = PlacementTable(placements)
    at = block_at(table.given_starts, data.i)
    i, j, start = data.i - table.given_starts[at], data.j - table.given_starts[at], table.written_starts[at]
    copied, rotated = table.are("copy")[at], table.are("rotated-arrow")[at]
    on_diagonal, corner = ~copied & (i == rotated), rotated & (i == 0)
    in_border = ~copied & (i > rotated)
    with np.errstate(over="ignore"):
        values = data.value * (1 + corner)
    i, j = start + np.where(in_border, 0, i), start + j - (in_border & rotated)
    copies = np.where(on_diagonal, table.written_sizes[at] - rotated, 1)
    rows, values = np.repeat(data.row, copies), np.repeat(values, copies)
    return Entries.summed(rows, ragged_range(i, copies), ragged_range(j, copies), values)


def require_held(problem: Problem, format: Format) -> None:
    if problem.source.integers and format != "cbf":
        raise InputError(f"{_TITLES[format]} files cannot hold integer marks; write CBF, or drop them with --relax")


def lower(problem: Problem, format: Format, digits: int | None = None) -> tuple[Problem, Lowering]:
    """The equivalent problem that a file of this format states, and the step to it.

    It is in doubles, or with `digits` in rationals, of which its file gives so many where there is no finite decimal.
    """
    require_held(problem, format)
    if digits:
        near = partial(rational_near, bits=4 * digits + 64)
        fitted = with_each_number(
            problem,
            lambda values: objects(list(map(near, as_exact(values).tolist()))),
            lambda scalar: as_fraction(near(meaning(scalar))),
        )
    else:
        fitted = with_each_number(problem, lambda values: as_float(values).astype(float, copy=False), to_float)
    if problem.source.integers:
        fitted = _with_idle_blocks_as_zero(fitted)
    # On the lmi side it would be an F cone in CON, which SCIP-SDP refuses.
    keeps_zero = format == "cbf" and problem.side == "equality"
    if not keeps_zero:
        # The entries of zero blocks go first, since that may leave a constraint empty.
        fitted = replace(fitted, data=fitted.effective_data)
    fitted, dropped = _with_extra_block(fitted, holds_constant=format == "cbf")
    if format != "cbf":
        fitted = replace(fitted, side="lmi", sign=-1) if format == "sdpa" else replace(fitted, side="equality", sign=1)
    # A file that stays in its format keeps its block numbers.
    merge = format == "sedumi" or (format == "sdpa" and problem.source.format != "sdpa")
    cones, placements = _arrange(fitted.layout, format, merge, keeps_zero)
    data = _moved(fitted.data, _joined_runs(placements))
    if not all(
        np.isfinite(numbers).all() for numbers in (data.floats.value, as_float(fitted.b), to_float(fitted.constant))
    ):
        raise InputError("the problem has a number beyond the range of a double, so it cannot be written")
    lowering = Lowering(_joined_runs(placements[: len(problem.layout)]), problem.m, tuple(dropped.tolist()))
    reading = Reading(True, digits=digits) if digits else Reading()
    reading = replace(reading, error=problem.source.reading.error)
    source = replace(
        problem.source, format=format, variables=None, is_yalmips=False, reading=reading, asked=None, reread=None
    )
    return replace(fitted, layout=Layout(cones), data=data, source=source), lowering


class LoweringStep(Step):
    record: LowerRecord
    keeps_y = True

    def __init__(self, problem: Problem, lowering: Lowering, record: LowerRecord | None = None) -> None:
        self.problem, self.lowering, self.record = problem, lowering, record or LowerRecord()
        self.backward_error = self.record.backward_error or 0.0

    def undo(self, solution: Solution) -> Solution:
        return self.lowering.undo(solution)

    def to_json(self) -> Json:
        return self.lowering.to_json()


def with_room_to_move(problem: Problem) -> Problem:
    """With a nonnegative variable that has a cost and no constraint, if X is a fixed matrix.

    There the optimal slack is zero, and a full step lands on it. CSDP then gives up on about one random problem in 25,
    and with a variable that keeps the gap positive on one in 150. Postsolve ignores the extra line.
    """
    layout = problem.layout
    if problem.m != triangle_sizes(layout).sum() or not (layout.sizes[layout.blocks_are(Psd)] > 1).any():
        return problem
    cost = Entries.column(np.append(np.zeros(problem.m), 1), layout.lines)
    return replace(problem, layout=Layout([*layout.cones, Nonnegative(1)]), data=Entries.joined(problem.data, cost))
