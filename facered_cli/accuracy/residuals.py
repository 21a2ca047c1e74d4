"""How far a floating-point point is from feasible, in units taken from the point itself.

An equation's residual is measured against its own terms (Oettli and Prager), and a cone's after each line is scaled
by its diagonal entry. So a point that passes is feasible for data that differ by that much entry by entry, and no
change of units can hide a violation. Only where all the terms vanish do the data's units stand in.
"""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from facered_cli.accuracy.curved import are_inside, batches, depths
from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.tolerances import ROUNDING, VANISHING
from facered_cli.algebra.cholesky import are_definite
from facered_cli.algebra.entries import Entries, largest, pairs_within, unique
from facered_cli.algebra.fill import require_time_to_factorise
from facered_cli.algebra.numbers import as_float
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Exponential, Lorentz, Nonnegative, Power, Psd, RotatedLorentz, Zero
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side
from facered_cli.model.solution import Cliques, Solution
from facered_cli.runtime.budget import checkpoint, reserve
from facered_cli.runtime.record import record

_LARGEST_DENSE, _SPARSE_SHARE = 2500, 0.01
"""A larger block that is this sparse is factorised as such."""


@dataclass(frozen=True)
class Residuals:
    equations: float
    cone: float
    objective: float
    """In the file's own terms."""

    @property
    def worst(self) -> float:
        return max(self.equations, self.cone)


@record
class Violations:
    """How one side's point misses each constraint, in the problem's units, and the size to measure that against."""

    point: Entries
    """X or the slack."""
    value: float
    """<C,X> or b'y."""
    misses: Array
    """Of each constraint on the equality side. On the lmi side, of each line that is an equation."""
    terms: Array
    shortfalls: Array
    """For each line, how far its diagonal entry must rise to bring the point into the cone."""
    sizes: Array

    def residuals(self, problem: Problem) -> Residuals:
        equations = (np.abs(self.misses) / self.terms).max(initial=0)
        cone = (self.shortfalls / self.sizes).max(initial=0)
        if not np.isfinite(equations + cone + self.value):
            return Residuals(np.inf, np.inf, np.nan)
        return Residuals(float(equations), float(cone), problem.sign * (self.value + problem.constant) + 0.0)


def residuals(model: ErrorModel, solution: Solution, side: Side) -> Residuals | None:
    """None if the solution has no point of this side."""
    found = violations(model, solution, side)
    return found.residuals(model.problem) if found else None


def violations(model: ErrorModel, solution: Solution, side: Side, floor: float = VANISHING) -> Violations | None:
    with np.errstate(all="ignore"):
        if side == "equality":
            return None if solution.x is None else _of_x(model, solution.x.floats, solution.cliques, floor)
        return None if solution.y is None else _of_y(model, solution.y, floor)


def diagonal(point: Entries, layout: Layout) -> Array:
    return point.take(point.i == point.j).array(layout.lines)


def by_line(layout: Layout, sizes: Array) -> Array:
    """The lines of a curved vector block share their largest size."""
    shared = largest(layout.block_of, sizes, len(layout))[layout.block_of]
    return np.where(layout.lines_are(Lorentz, Exponential, Power), shared, sizes)


def term_sizes(problem: Problem, x: Entries) -> Array:
    """For each A_i and for C, the size of the terms in its product with X."""
    data, roots = problem.data.floats, np.sqrt(by_line(problem.layout, np.abs(diagonal(x, problem.layout))))
    return np.bincount(data.row, np.abs(data.value) * data.weight * roots[data.i] * roots[data.j], problem.m + 1)


def rounding_effect(problem: Problem, x: Entries, y: Array) -> float:
    """How far the value moves, to first order, if every number is rounded once more."""
    terms = term_sizes(problem, x) @ np.abs(np.append(y, 1)) + np.abs(as_float(problem.b)) @ np.abs(y)
    return ROUNDING * float(terms + abs(problem.constant))


