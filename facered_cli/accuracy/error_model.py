"""The one error model: which of a problem's numbers are rounded, by how much, and in what units.

A problem derived from another inherits its model. Taken afresh, units would magnify what is left of a row when all
but its noise has cancelled.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from facered_cli.accuracy.tolerances import DATA_ERROR, MOST_EXPLAINED, NUMERICAL_FACE_ERROR, SAFETY
from facered_cli.accuracy.units import Scaling, side_units, times
from facered_cli.algebra.decimals import looks_rounded
from facered_cli.algebra.entries import Entries, largest, unique
from facered_cli.algebra.matrix import Matrix, mix_rows
from facered_cli.algebra.numbers import as_float, is_rounded, to_float
from facered_cli.algebra.types import Array, Number
from facered_cli.faces.face import Face
from facered_cli.faces.restriction import Restriction
from facered_cli.model.cones import Cut, Free, Nonnegative, Zero
from facered_cli.model.problem import Problem
from facered_cli.model.sides import SIDES, Side, opposite
from facered_cli.runtime.errors import Rejected
from facered_cli.runtime.memo import Memo
from facered_cli.runtime.record import record

_LARGEST_SPECTRUM = 2000
"""Lines. Beyond this the checker's own rough margin is used, not an eigenvalue."""


def rounded_among(problem: Problem, values: Array) -> Array:
    """Which of the problem's numbers may carry error. Beside doubles, rationals were computed and carry none."""
    return looks_rounded(values) if problem.source.reading.as_written else is_rounded(values)


@record
class Rounded:
    """An entry may carry error only if its matrix and its line both do."""

    rows: Array
    """A_1, ..., A_m and C."""
    lines: Array
    """In a PSD or curved block, all of its lines or none."""
    b: Array

    @staticmethod
    def throughout(problem: Problem, rounded: bool) -> "Rounded":
        return Rounded(*(np.full(count, rounded) for count in (problem.m + 1, problem.layout.lines, problem.m)))

    @staticmethod
    def as_written(problem: Problem) -> "Rounded":
        layout, found = problem.layout, problem.data.take(rounded_among(problem, problem.data.value))
        blocks = np.bincount(layout.block_of[found.i], minlength=len(layout)) > 0
        lines = (blocks & ~layout.blocks_are(Free, Zero, Nonnegative))[layout.block_of]
        lines[found.i] = True
        return Rounded(np.bincount(found.row, minlength=problem.m + 1) > 0, lines, rounded_among(problem, problem.b))

    def any(self) -> bool:
        return bool(self.rows.any() or self.b.any())

    def all(self) -> bool:
        return bool(self.rows.all() and self.lines.all() and self.b.all())


