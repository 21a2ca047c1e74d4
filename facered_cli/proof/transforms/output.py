"""Check that a file states the problem that presolve leaves: rescaled, fitted to its format and rounded."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from flint import fmpq

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.algebra.decimals import as_decimal
from facered_cli.algebra.entries import Entries, ragged_range
from facered_cli.algebra.fields import rational_near
from facered_cli.algebra.numbers import as_exact, as_float, as_scalar, binary, meaning, objects, times_power_of_two
from facered_cli.algebra.semidefinite import kernel_if_psd
from facered_cli.algebra.types import Array
from facered_cli.formats.lifting import Lowering
from facered_cli.model.cones import Cone, Free, Lorentz, Nonnegative, Power, Psd, RotatedLorentz, Zero
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side
from facered_cli.proof.step_list import RescaleRecord
from facered_cli.proof.transforms.identities import require
from facered_cli.runtime.errors import Rejected

_Rounding = Callable[[Array], Array]


def turned_cones(layout: Layout, rescale: RescaleRecord | None) -> Array:
    """The first lines of the Lorentz cones that become rotated ones."""
    firsts = layout.starts[:-1][layout.blocks_are(Lorentz) & ~layout.blocks_are(RotatedLorentz) & (layout.sizes > 2)]
    if rescale is None or len(lines := rescale.lines) != layout.lines:
        return firsts[:0]
    return np.asarray(firsts[lines[firsts] != lines[firsts + 1]])


def check_output(
    given: Problem,
    rescale: RescaleRecord | None,
    digits: int | None,
    lowering: Lowering,
    found: Problem,
    allowed: float,
) -> float:
    """The distance between the two, which may be at most `allowed`."""
    given, rounded = _rescaled(given, rescale, as_exact if digits else as_float), partial(_rounded, digits=digits)
    if sum(placed.size for placed in lowering.placements) == given.layout.lines + 1:
        # A nonnegative variable with a cost and no constraint changes nothing.
        idle = Entries.column(np.append(np.zeros(given.m), 1), given.layout.lines)
        given = replace(
            given, layout=Layout([*given.layout.cones, Nonnegative(1)]), data=Entries.joined(given.data, idle)
        )
    kept = given.m - len(lowering.dropped_constraints)
    if found.m != (count := kept + bool(not kept or (given.constant and found.source.format != "cbf"))):
        raise Rejected(f"it has {found.m:,} constraints, not {count:,}")
    data, spare = _placed(given, lowering, found.layout, rounded)
    constant = objects([meaning(given.constant)])
    expected, constant = _with_spare_lines(given, lowering, data, spare, constant, found)
    require(found.source.format != "cbf" or found.sign == given.sign, "its objective has the other sense")
    stated, own = meaning(found.constant), as_exact(rounded(constant))[0]
    require(abs(stated - own) <= binary(allowed) * abs(own), "the constant of its objective differs")
    numbers = found.numbers.take(~np.append(found.layout.lines_are(Zero), False)[found.numbers.i])
    change = Entries.joined(expected.with_values(rounded(expected.value)), numbers.with_values(-numbers.value))
    error = ErrorModel.of(found).size_of(change, "equality")
    if not error <= allowed:
        row = int(change.row[np.abs(change.value).argmax()])
        raise Rejected(f"an entry of {'the objective' if row == found.m else f'constraint {row + 1}'} differs")
    return error


def _rounded(values: Array, digits: int | None) -> Array:
    if not digits:
        return as_float(values)
    return objects([as_decimal(rational_near(value, 4 * digits + 64), digits) for value in as_exact(values).tolist()])


def _rescaled(problem: Problem, rescale: RescaleRecord | None, convert: _Rounding) -> Problem:
    """A positive factor on each row, and on the lines one that takes each cone onto itself."""
    layout, data = problem.layout, problem.effective_data
    rescale = rescale or RescaleRecord(np.zeros(problem.m, np.int64), np.zeros(layout.lines, np.int64))
    rows, lines = rescale.rows, rescale.lines
    require((len(rows), len(lines)) == (problem.m, layout.lines), "the exponents do not fit the rows and lines")
    cones = list(layout.cones)
    if len(firsts := turned_cones(layout, rescale)):
        # u^2 - v^2 = 2 ((u + v) / 2) (u - v)
        u, v = (data.take(np.isin(data.i, firsts + k)).exact for k in (0, 1))
        terms = ((u, 0, fmpq(1, 2)), (v, -1, fmpq(1, 2)), (u, 1, 1), (v, 0, -1))
        moved = [
            Entries(part.row, part.i + shift, part.i + shift, part.value * factor) for part, shift, factor in terms
        ]
        turned = Entries.joined(*moved)
        rest = data.take(~np.isin(data.i, np.append(firsts, firsts + 1)))
        data = Entries.joined(rest.with_values(convert(rest.value)), turned.with_values(convert(turned.value)))
        for block in layout.block_of[firsts].tolist():
            cones[block] = RotatedLorentz(cones[block].size)
    layout, doubled = Layout(cones), 2 * lines
    heads = layout.starts[:-1][layout.blocks_are(RotatedLorentz) & (layout.sizes > 1)]
    doubled[heads] = doubled[heads + 1] = lines[heads] + lines[heads + 1]
    is_alike = doubled == doubled[layout.starts[layout.block_of]]
    require(
        is_alike | layout.lines_are(Free, Zero, Nonnegative, Psd), "the lines of a curved cone are not scaled alike"
    )

    def scaled(values: Array, exponents: Array) -> Array:
        result = times_power_of_two(values := convert(values), exponents)
        require(times_power_of_two(result, -exponents) == values, "a number would leave the range of doubles")
        return result

    values = scaled(data.value, np.append(rows, 0)[data.row] + lines[data.i] + lines[data.j])
    return replace(problem, layout=layout, data=data.with_values(values), b=scaled(problem.b, rows))


def _shape(cone: Cone, rounded: _Rounding = as_exact) -> object:
    """A class for a product of single lines, and else all that tells one cone from another."""
    if isinstance(cone, Free | Zero | Nonnegative):
        return type(cone)
    if isinstance(cone, Power):
        weights = as_exact(rounded(objects([meaning(as_scalar(weight)) for weight in cone.weights])))
        return Nonnegative if cone.size == len(weights) else (type(cone), cone.size, (weights / weights.sum()).tolist())
    return (
        Nonnegative if isinstance(cone, Psd | Lorentz) and cone.size <= 1 + isinstance(cone, RotatedLorentz) else cone
    )


def _placed(given: Problem, lowering: Lowering, found: Layout, rounded: _Rounding) -> tuple[Entries, Array]:
    """The entries on the file's lines, and its lines that stand for none of the problem's."""
    layout, complaint = given.layout, "its cones are not those of the last face"
    sizes, starts = (np.array([placed[k] for placed in lowering.placements], np.int64) for k in (1, 2))
    require(sizes.sum() == layout.lines, complaint)
    run, line = np.repeat(np.arange(len(sizes)), sizes), ragged_range(starts, sizes)
    shapes, uses = [_shape(cone) for cone in found.cones], np.zeros(found.lines, np.int64)
    is_arrow, is_rotated = np.zeros(layout.lines, bool), layout.lines_are(RotatedLorentz)
    is_dropped = np.zeros(layout.lines, bool)
    for cone, first in zip(layout.cones, layout.starts.tolist(), strict=False):
        if not cone.size:
            continue
        kind, shape, at, size = lowering.placements[run[first]].kind, _shape(cone, rounded), line[first], cone.size
        require(run[first] == run[first + size - 1], complaint)
        if kind == "dropped" and shape is not Zero:
            # Every y satisfies a constant block that is semidefinite, and X = 0 is best there.
            own = given.data.take(layout.block_of[given.data.i] == layout.block_of[first])
            is_constant = isinstance(cone, Psd) and (own.row == given.m).all()
            require(is_constant and kernel_if_psd(own.exact.element()) is not None, complaint)
            is_dropped[first : first + size] = True
        if kind.endswith("arrow"):
            require(isinstance(shape, Lorentz) and is_rotated[first] == (kind == "rotated-arrow"), complaint)
            is_arrow[first : first + size], size = True, size - int(is_rotated[first])
            shape = Psd(size)
        if kind != "dropped":
            require(at >= 0 and at + size <= found.lines, complaint)
            blocks = range(found.block_of[at], found.block_of[at + size - 1] + 1)
            is_whole = isinstance(shape, type) or found.starts[blocks[0]] == at
            require(is_whole and all(shapes[k] == shape or not found.sizes[k] for k in blocks), complaint)
            uses[at : at + size] += 1
    spare = np.flatnonzero((uses == 0) & ~found.lines_are(Zero))
    require(uses.max(initial=0) <= 1 and all(shapes[k] is Nonnegative for k in found.block_of[spare]), complaint)
    data = given.data.take(~is_dropped[given.data.i])
    copies = data.take(~is_arrow[data.i])
    copies = Entries(copies.row, line[copies.i], line[copies.j], copies.value)
    return Entries.joined(copies, *_arrows(data.take(is_arrow[data.i]), layout, line)), spare


def _arrows(data: Entries, layout: Layout, line: Array) -> list[Entries]:
    """(t, x) is in its cone exactly if [t, x'; x, tI] is PSD, and (p, q, x) exactly if [2p, x'; x, qI] is."""
    block = layout.block_of[data.i]
    k = data.i - layout.starts[block]
    corner = line[layout.starts[block]]
    rotated = layout.blocks_are(RotatedLorentz)[block]
    top = Entries(data.row, corner, corner + k - (rotated & (k > 0)), data.value * (1 + (rotated & (k == 0))))
    counts = (layout.sizes[block] - 1 - rotated) * (k == rotated)
    diagonal = ragged_range(corner + 1, counts)
    return [
        top.take(~(rotated & (k == 1))),
        Entries(data.row.repeat(counts), diagonal, diagonal, data.value.repeat(counts)),
    ]


def _with_spare_lines(
    given: Problem, lowering: Lowering, data: Entries, spare: Array, constant: Array, found: Problem
) -> tuple[Entries, Array]:
    """The file's numbers with b, and its constant.

    A row 0 = b may become -sign(b) t = b at the cost t, and the constant may become the cost of a last row t = 1.
    """
    is_empty = np.bincount(data.row, minlength=given.m + 1)[:-1] == 0
    require(lowering.constraints == given.m, "the faces file counts other constraints")
    goes = np.isin(np.arange(given.m), lowering.dropped_constraints)
    require((is_empty & (given.b == 0))[goes], "it lacks a constraint")
    kept = given.m - int(goes.sum())
    added, row = found.m - kept, np.append(np.cumsum(~goes) - 1, found.m)
    impossible = np.flatnonzero(is_empty & (given.b != 0))
    impossible = impossible[np.isin(row[impossible], found.data.row[np.isin(found.data.i, spare)])]
    require(len(spare) == len(impossible) + added, "its cones are not those of the last face")
    folded = constant * (added and not found.constant)
    signs, last = np.where(given.b[impossible] > 0, -1.0, 1.0), np.full(found.m, found.layout.lines)
    costs = np.append(as_exact(np.ones(len(impossible))), folded[:added])
    convert = as_exact if data.value.dtype == object else as_float
    parts = [
        replace(data, row=row[data.row]),
        Entries(np.append(row[impossible], np.full(added, kept)), spare, spare, np.append(signs, np.ones(added))),
        Entries(np.full(len(spare), found.m), spare, spare, convert(costs)),
        Entries(np.arange(found.m), last, last, np.append(given.b[~goes], convert(np.ones(added)))),
    ]
    return Entries.joined(*parts), constant - folded


def plainly_infeasible(problem: Problem, side: Side) -> Problem:
    """A problem whose given side any solver sees to be infeasible, and whose other side is unbounded."""
    if side == "equality":
        data, b = Entries.column(np.ones(2), 0), -np.ones(1)
    else:
        data, b = (Entries.joined(Entries.column(np.array([1.0, -1]), 0), Entries.column(-np.ones(2), 1)), np.zeros(1))
    layout = Layout([Nonnegative(int(data.i.max()) + 1)])
    return replace(problem, layout=layout, data=data, b=b, constant=0.0, source=replace(problem.source, integers=()))