def _of_x(model: ErrorModel, x: Entries, cliques: Cliques | None, floor: float) -> Violations:
    problem, layout, units = model.problem, model.problem.layout, model.units("equality")
    products, b, least = problem.data.floats.inner(x, problem.m + 1), as_float(problem.b), floor / units.lines[-1] ** 2
    terms = term_sizes(problem, x)[:-1] + np.abs(b) + least / units.rows
    sizes = by_line(layout, np.abs(diagonal(x, layout))) + least * units.lines[:-1] ** 2
    short = _shortfalls_on_cliques(sizes, layout, x, cliques) if cliques else _shortfalls_in(sizes, layout, x)
    short = short + np.abs(diagonal(x, layout)) * layout.lines_are(Zero)
    return Violations(x, float(products[-1]), products[:-1] - b, terms, short, sizes)


def _of_y(model: ErrorModel, y: Array, floor: float) -> Violations:
    problem, layout, units = model.problem, model.problem.layout.dual(), model.units("lmi")
    slack, data = problem.slack(y), problem.data.floats.take(problem.data.i == problem.data.j)
    terms = np.bincount(data.i, np.abs(data.value * np.append(y, 1)[data.row]), layout.lines)
    sizes = by_line(layout, terms) + floor / (units.rows[-1] * units.lines[:-1] ** 2)
    misses = diagonal(slack, layout) * layout.lines_are(Zero)
    return Violations(slack, float(as_float(problem.b) @ y), misses, sizes, _shortfalls_in(sizes, layout, slack), sizes)


def _shortfalls_in(sizes: Array, layout: Layout, point: Entries) -> Array:
    scaled = point.with_values(point.value / np.sqrt(sizes[point.i]) / np.sqrt(sizes[point.j]))
    return sizes * (shortfalls(layout, scaled) if np.isfinite(scaled.value).all() else np.inf)


def _shortfalls_on_cliques(sizes: Array, layout: Layout, x: Entries, cliques: Cliques) -> Array:
    """The shortfalls of the best completion of an X that is known only on these cliques."""
    lines, is_partial = cliques.lines, np.bincount(cliques.lines, minlength=layout.lines) > 0
    found, (a, b) = _shortfalls_in(sizes, layout, x.take(~is_partial[x.i])), pairs_within(cliques.sizes)
    picks = Entries(np.arange(len(a)), lines[a], lines[b], np.where(a == b, 1, 0.5))
    copies = Entries.single(a, b, picks.inner(x, len(a)))
    np.maximum.at(found, lines, _shortfalls_in(sizes[lines], Layout(map(Psd, cliques.sizes.tolist())), copies))
    return found


def shortfalls(layout: Layout, point: Entries, goal: float | None = None) -> Array:
    """For each line, how far its block must move along the cone's centre to enter it. Zero blocks are not looked at.

    With a `goal`, all that matters is whether any exceeds it, which takes no eigenvalues.
    """
    values, by_block = diagonal(point, layout), np.zeros(len(layout))
    heads = layout.starts[:-1][layout.blocks_are(Lorentz)]
    plain, turned = values.copy(), layout.starts[:-1][layout.blocks_are(RotatedLorentz)]
    plain[turned], plain[turned + 1] = ((values[turned] + sign * values[turned + 1]) / 2**0.5 for sign in (1, -1))
    heights = plain[heads]
    plain[heads] = 0
    radii = np.sqrt(np.bincount(layout.block_of, plain**2, len(layout)))
    by_block[layout.block_of[heads]] = radii[layout.block_of[heads]] - heights
    for cone, blocks in batches(layout):
        points = values[layout.starts[blocks, None] + np.arange(cone.size)]
        outside = ~are_inside(cone, points)
        by_block[blocks[outside]] = -depths(cone, points[outside])
    mixed = unique(layout.block_of[np.bincount(point.i, point.i != point.j, layout.lines) > 0])
    for n in unique(layout.sizes[mixed]).tolist():
        blocks = mixed[layout.sizes[mixed] == n]
        if n > _LARGEST_DENSE and len(point) < _SPARSE_SHARE * n * n:
            by_block[blocks] = [_sparse_negative_part(layout, point, block, goal) for block in blocks]
            continue
        reserve(3 * len(blocks) * n * n)
        by_block[blocks] = _negative_parts(lower_triangles(layout, point, blocks, n), goal)
    found: Array = np.maximum(np.maximum(by_block[layout.block_of], -values * layout.lines_are(Nonnegative, Psd)), 0)
    return found


