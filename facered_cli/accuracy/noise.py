"""The error model as one side's search sees it: which margins the rounding of the data could explain."""

from functools import cached_property

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.units import Scaling, times
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.index_sets import unique
from facered_cli.algebra.numbers import to_float
from facered_cli.algebra.types import Array, Number
from facered_cli.model.cones import Cut
from facered_cli.model.sides import Side

_LARGEST_SPECTRUM = 2000
"""Lines. Beyond this the checker's own rough margin is used, not an eigenvalue."""


class Noise:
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