@record
class ErrorModel:
    problem: Problem
    tolerance: float
    """The relative error of a rounded number."""
    rounded: Memo[Rounded]
    units: Memo[Scaling]
    """The units of a homogenised side. Like `rounded`, they are computed once, and only if needed."""
    stretch: Memo[float]
    """By how much a change to this problem can grow on its way back to the input."""

    @staticmethod
    def of(problem: Problem, stated: float | None = None) -> "ErrorModel":
        """`stated` is the user's bound on the relative error of every number, if they gave one."""
        rounded = Memo(Rounded.throughout, problem, True) if stated else Memo(Rounded.as_written, problem)
        return ErrorModel(problem, stated or DATA_ERROR, rounded, Memo(side_units, problem), Memo(float, 1))

    @property
    def negligible(self) -> float:
        """What the error could explain: no margin up to this is believed, and a residual up to it may be dropped."""
        return SAFETY * self.tolerance

    @property
    def most_explained(self) -> float:
        """No answer is given for a problem that is further away."""
        return MOST_EXPLAINED * self.tolerance

    def for_nearby(self, problem: Problem, stated: float | None) -> "ErrorModel":
        return replace(ErrorModel.of(problem, stated), units=self.units)

    def without_noise(self) -> "ErrorModel":
        """Every number is taken as it stands."""
        return replace(self, rounded=Memo(Rounded.throughout, self.problem, False))

    def size_of(self, change: Entries, side: Side) -> float:
        """The backward error of a change to the data, in which b_i is on an extra last line of row i.

        What this side does not see, C or b, is measured in the other side's units.
        """
        seen = change.row < self.problem.m if side == "equality" else change.i < self.problem.layout.lines
        parts = ((side, change.take(seen)), (opposite(side), change.take(~seen)))
        sizes = [float(self.units(whose).row_norms(part).max()) for whose, part in parts if len(part)]
        # A change too small for a double is still a change.
        return max(self.stretch() * sum(sizes), 1e-300) if sizes else 0.0

    def derived(self, problem: Problem, error: float = 0.0) -> "ErrorModel":
        """The model of the problem that a step with this `error` leaves. That problem gets units of its own."""
        rounded = Memo(self._rounded_in, problem, bool(error))
        return ErrorModel(problem, max(self.tolerance, error), rounded, Memo(side_units, problem), self.stretch)

    def require_left(self, problem: Problem, errors: Entries) -> None:
        """Raises Rejected unless these errors, of numbers that a step has computed, are small in the problem it leaves.

        What is left when rounded numbers cancel would pass for data, in units that were fitted to it.
        """
        seen = {"equality": errors.take(errors.row < problem.m), "lmi": errors.take(errors.i < problem.layout.lines)}
        sizes = (side_units(problem, side).row_norms(seen[side]).max() for side in SIDES if len(seen[side]))
        if not max(sizes, default=0.0) <= max(self.negligible, SAFETY**2 * DATA_ERROR):
            raise Rejected("rounded numbers cancel in it")

    def _rounded_in(self, problem: Problem, is_computed: bool) -> Rounded:
        before = self.rounded()
        if not (before.any() or is_computed) or before.all():
            return Rounded.throughout(problem, before.any())
        if problem.source.reading.as_written:
            return Rounded.as_written(problem)
        return Rounded.as_written(replace(problem, data=problem.data.floats, b=as_float(problem.b)))

    def restricted(self, restriction: Restriction) -> "ErrorModel":
        """The model of the problem that is left on a face."""
        if restriction.problem is self.problem:
            return self
        rounded, units = Memo(self._rounded_on, restriction), Memo(self._units_on, restriction)
        return ErrorModel(restriction.problem, self.tolerance, rounded, units, Memo(self._stretch_on, restriction))

    def _rounded_on(self, restriction: Restriction) -> Rounded:
        before, face, data = self.rounded(), restriction.face, restriction.problem.data
        mixed = _mixed_lines(face) & (not face.exact)
        kept = np.append(restriction.lines, restriction.equations[0])
        rows = np.bincount(data.row, mixed[kept][data.i], len(before.rows)) > 0
        return Rounded(before.rows | rows, (before.lines | mixed)[kept], before.b)

    def _units_on(self, restriction: Restriction, side: Side) -> Scaling:
        return self.units(side).restricted(restriction)

    def _stretch_on(self, restriction: Restriction) -> float:
        """On the equality side a change goes back to the kept lines as it is; on the lmi side through I - N."""
        face = restriction.face
        if restriction.side == "equality" or not face.tied:
            return self.stretch()
        ties = Matrix.of_rows(face.tied, (face.layout.lines,) * 2, exact=False)
        lines = self.units("lmi").lines
        sizes = np.abs(ties.value) * lines[ties.row] / lines[ties.column]
        norm = np.sqrt(np.bincount(ties.row, sizes).max() * np.bincount(ties.column, sizes).max())
        return self.stretch() * float(1 + norm) ** 2


def _mixed_lines(face: Face) -> Array:
    """The lines of the blocks in which the face mixes some."""
    mixed = np.zeros(len(face.layout), bool)
    mixed[face.layout.block_of[list(face.tied)]] = True
    return mixed[face.layout.block_of]


@record
class OnFace:
    """A problem restricted to a face."""

    restriction: Restriction
    model: ErrorModel
    dropped: float = 0.0
    """The backward error of the entries that were taken for zeros."""

    @staticmethod
    def of(model: ErrorModel, side: Side, face: Face, backward_error: float) -> "OnFace":
        """On a numerical face, what is left of an entry that cancels is dropped."""
        if face.exact:
            restriction = Restriction(model.problem, side, face)
            return OnFace(restriction, model.restricted(restriction))
        noise, gone = max(DATA_ERROR, SAFETY * backward_error), []

        def cleaned(data: Entries) -> Entries:
            is_zero = _cancelled(model, side, face, data, noise)
            gone.append(data.take(is_zero))
            return data.take(~is_zero)

        restriction = Restriction(model.problem, side, face, cleaned)
        inner = model.restricted(restriction)
        dropped = sum(model.size_of(restriction.pulled_back(entries), side) for entries in gone)
        return OnFace(restriction, replace(inner, tolerance=max(model.tolerance, NUMERICAL_FACE_ERROR, noise)), dropped)


