"""Find a symmetry, and step to its algebra's blocks.

The new slack is Q'ZQ, and the new X lifts as the projection of QXQ'.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from random import Random

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel, mixed_terms
from facered_cli.accuracy.tolerances import ROUNDING, SAFETY
from facered_cli.algebra.entries import Entries, largest, renumbered, unique
from facered_cli.algebra.matrix import Matrix, mix_rows
from facered_cli.algebra.numbers import (
    appended,
    as_binary,
    as_doubles_if_exact,
    as_exact,
    as_float,
    is_exact,
    is_rounded,
    zeros,
)
from facered_cli.algebra.types import Array
from facered_cli.faces.basis import Basis
from facered_cli.model.cones import Cone, Free, Nonnegative, Psd, Zero
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.proof.transforms.subspaces import Module
from facered_cli.proof.transforms.symmetry import SymmetryRecord
from facered_cli.runtime.budget import reserve
from facered_cli.transforms.costs import Costs, schur_seconds
from facered_cli.transforms.echelon import constraints_by_position, own_entries
from facered_cli.transforms.presolved import StructureOptions
from facered_cli.transforms.rounding import Rounding
from facered_cli.transforms.stack import StructureStep
from facered_cli.transforms.symmetry.classes import Classes
from facered_cli.transforms.symmetry.modules import Decomposition, cell_modules
from facered_cli.transforms.symmetry.partition import NotWorthIt, partition

_MOST_EXACT_TERMS, _MOST_DENSE_TERMS = 1e6, 3e7
_SOON = 0.02
"""Seconds. A problem that is solved so soon is quicker made than guessed at."""
_FOR_EXACTNESS = 2
"""Rational blocks are kept unless numerical ones are so many times quicker to solve."""
_WORTH_OF_EXACTNESS = 0.02
"""Of the time that the problem would take as it is."""


class Symmetry(StructureStep):
    record: SymmetryRecord

    def __init__(self, before: Problem, record: SymmetryRecord, classes: Classes | None = None) -> None:
        self._before, self.record, self._classes = before, record, classes or Classes(before, record.classes)
        self._is_numerical = any(module.is_numerical for module in record.modules)

    @staticmethod
    def of_partition(problem: Problem, signed: Array, seconds: float, exact_up_to: float) -> "Symmetry | None":
        """The blocks are rational if a solver would take no more seconds over them than `exact_up_to`."""
        classes, rng = Classes(problem, signed), Random(0)
        modules, distinct = cell_modules(problem.layout, classes.signed, rng), classes.distinct_rows()
        parts = Decomposition(modules, list(map(classes.on_cells, modules)), list(map(classes.of_cells, modules)))
        numerical, orders = parts.numerical(), problem.layout.sizes[problem.layout.blocks_are(Psd)]
        if len(distinct) == problem.m and sorted(k for module in numerical for k in module.orders) == sorted(orders):
            return None
        rows = classes.projected(distinct, 10 * seconds)

        def step(modules: list[Module]) -> Symmetry:
            return Symmetry(problem, SymmetryRecord(classes.signed, rows, modules), classes)

        best = on_cells_alone = step(modules)
        if (split := parts.rational()) and _terms(classes, split) <= _MOST_EXACT_TERMS:
            is_worth_a_try = _seconds(best.problem, split) < max(Costs(best.problem).schur, _SOON)
            if is_worth_a_try and Costs(best.problem).is_clearly_above(Costs((other := step(split)).problem)):
                best = other
        seconds = Costs(best.problem).schur
        if seconds <= exact_up_to or _terms(classes, numerical) > _MOST_DENSE_TERMS:
            return best
        return step(numerical) if _FOR_EXACTNESS * _seconds(on_cells_alone.problem, numerical) < seconds else best

    @cached_property
    def _vector_part(self) -> tuple[list[Cone], Array]:
        """Free and nonnegative lines are merged by class, and other cones stay."""
        layout, classes = self._before.layout, self._classes
        free = layout.lines_are(Free)
        signed = layout.lines_are(Nonnegative)
        other = ~layout.lines_are(Free, Nonnegative, Psd)
        merged = [np.setdiff1d(classes.on_lines[lines[classes.lines]], [0]) for lines in (free, signed)]
        others = (cone for cone in layout.cones if not isinstance(cone, Psd | Nonnegative | Free | Zero))
        cones = [cone for cone in (Free(len(merged[0])), Nonnegative(len(merged[1])), *others) if cone.size]
        return cones, np.concatenate([*merged, classes.on_lines[other[classes.lines]]])

    @cached_property
    def _images(self) -> Entries:
        """Q'BQ for each class B, on the new lines."""
        labels = self._vector_part[1]
        parts = [Entries(labels, np.arange(len(labels)), np.arange(len(labels)), np.ones(len(labels)))]
        start = len(labels)
        for module in self.record.modules:
            for block, order in zip(_blocks(self._classes.on_cells(module), module), module.orders, strict=True):
                parts.append(replace(block, i=block.i + start, j=block.j + start))
                start += order
        return Entries.joined(*parts)

    @cached_property
    def problem(self) -> Problem:
        rows, m = self.record.rows, self.record.rows.shape[0] - 1
        b, mixing = zeros(m + 1, True), rows.take(rows.column > 0)
        b[rows.row[rows.column == 0]] = rows.value[rows.column == 0]
        if self._is_numerical:
            data, terms = mix_rows(mixing.floats, self._images.floats), self._terms(mixing)
            data = data.take(np.abs(data.value) > SAFETY * ROUNDING * terms.value[terms.places_of(data)])
        else:
            data = mix_rows(mixing, self._images.exact)
            data = data.with_values(as_doubles_if_exact(data.value))
        cones = self._vector_part[0] + [Psd(order) for module in self.record.modules for order in module.orders]
        b = as_float(b[:-1]) if self._is_numerical else as_doubles_if_exact(b[:-1])
        return replace(self._before, layout=Layout(cones), data=data, b=b)

    def _terms(self, mixing: Matrix) -> Entries:
        """The sizes of those behind each new entry. In a numerical basis an image is as rough as its largest entry."""
        images = self._images.floats
        sizes = largest(images.row, np.abs(images.value), len(self._classes.sizes))[images.row]
        return mixed_terms(mixing, images.with_values(sizes) if self._is_numerical else images)

    def require_left(self, model: ErrorModel) -> None:
        """Raises Rejected where rounded numbers cancel."""
        if self._is_numerical or model.rounded().any():
            mixing = self.record.rows.take(self.record.rows.column > 0).floats
            errors = np.where(is_rounded(mixing.value) | model.rounded().all(), model.tolerance, ROUNDING)
            terms, data = self._terms(mixing.with_values(mixing.value * errors)), self.problem.data
            model.require_left(self.problem, terms.take(terms.places_of(data)))

    def old_line(self, line: int) -> int | None:
        return None

    def undo(self, solution: Solution) -> Solution:
        return Solution(
            None if solution.x is None else self._x(solution.x), None if solution.y is None else self._y(solution.y)
        )

    def _x(self, x: Entries) -> Entries:
        classes, images = self._classes, self._images
        images = images.with_values(as_binary(images.value) if is_exact(x.value) else as_float(images.value))
        values = (images.inner(x, len(classes.sizes)) + zeros(len(classes.sizes), is_exact(x.value))) / classes.norms
        (i, j), used = classes.positions.lines(), np.flatnonzero(values.astype(bool)[classes.labels])
        return Entries(np.zeros_like(used), i[used], j[used], np.append(values, -values[:0:-1])[classes.signed[used]])

    @cached_property
    def _pivots(self) -> Entries:
        matrix, i, j = constraints_by_position(self._before)
        own = own_entries(matrix)
        return Entries(own.row, i[own.column], j[own.column], own.value)

    def _y(self, y: Array) -> Array:
        """The slack is in the algebra, and tells each multiplier at that constraint's own entry."""
        before, classes, rows, exact = self._before, self._classes, self.record.rows, is_exact(y)
        pivots, convert = self._pivots, as_exact if exact else as_float
        slack = (rows if exact else rows.floats).transposed.times(appended(-y, 1))
        at, found = classes.positions.of(pivots), zeros(before.m, exact)
        costs = before.objective.take(
            np.isin(
                before.objective.i * before.layout.lines + before.objective.j, pivots.i * before.layout.lines + pivots.j
            )
        )
        reading = pivots.with_values(convert(1 / pivots.weight))
        found = found + reading.inner(costs.with_values(convert(costs.value)), before.m)
        found[pivots.row] -= slack[classes.labels[at]] * np.sign(classes.signed[at])
        found[pivots.row] /= convert(pivots.value)
        return found