def _negative_parts(matrices: Array, goal: float | None) -> Array:
    """Minus each least eigenvalue, unless Cholesky's method, which is far quicker, shows that all are positive."""
    if are_definite(matrices + goal * np.eye(matrices.shape[-1]) if goal else matrices):
        return np.zeros(len(matrices))
    return -np.linalg.eigvalsh(matrices)[:, 0] if goal is None else np.full(len(matrices), np.inf)


def _sparse_negative_part(layout: Layout, point: Entries, block: int, goal: float | None) -> float:
    """The least shift, among the powers of 4, after which all pivots are positive."""
    import qdldl
    from scipy import sparse

    part, start, n = point.take(layout.block_of[point.i] == block), layout.starts[block], layout.sizes[block]
    upper = sparse.csc_array((part.value, (part.i - start, part.j - start)), shape=(n, n))
    require_time_to_factorise((abs(upper + upper.T) + sparse.eye_array(n)).tocsr())

    def is_enough(shift: float) -> bool:
        checkpoint()
        try:
            shifted = sparse.csc_matrix(upper + shift * sparse.eye_array(n))
            return bool((qdldl.Solver(shifted, upper=True).factors()[1] > 0).all())
        except (RuntimeError, ValueError):
            return False

    if is_enough(goal or 0.0):
        return 0.0
    shifts = [] if goal is not None else (ROUNDING * 4.0 ** np.arange(32)).tolist()
    return float([*shifts, np.inf][bisect_left(shifts, True, key=is_enough)])


def lower_triangles(layout: Layout, point: Entries, blocks: Array, n: int) -> Array:
    """These blocks, all of order n, as dense matrices."""
    offsets, lines = np.full(layout.lines, -1), layout.starts[blocks, None] + np.arange(n)
    offsets[lines] = np.arange(lines.size).reshape(lines.shape)
    part, dense = point.take(offsets[point.i] >= 0), np.zeros((len(blocks), n, n))
    dense.ravel()[(n * offsets)[part.j] + (offsets % n)[part.i]] = part.value
    return dense


def central_point(layout: Layout) -> Entries:
    """The identity, or for a cone that has none the mean of some of its rays. Nothing on free blocks."""
    values = layout.lines_are(Psd, Nonnegative).astype(float)
    values[layout.starts[:-1][layout.blocks_are(Lorentz)]] = 1
    values[layout.starts[:-1][layout.blocks_are(RotatedLorentz)] + 1] = 1
    for cone, blocks in batches(layout):
        values[layout.starts[blocks, None] + np.arange(cone.size)] = cone.centre()
    return Entries.of_array(values)


def is_in_cone(layout: Layout, point: Entries) -> bool:
    """Minors of order 1 and 2 refuse most points, and diagonal dominance accepts many, with no factorisation."""
    values, off = diagonal(point, layout), point.take(point.i != point.j)
    sizes, signed = np.abs(off.value), values[layout.lines_are(Psd, Nonnegative)]
    if not (np.all(signed > 0) and np.all(sizes**2 < values[off.i] * values[off.j])):
        return False
    spread = np.bincount(off.i, sizes, layout.lines) + np.bincount(off.j, sizes, layout.lines)
    is_doubtful = np.isin(layout.block_of, layout.block_of[(spread > 0) & (spread >= values)])
    checkpoint()
    with np.errstate(all="ignore"):
        return not shortfalls(layout, point.take((point.i == point.j) | is_doubtful[point.i]), goal=0.0).any()
