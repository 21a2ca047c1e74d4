"""Split PSD blocks that fall apart, and drop the constraints that lie between the parts.

The parts grow until each constraint is wholly inside them, or wholly outside with b = 0. That finds every sign
symmetry. It is the coordinate subspace of Permenter and Parrilo, and the block closure of TSSOS.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.tolerances import ROUNDING, SAFETY
from facered_cli.algebra.entries import Entries, unique
from facered_cli.algebra.numbers import as_exact, as_float, is_exact, zeros
from facered_cli.algebra.types import Array
from facered_cli.model.components import joined_lines
from facered_cli.model.cones import Cone, Free, Lorentz, Nonnegative, Psd, RotatedLorentz
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.proof.transforms.split import SplitRecord
from facered_cli.runtime.budget import checkpoint
from facered_cli.runtime.errors import Rejected
from facered_cli.transforms.echelon import constraints_by_position, own_entries
from facered_cli.transforms.stack import StructureStep


class Split(StructureStep):
    record: SplitRecord
    keeps_entries = True

    def __init__(self, before: Problem, record: SplitRecord) -> None:
        self._before, self.record = before, record
        lines, sizes, removed = record.lines, record.sizes, record.removed
        is_order = np.array_equal(np.sort(lines), np.arange(before.layout.lines))
        if not is_order or sizes.sum() != len(lines) or (sizes < 1).any():
            raise Rejected("the parts do not fit the lines")
        if not np.isin(np.append(removed, record.multipliers.i), np.arange(before.m)).all():
            raise Rejected("a constraint number is out of range")
        self._stays = np.bincount(removed, minlength=before.m + 1) == 0

    @staticmethod
    def found(model: ErrorModel) -> "Split | None":
        problem, layout = model.problem, model.problem.layout
        objective, pivots, costs = _reduced_objective(problem)
        labels, is_inside = _closure(problem, objective)
        is_single = layout.matrix_lines & (np.bincount(labels, minlength=layout.lines)[labels] == 1)
        parts = np.where(layout.matrix_lines, labels, layout.starts[layout.block_of])
        if is_inside.all() and np.array_equal(parts, layout.starts[layout.block_of]):
            return None
        lines, goes = np.lexsort((parts, is_single, layout.block_of)), ~is_inside[pivots.row]
        sizes = np.diff(np.flatnonzero(np.diff(parts[lines], prepend=-1, append=-1)))
        multipliers = as_exact(costs[goes]) / as_exact(pivots.value[goes])
        rows = pivots.row[goes]
        return Split(
            problem, SplitRecord(lines, sizes, np.flatnonzero(~is_inside), Entries.single(rows, rows, multipliers))
        )

    @cached_property
    def _idle(self) -> Array:
        """The lines of vector blocks that only the removed constraints use."""
        data, layout = self._before.effective_data, self._before.layout
        idle: Array = np.bincount(data.i[~self._stays[data.row]], minlength=layout.lines) > 0
        return idle & ~layout.matrix_lines

    @cached_property
    def problem(self) -> Problem:
        before, (lines, sizes) = self._before, (self.record.lines, self.record.sizes)
        place, part = np.argsort(lines), np.repeat(np.arange(len(sizes)), sizes)
        data = before.data.take(self._stays[before.data.row] & ~self._idle[before.data.i])
        data = data.take(part[place[data.i]] == part[place[data.j]])
        i, j = place[data.i], place[data.j]
        data = Entries.summed((np.cumsum(self._stays) - 1)[data.row], np.minimum(i, j), np.maximum(i, j), data.value)
        cones: list[Cone] = []
        blocks, last = before.layout.block_of[lines[np.cumsum(sizes) - 1]].tolist(), -1
        for block, size in zip(blocks, sizes.tolist(), strict=True):
            cone = before.layout.cones[block]
            if isinstance(cone, Psd):
                follows_singles = block == last and size == 1 and isinstance(cones[-1], Nonnegative)
                cone = Psd(size) if size > 1 else Nonnegative(1 + (cones.pop().size if follows_singles else 0))
            cones.append(cone)
            last = block
        return replace(before, layout=Layout(cones), data=data, b=before.b[self._stays[:-1]])

    def old_line(self, line: int) -> int | None:
        return int(self.record.lines[line])

    def undo(self, solution: Solution) -> Solution:
        x, y, lines = solution.x, solution.y, self.record.lines
        if x is not None:
            x = x.take(~self._idle[lines[x.i]])
            x = Entries.single(np.minimum(lines[x.i], lines[x.j]), np.maximum(lines[x.i], lines[x.j]), x.value)
        if y is not None:
            given, multipliers = y, self.record.multipliers
            y = zeros(self._before.m, is_exact(given))
            y[multipliers.i] = multipliers.value if is_exact(given) else as_float(multipliers.value)
            y[self._stays[:-1]] = given
        return Solution(x, y)


def _reduced_objective(problem: Problem) -> tuple[list[Entries], Entries, Array]:
    """C less multiples of the rows with b = 0, in parts; the own entries at which those clear it; and C there."""
    matrix, i, j = constraints_by_position(problem)
    own, data, width = own_entries(matrix), problem.effective_data, problem.layout.lines
    objective = data.take(data.row == problem.m).in_row(0)
    keys, wanted = objective.i * width + objective.j, (i * width + j)[own.column]
    clears = (problem.b[own.row] == 0) & np.isin(wanted, keys, assume_unique=True)
    own, costs = own.take(clears), objective.value[np.searchsorted(keys, wanted[clears])]
    pivots, weights = Entries(own.row, i[own.column], j[own.column], own.value), np.zeros(problem.m + 1)
    if not len(pivots):
        return [objective], pivots, costs
    weights[pivots.row], weights[-1] = -as_float(costs) / as_float(pivots.value), 1
    # Only the entries of those constraints change, which are few beside a dense C.
    rows = data.take(data.of_rows(pivots.row))
    changes = np.isin(keys, unique(rows.i * width + rows.j), assume_unique=True)
    part = Entries.joined(rows.floats, objective.take(changes).floats.in_row(problem.m))
    reduced, terms = part.combined(weights), part.with_values(np.abs(part.value)).combined(np.abs(weights))
    # The checker decides whether what seems to cancel does.
    is_left = np.abs(reduced.value) > SAFETY * ROUNDING * terms.value[terms.places_of(reduced)]
    return [objective.take(~changes), reduced.take(is_left)], pivots, costs


def _closure(problem: Problem, objective: list[Entries]) -> tuple[Array, Array]:
    """For each line, the first of its part; and which constraints lie inside the parts."""
    layout, data = problem.layout, problem.effective_data
    labels, is_inside = np.arange(layout.lines), problem.b != 0
    is_tail = layout.lines_are(Lorentz) & (labels - layout.starts[layout.block_of] > layout.lines_are(RotatedLorentz))
    is_reached, waiting, fresh = ~(layout.lines_are(Free) | is_tail), data.take(data.row < problem.m), objective
    while True:
        checkpoint()
        comes_in = is_inside[waiting.row]
        fresh, waiting = [*fresh, waiting.take(comes_in)], waiting.take(~comes_in)
        for entries in fresh:
            is_reached[entries.i] = True
            labels = joined_lines(labels[entries.i], labels[entries.j], layout.lines)[labels]
        touching = waiting.row[(labels[waiting.i] == labels[waiting.j]) & is_reached[waiting.i]]
        if not len(touching):
            return labels, is_inside
        is_inside[touching], fresh = True, []