def _seconds(on_cells: Problem, modules: list[Module]) -> float:
    """A guess at a solver's time in these bases, from the problem that has a block for each module."""
    layout, m, orders, counts = on_cells.layout, on_cells.m, [], []
    entries = np.bincount(layout.block_of[on_cells.constraints.i], minlength=len(layout))[layout.blocks_are(Psd)]
    for module, count in zip(modules, entries.tolist(), strict=False):
        fills = [1.0] if module.bases is None else [np.count_nonzero(basis) / len(basis) for basis in module.bases]
        orders += module.orders
        counts += [min(count * fill**2, m * k * (k + 1) / 2) for fill, k in zip(fills, module.orders, strict=True)]
    return schur_seconds(m, np.array(orders, float), np.array(counts, float))


def _terms(classes: Classes, modules: list[Module]) -> float:
    """The work of changing to these bases."""
    total = 0.0
    for module in modules:
        family = classes.on_cells(module)
        count = len(unique(family.row)) if module.is_numerical else 0
        for basis in module.bases or ():
            if basis.dtype == float:
                total += count * basis.size
            else:
                total += len(family) * (np.count_nonzero(basis) / len(basis)) ** 2
    return total


def _blocks(family: Entries, module: Module) -> Iterator[Entries]:
    if module.bases is None:
        yield family
    for basis in module.bases or ():
        count, order = basis.shape
        if basis.dtype != float and order == 1:
            vector, zero = as_binary(basis[:, 0].astype(float)), np.zeros_like(family.row)
            terms = family.exact.value * family.weight * vector[family.i] * vector[family.j]
            yield Entries.summed(family.row, zero, zero, terms / (module.sizes @ vector**2 or 1))
            continue
        if basis.dtype != float:
            rows = Matrix.of_dense(np.pad(basis, [(0, 0), (0, count - order)]).astype(float))
            yield Basis(np.ones(count, bool), rows.with_values(as_binary(rows.value)), np.ones(count, bool)).apply(
                family
            )
            continue
        both = family.mirrored()
        labels, row = renumbered(both.row)
        reserve(3.0 * len(labels) * basis.size)
        half = [
            np.bincount(row * count + both.i, both.value * column[both.j], len(labels) * count) for column in basis.T
        ]
        i, j = np.triu_indices(order)
        images = (np.reshape(half, (-1, count)) @ basis).reshape(order, len(labels), order)[i, :, j].T
        yield Entries(labels.repeat(len(i)), np.tile(i, len(labels)), np.tile(j, len(labels)), images.ravel())


