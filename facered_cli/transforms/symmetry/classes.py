"""A partition of a problem's entries, and the data's projection on its span."""

from dataclasses import replace

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.tolerances import ROUNDING, SAFETY
from facered_cli.algebra.entries import Entries, largest
from facered_cli.algebra.kernels import parallel_columns
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import as_float
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Free, Psd, Zero
from facered_cli.model.layout import Layout, Positions
from facered_cli.model.problem import Problem
from facered_cli.proof.transforms.subspaces import Module
from facered_cli.runtime.errors import Rejected
from facered_cli.transforms.echelon import Echelon
from facered_cli.transforms.symmetry.modules import on_cells


class Classes:
    def __init__(self, problem: Problem, classes: Array) -> None:
        self.problem, self.signed, self.labels = problem, classes, np.abs(classes)
        layout = problem.layout
        self.positions = Positions(layout, ~layout.lines_are(Zero))
        if len(classes) != self.positions.count:
            raise Rejected("the classes do not fit the entries")
        self.lines = np.flatnonzero(~layout.lines_are(Zero))
        self.on_lines = self.labels[self.positions.of(Entries(self.lines, self.lines, self.lines, self.lines))]
        self.sizes = np.bincount(self.labels, minlength=1)
        self.norms = np.maximum(2 * self.sizes - np.bincount(self.on_lines, minlength=len(self.sizes)), 1)
        self._families: dict[tuple[int, bytes], Entries] = {}

    def products(self, entries: Entries) -> Entries:
        """Of each matrix with each class."""
        at = self.positions.of(entries)
        values = entries.value * (entries.weight * np.sign(self.signed[at]))
        return Entries.summed(entries.row, self.labels[at], self.labels[at], values)

    def on_cells(self, module: Module) -> Entries:
        layout, key = self.problem.layout, (module.block, module.cells.tobytes())
        if not (0 <= module.block < len(layout) and layout.cones[module.block] == Psd(len(module.cells))):
            raise Rejected("a module does not fit its block")
        if key not in self._families:
            self._families[key] = on_cells(layout, self.positions, self.signed, module)
        return self._families[key]

    def of_cells(self, module: Module) -> Array:
        """The diagonal class of each cell's lines."""
        first, labels = np.searchsorted(self.lines, self.problem.layout.starts[module.block]), np.abs(module.cells)
        return largest(labels, self.on_lines[first : first + len(labels)], labels.max() + 1)[1:]

    def distinct_rows(self) -> Array:
        """One constraint from each set whose projections look parallel."""
        problem, data = self.problem, self.problem.effective_data.floats
        a = data.take(data.row < problem.m)
        rows, sizes = self.products(a), largest(a.row, np.abs(a.value), problem.m)
        rows = rows.take(np.abs(rows.value) > SAFETY * ROUNDING * sizes[rows.row])
        rows = Entries.joined(rows, Entries.column(as_float(problem.b), 0))
        matrix, numbers, _ = Matrix(rows.row, rows.i, rows.value, (0, 0)).compressed()
        return (
            np.sort(numbers[np.unique(parallel_columns(matrix.transposed)[0], return_index=True)[1]])
            if len(rows)
            else numbers
        )

    def projected(self, rows: Array, seconds: float) -> Matrix:
        """A basis of these constraints' projections, with b in column 0; and the projection of C."""
        problem, data, count = self.problem, self.problem.effective_data, len(self.sizes)
        a = self.products(data.take(data.of_rows(rows)).exact)
        small = Problem(Layout([Free(count)]), replace(a, row=np.searchsorted(rows, a.row)), problem.b[rows])
        model = replace(ErrorModel.of(replace(small, data=small.data.floats, b=as_float(small.b))), problem=small)
        small = echelon.problem if (echelon := Echelon.found(model, seconds)) else small
        c = data.take(data.row == problem.m)
        at = self.positions.of(c)
        labels, values = self.labels[at], c.value * np.sign(self.signed[at])
        # Most of a large C is constant on its classes, and needs no exact sum.
        common = np.zeros(count, values.dtype)
        common[labels] = values
        is_constant = np.bincount(labels, values == common[labels], count) == self.sizes
        plain = Entries.of_array(np.where(is_constant, common, 0))
        sums = Entries.joined(small.data.exact, self.products(c.take(~is_constant[labels]).exact).in_row(small.m))
        found = Entries.joined(
            sums.with_values(sums.value / self.norms[sums.i]), plain.in_row(small.m), Entries.column(small.b, 0)
        )
        return Matrix(found.row, found.i, found.value, (small.m + 1, count))