def _cancelled(model: ErrorModel, side: Side, face: Face, data: Entries, noise: float) -> Array:
    """Which entries of the mixed blocks are at most `noise` times what their matrix had in the block before."""
    layout, before = face.layout, model.problem.data.floats
    if not face.tied:
        return np.zeros(len(data), bool)
    scaling = Scaling(np.ones(model.problem.m + 1), model.units(side).lines)
    keys, cell = np.unique(before.row * len(layout) + layout.block_of[before.i], return_inverse=True)
    sizes = largest(cell, np.abs(scaling.apply(before).value), len(keys))
    sizes = sizes[np.searchsorted(keys, data.row * len(layout) + layout.block_of[data.i])]
    cancelled: Array = _mixed_lines(face)[data.i] & (np.abs(scaling.apply(data).value) <= noise * sizes)
    return cancelled


@record
class DataErrors:
    """Families like a problem's, with b_i on an extra last line of row i."""

    rounding: Entries
    """What holding and deriving the numbers in doubles has cost."""
    noise: Entries
    """What the rounded numbers of the input carry."""


def mixed_terms(mixing: Matrix, numbers: Entries) -> Entries:
    """The size of the terms in each entry of `mix_rows`."""
    mixing, numbers = mixing.floats, numbers.floats
    return mix_rows(mixing.with_values(np.abs(mixing.value)), numbers.with_values(np.abs(numbers.value)))


class Noise:
    """The model as one side's search sees it: which margins the rounding of the data could explain."""

    def __init__(self, model: ErrorModel, side: Side) -> None:
        self.model, self.side, self.tolerance = model, side, model.tolerance

    @cached_property
    def rows(self) -> Array:
        """Which rows of the homogeneous family are rounded."""
        rounded = self.model.rounded()
        return rounded.rows if self.side == "lmi" else rounded.rows[:-1] | rounded.b

    @cached_property
    def lines(self) -> Array:
        """Which of its lines are."""
        rounded = self.model.rounded()
        return np.append(rounded.lines, self.side == "equality" and rounded.b.any())

    @cached_property
    def scaling(self) -> Scaling:
        return self.model.units(self.side).in_powers_of_two()

    def in_entries(self, family: Entries) -> Array:
        return self.rows[family.row] & self.lines[family.i]

    def touches(self, direction: Entries) -> bool:
        return bool((self.lines if self.side == "lmi" else self.rows)[direction.i].any())

    def margin(self, direction: Entries, on_face: Entries, cuts: dict[int, Cut], level: Number) -> float:
        """The least positive quantity that an exact step relies on, relative to the numbers that produce it."""
        layout, on_lmi = self.model.problem.layout, self.side == "lmi"
        lines = self.scaling.lines ** (-1 if on_lmi else 1)
        scaled = times(on_face.floats, lines[on_face.i] * lines[on_face.j])
        margins = [to_float(-level) * lines[-1] ** 2] if level else []
        for block, cut in cuts.items():
            first, last = np.searchsorted(scaled.i, layout.starts[block : block + 2])
            part = scaled.take(slice(first, last))
            if cut.entrywise or (layout.matrix_lines[part.i[0]] and (part.i == part.j).all()):
                margins.append(part.value.min())
            elif layout.matrix_lines[part.i[0]] and len(used := unique(part.i)) <= _LARGEST_SPECTRUM:
                dense = np.zeros((len(used), len(used)))
                dense[np.searchsorted(used, part.j), np.searchsorted(used, part.i)] = part.value
                margins.append(np.linalg.eigvalsh(dense)[-len(cut.relations)])
            else:
                margins.append(lines[part.i].min() ** 2 * to_float(cut.margin))
        size = np.abs(self.scaling.unscaled(direction.floats, on_lmi, power=-1).value).max()
        return float(min(margins) / size)