def symmetry_of(model: ErrorModel, seconds: float, exact_up_to: float) -> Symmetry | None:
    """Each constraint must have an entry of its own, from which its multiplier is read."""
    problem = model.problem
    matrix = constraints_by_position(problem)[0]
    owners = matrix.row[np.bincount(matrix.column, minlength=1)[matrix.column] == 1]
    if not np.bincount(owners, minlength=problem.m)[matrix.row].all():
        return None
    try:
        classes = partition(problem, seconds, Random(0))
    except NotWorthIt:
        return None
    if step := Symmetry.of_partition(problem, classes, seconds, exact_up_to):
        step.require_left(model)
    return step


def symmetry_steps(model: ErrorModel, options: StructureOptions, seconds: float) -> Sequence[StructureStep | None]:
    """Numbers are moved only if that shows more. If they show nothing even then, they show nothing as they stand."""
    negligible = max(options.negligible_seconds, _WORTH_OF_EXACTNESS * Costs(model.problem).least)
    find = partial(symmetry_of, seconds=seconds, exact_up_to=math.inf if options.rational else negligible)
    if options.rational or not (rounding := Rounding.found(model)):
        return [find(model)]
    if not (near := find(model.derived(rounding.problem))):
        return []
    own = find(model)
    return [own] if own and not Costs(own.problem).is_clearly_above(Costs(near.problem)) else [rounding, near]
