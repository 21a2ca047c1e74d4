"""A homogeneous family made ready for floating point: scaled, and without free or rotated blocks."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from facered_cli.accuracy.error_model import Noise
from facered_cli.accuracy.tolerances import DATA_ERROR, SAFETY
from facered_cli.accuracy.units import Scaling, equilibrate
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.kernels import independent_rows, kernel, kernel_basis
from facered_cli.algebra.matrix import Matrix, by_position, mix_rows
from facered_cli.algebra.numbers import as_binary, is_exact
from facered_cli.algebra.types import Array
from facered_cli.interior_point.constraints import Constraints
from facered_cli.interior_point.space import SymmetricSpace, straightened, straightening
from facered_cli.model.cones import Free
from facered_cli.model.problem import Problem
from facered_cli.runtime.budget import require_time_for


class StandardForm:
    """Lines keep their numbers; those of free and zero blocks are just empty.

    Rounded rows have their rank taken to within `slack`, and exact ones exactly. `noise` tells which they are;
    without it all are rounded, unless `slack` is 0.
    """

    def __init__(
        self, family: Problem, scaling: Scaling, slack: float = 0.0, noise: Noise | None = None, rebalance: bool = True
    ) -> None:
        layout = family.layout
        self.layout = straightened(layout)
        self._scaling, self._slack = scaling, slack
        self._floor = slack and DATA_ERROR / SAFETY
        self._straightening = straightening(layout)
        self._source = source = family.effective_data
        self._is_free = layout.lines_are(Free)[source.i]
        noisy = noise.in_entries(source) if noise else np.full(len(source), bool(slack))
        self.rounded: Array = np.bincount(source.row, noisy, family.m) > 0
        """Which rows carry error."""
        self.has_rounded_equations = bool(noisy[self._is_free].any())
        self.mixing: Matrix | None = None
        """The combinations of the family's rows that vanish on the free blocks."""
        self.m = family.m
        if self._is_free.any():
            self._eliminate(family, exact=not (slack and self.has_rounded_equations))
        data = self._exact_unbalanced.floats if self.mixing is not None and not slack else self._eliminated(exact=False)
        self._balance = Scaling(np.ones(self.m), np.ones(layout.lines))
        if rebalance and not slack and self.mixing is not None:
            self._balance = equilibrate(self.layout, data, self.m).in_powers_of_two()
        self.data = self._balance.apply(data)
        self.line_scales: Array = self._scaling.lines * self._balance.lines

    def _eliminate(self, family: Problem, exact: bool) -> None:
        free = self._scaled(self._source.take(self._is_free), exact)
        equations = Matrix.summed(free.i, free.row, free.value, (family.layout.lines, family.m))
        relations = kernel(equations, 0.0 if exact else self._slack)
        # With much fill-in, what follows takes longer than the elimination did, and has no pause.
        require_time_for(sum(map(len, relations.values())))
        self.mixing = mixing = kernel_basis(relations, family.m, exact)
        self.m = mixing.shape[0]
        is_mixed = np.bincount(mixing.row, minlength=self.m) > 1
        self.rounded = (np.bincount(mixing.row, self.rounded[mixing.column], self.m) > 0) | (is_mixed & (not exact))

    def _scaled(self, entries: Entries, exact: bool) -> Entries:
        scaled = self._scaling.apply(entries.exact if exact else entries.floats)
        return scaled if exact else scaled.take(np.abs(scaled.value) > self._floor)

    def _eliminated(self, exact: bool) -> Entries:
        data = self._straightening.apply(self._scaled(self._source.take(~self._is_free), exact), exact)
        if self.mixing is not None:
            mixing = self.mixing.with_values(as_binary(self.mixing.value)) if exact else self.mixing.floats
            data = mix_rows(mixing, data)
        return data if exact else data.take(np.abs(data.value) > self._floor)

    @cached_property
    def _exact_unbalanced(self) -> Entries:
        return self._eliminated(exact=True)

    @cached_property
    def independent(self) -> Array:
        """The numbers of a basis among the rows."""
        is_exact_row, sure = ~self.rounded | (not self._slack), np.zeros(self.m, bool)
        if is_exact_row.any():
            rows = self._source if self.mixing is None else self._exact_unbalanced
            sure[independent_rows(by_position(rows.take(is_exact_row[rows.row]), self.m)[0])] = True
        if is_exact_row.all():
            return np.flatnonzero(sure)
        rows = self.data.take((sure | ~is_exact_row)[self.data.row])
        return independent_rows(by_position(rows, self.m)[0], self._slack, sure)

    @cached_property
    def space(self) -> SymmetricSpace:
        return SymmetricSpace(self.layout)

    @cached_property
    def constraints(self) -> Constraints:
        return Constraints(self.space, self.space.matrix(self._basis(self.data), len(self.independent)))

    def exact_constraints(self) -> Matrix:
        return self.space.matrix(self._basis(self._balance.apply(self._exact_unbalanced)), len(self.independent))

    def _basis(self, data: Entries) -> Entries:
        part = data.take(data.of_rows(self.independent))
        return replace(part, row=np.searchsorted(self.independent, part.row))

    def kernel_vector(self, x: Entries) -> Entries:
        """In the family's coordinates, with the free blocks left at zero."""
        x = self._straightening.transposed.apply(self._balance.unscaled(x, True), is_exact(x.value))
        return self._scaling.unscaled(x, True)

    def multipliers(self, y: Entries) -> Entries:
        """In the family's coordinates."""
        y = self._balance.unscaled(y, False)
        if self.mixing is not None:
            mixing = self.mixing if is_exact(y.value) else self.mixing.floats
            y = Entries.of_array(mixing.transposed.times(y.array(self.m)))
        return self._scaling.unscaled(y, False)

    def vector(self, flat: Array, in_kernel: bool) -> Entries:
        """A flat x, or multipliers of the independent rows, in the family's coordinates."""
        if in_kernel:
            return self.kernel_vector(self.space.entries(flat))
        return self.multipliers(Entries.single(self.independent, self.independent, flat))
