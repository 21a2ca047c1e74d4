"""SDPT3's blk, At, C and b: the equality side, with cells of At and of C for each row of blk."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.types import Array
from facered_cli.formats.coordinates import block_at, dense_blocks, starts_of
from facered_cli.formats.given_arrays import real_matrix, vector, whole_numbers
from facered_cli.formats.matlab.values import Cell, Matrix, Value, is_empty, is_zero
from facered_cli.formats.numerals import Numerals
from facered_cli.formats.packing import Packing, Unpacking
from facered_cli.formats.sizes import bounded_layout
from facered_cli.model.cones import Cone, Free, Lorentz, Nonnegative
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem, Source
from facered_cli.model.solution import Solution
from facered_cli.runtime.errors import InputError, Limits, require_within

_PACKED_CONES: dict[str, type[Cone]] = {"s": Nonnegative, "q": Lorentz, "l": Nonnegative, "u": Free}
_ASYMMETRY = 1e-13
"""What SDPT3 allows, beside the matrix's largest row sum."""


def _groups(blk: Value, limits: Limits) -> list[tuple[str, Array]]:
    """The kind and the sizes in each row of blk."""
    if not isinstance(blk, Cell) or blk.shape[1] < 2:
        raise InputError("SDPT3's blk must be a cell array with a kind and sizes in each row")
    count, groups = blk.shape[0], []
    if not all(map(is_empty, blk.items[2 * count :])):
        raise InputError("blk has a third column, for SDPT3's low-rank constraints, which are not read")
    for row, (kind, sizes) in enumerate(zip(blk.items[:count], blk.items[count:], strict=False), 1):
        if not isinstance(kind, str) or kind not in _PACKED_CONES:
            shown = ascii(kind[:40]) if isinstance(kind, str) else "not text"
            raise InputError(f"blk{{{row},1}} is {shown}; the kinds read are 's', 'q', 'l' and 'u'")
        orders = whole_numbers(sizes, f"blk{{{row},2}}", limits, 0)
        require_within("the size of a block", int(orders.max(initial=0)), limits.count)
        groups.append((kind, orders[orders > 0]))
    return groups


def _cells(variables: Mapping[str, Value], name: str, count: int, m: int = 1) -> list[list[Matrix]]:
    """For each of the `count` rows of blk: its one cell, or a cell for each of m constraints."""
    if name not in variables:
        raise InputError(f"an SDPT3 problem needs the variable {name}")
    value = variables[name]
    items = value.items if isinstance(value, Cell) else [value]
    if isinstance(value, Cell) and m > 1 and value.shape == (count, m):
        rows = enumerate((items[k::count] for k in range(count)), 1)
        return [[real_matrix(item, f"{name}{{{k},{i}}}") for i, item in enumerate(row, 1)] for k, row in rows]
    if len(items) != count:
        raise InputError(f"{name} must have one cell for each of the {count} rows of blk, but has {len(items)}")
    return [[real_matrix(item, f"{name}{{{k}}}")] for k, item in enumerate(items, 1)]


def _constraints(matrix: Matrix, name: str, start: int, length: int, m: int) -> Entries:
    if matrix.size and matrix.shape != (length, m):
        if matrix.shape != (m, length):
            raise InputError(f"{name} is {matrix.shape[0]} x {matrix.shape[1]}, but blk and b need {length} x {m}")
        matrix = matrix.adjoint()
    return Entries(matrix.column, start + matrix.row, start + matrix.row, matrix.value)


def _entries(matrix: Matrix, name: str, kind: str, sizes: Array, start: int, row: int, numerals: Numerals) -> Entries:
    """Of a cell that holds one matrix: a vector, or for 's' a symmetric block-diagonal matrix."""
    n, rows, values = int(sizes.sum()), np.full(len(matrix.value), row), numerals.of_doubles(matrix.value)
    if matrix.size and matrix.shape not in ([(n, n)] if kind == "s" else [(n, 1), (1, n)]):
        wanted = f"{n} x {n if kind == 's' else 1}"
        raise InputError(f"{name} is {matrix.shape[0]} x {matrix.shape[1]}, but blk needs {wanted}")
    if kind != "s":
        return Entries(rows, start + matrix.positions, start + matrix.positions, values)
    i, j = np.minimum(matrix.row, matrix.column), np.maximum(matrix.row, matrix.column)
    if (block_at(starts_of(sizes), i) != block_at(starts_of(sizes), j)).any():
        raise InputError(f"{name} has entries outside the diagonal blocks that blk gives it")
    skew = Entries.summed(rows, i, j, matrix.value / 2 * np.sign(matrix.column - matrix.row))
    if len(skew) and 2 * np.abs(skew.value).max() > _ASYMMETRY * np.bincount(matrix.row, np.abs(matrix.value)).max():
        at = np.abs(skew.value).argmax()
        raise InputError(f"{name} is not symmetric at ({skew.i[at] + 1}, {skew.j[at] + 1}); SDPT3 needs both triangles")
    return Entries(rows, start + i, start + j, values / np.where(i == j, 1, 2))


def _own_variables(layout: Layout, solution: Solution) -> dict[str, Array | list[Array]]:
    found: dict[str, Array | list[Array]] = {} if solution.y is None else {"y": solution.y}
    return found if solution.x is None else {"X": dense_blocks(layout, solution.x), **found}


def read(variables: Mapping[str, Value], relax: bool, limits: Limits, numerals: Numerals) -> Problem:
    groups = _groups(variables["blk"], limits)
    holders = [variables, *(value for value in variables.values() if isinstance(value, dict))]
    if not all(is_zero(holder.get("parbarrier", [])) for holder in holders):
        raise InputError("parbarrier adds logarithms to SDPT3's objective, which are not read")
    matrix_name = "At" if "At" in variables else "A"
    costs = [cell for [cell] in _cells(variables, "C", len(groups))]
    if "b" not in variables:
        raise InputError("an SDPT3 problem needs the variable b")
    b = vector(variables["b"], "b", limits)
    cells = _cells(variables, matrix_name, len(groups), len(b))
    require_within("the number of entries", sum(len(part.value) for part in chain(costs, *cells)), limits.count)
    blocks = [(kind, size) for kind, sizes in groups for size in sizes.tolist()]
    if not blocks:
        raise InputError("SDPT3's blk has no block")
    bounded_layout([Nonnegative(size) for _, size in blocks], limits)
    packed = Layout(_PACKED_CONES[kind](n * (n + 1) // 2 if kind == "s" else n) for kind, n in blocks)
    unpacking = Unpacking(packed, {k: Packing.UPPER for k, (kind, _) in enumerate(blocks) if kind == "s"}, limits)
    layout, firsts = unpacking.layout, starts_of(np.array([len(sizes) for _, sizes in groups]))
    in_columns, in_full = [Entries.of_array(np.zeros(0))], []
    for k, (kind, sizes) in enumerate(groups):
        (start, end), line = packed.starts[firsts[k : k + 2]].tolist(), layout.starts[firsts[k]]
        first, n = cells[k][0], int(sizes.sum())
        if len(cells[k]) == 1 and not (len(b) == 1 and kind == "s" and first.shape == (n, n)):
            columns = _constraints(first, f"{matrix_name}{{{k + 1}}}", start, end - start, len(b))
            in_columns.append(columns.with_values(numerals.of_doubles(columns.value)))
        else:
            for i, cell in enumerate(cells[k]):
                in_full.append(_entries(cell, f"{matrix_name}{{{k + 1},{i + 1}}}", kind, sizes, line, i, numerals))
        if kind == "s" and n > 1 and sorted(costs[k].shape) == [1, end - start]:
            places = start + costs[k].positions
            in_columns.append(
                Entries(np.full(len(places), len(b)), places, places, numerals.of_doubles(costs[k].value))
            )
        else:
            in_full.append(_entries(costs[k], f"C{{{k + 1}}}", kind, sizes, line, len(b), numerals))
    data = Entries.joined(unpacking.unpacked(Entries.joined(*in_columns), numerals), *in_full)
    source = Source(notes=("the file holds SDPT3's blk, At, C and b",), variables=partial(_own_variables, layout))
    return Problem(layout, data, numerals.of_doubles(b), source=source)


def order_of_one_block(variables: Mapping[str, Value]) -> int:
    """That of the PSD block which At and C fit, packed as SDPNAL has them with no blk; 0 if there is none."""
    at, c = (
        value.items[0] if isinstance(value, Cell) and len(value.items) == 1 else value
        for value in (variables["At"], variables["C"])
    )
    if not (isinstance(at, Matrix) and isinstance(c, Matrix)):
        return 0
    length = at.shape[0]
    n = math.isqrt(2 * length)
    # A vector whose length is a square as well could be SeDuMi's c, of a block in full.
    is_packed = sorted(c.shape) == [1, length] and math.isqrt(length) ** 2 != length
    return n if n > 1 and n * (n + 1) == 2 * length and (c.shape == (n, n) or is_packed) else 0


def read_one_block(variables: Mapping[str, Value], relax: bool, limits: Limits, numerals: Numerals) -> Problem:
    n = order_of_one_block(variables)
    order = Matrix((1, 1), np.zeros(1, np.int64), np.zeros(1, np.int64), np.full(1, float(n)))
    problem = read({**variables, "blk": Cell((1, 2), ["s", order])}, relax, limits, numerals)
    guess = f"the file has neither blk nor K, so At and C were taken as one packed PSD block of order {n}, as in SDPNAL"
    return replace(problem, source=replace(problem.source, notes=()).with_guesses(guess))
