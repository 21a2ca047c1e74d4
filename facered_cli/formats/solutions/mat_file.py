"""A solution as a solver's arrays hold it: SeDuMi's long vector x or SDPT3's list of blocks X, and y."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.types import Array
from facered_cli.formats.coordinates import square_starts, symmetrised
from facered_cli.formats.matlab import mat_bytes, read_variables
from facered_cli.formats.matlab.values import Cell, Matrix
from facered_cli.formats.sedumi.mat_file import as_columns
from facered_cli.model.cones import Psd
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.runtime.errors import InputError, Limits

_SIDES = "sides"
"""A struct with x and y, where the variables of those names are the file's own."""
_PARTIAL = "x_is_partial"


def _real(values: Array, name: str) -> Array:
    if values.imag.any() or not np.isfinite(values).all():
        raise InputError(f"{name} must hold finite real numbers")
    return np.asarray(values.real, float)


def _is_absent(vector: Matrix) -> bool:
    return not vector.size or (len(vector.value) == vector.size and bool(np.isnan(vector.value).all()))


def y_of(vector: Matrix, m: int) -> Array | None:
    if _is_absent(vector):
        return None
    if vector.size != m or min(vector.shape) > 1:
        raise InputError(f"y is {vector.shape[0]} x {vector.shape[1]}, but the problem has {m} constraints")
    return np.bincount(vector.positions, _real(vector.value, "y"), m).astype(float)


def x_of_vector(vector: Matrix, layout: Layout) -> Entries | None:
    """As SeDuMi has it: the blocks in order, each PSD block in full."""
    if _is_absent(vector):
        return None
    if vector.size != (length := int(square_starts(layout)[-1])):
        raise InputError(f"x has {vector.size} entries, but the problem's blocks take {length}")
    return symmetrised(layout, np.zeros(len(vector.value), np.int64), vector.positions, _real(vector.value, "x"))


def x_of_blocks(blocks: list[Matrix], layout: Layout, name: str) -> Entries:
    """As SDPT3 has it. An item may join several blocks, and large matrices may come before the small ones."""
    # Its reader of SDPA files counts a block of order 1 as linear.
    with suppress(InputError):
        return _x_of_items(blocks, layout, layout.blocks_are(Psd) & (layout.sizes > 1), name)
    return _x_of_items(blocks, layout, layout.blocks_are(Psd), name)


def _x_of_items(blocks: list[Matrix], layout: Layout, is_matrix: Array, name: str) -> Entries:
    vector_lines, matrices = np.flatnonzero(~is_matrix[layout.block_of]), np.flatnonzero(is_matrix).tolist()
    parts, misfit = [Entries.of_array(np.zeros(0))], InputError(f"the items of {name} do not fit the problem's blocks")
    for number, block in enumerate(blocks := [block for block in blocks if block.size]):
        values, (n, width) = _real(block.value, name), block.shape
        if min(n, width) == 1 and block.size <= len(vector_lines):
            lines, vector_lines = vector_lines[block.positions], vector_lines[block.size :]
            parts.append(Entries.single(lines, lines, values))
            continue
        alike = [k for k in matrices if layout.sizes[k] == n][: number < len(blocks) - 1]
        taken = alike or matrices[: np.searchsorted(np.cumsum(layout.sizes[matrices]), n) + 1]
        if n != width or layout.sizes[taken].sum() != n:
            raise misfit
        matrices, lines = [k for k in matrices if k not in taken], np.flatnonzero(np.isin(layout.block_of, taken))
        i, j = lines[np.minimum(block.row, block.column)], lines[np.maximum(block.row, block.column)]
        inside = layout.block_of[i] == layout.block_of[j]
        parts.append(Entries.single(i[inside], j[inside], (values / np.where(i == j, 1, 2))[inside]))
    if len(vector_lines) or matrices:
        raise misfit
    return Entries.joined(*parts)


def read(content: bytes, layout: Layout, m: int, limits: Limits) -> Solution:
    variables = read_variables(content, frozenset({"x", "X", "y", _SIDES, _PARTIAL}), limits)
    variables = sides if isinstance(sides := variables.get(_SIDES), dict) else variables
    x, y = None, y_of(Matrix.of(variables["y"], "y"), m) if "y" in variables else None
    if _PARTIAL in variables:
        return Solution(y=y)
    if "x" in variables:
        x = x_of_vector(Matrix.of(variables["x"], "x"), layout)
    elif "X" in variables:
        items = given.items if isinstance(given := variables["X"], Cell) else [given]
        x = x_of_blocks([Matrix.of(item, "an item of X") for item in items], layout, "X")
    if x is None and y is None:
        raise InputError("the MAT-file holds no point: save SeDuMi's x and y, or SDPT3's X and y")
    return Solution(x, y)


def _sides(problem: Problem, solution: Solution) -> dict[str, object]:
    variables: dict[str, object] = {}
    if solution.x is not None:
        variables["x"] = as_columns(problem.layout, solution.x, 0, 1).dense_if_full()
    if solution.cliques:
        variables[_PARTIAL] = 1
    return variables | ({} if solution.y is None else {"y": solution.y})


def own_variables(problem: Problem, solution: Solution) -> dict[str, object]:
    """Under the names and in the shapes that the problem's author knows."""
    return dict(problem.source.variables(solution.whole)) if problem.source.variables else _sides(problem, solution)


def write(problem: Problem, solution: Solution, extra: Mapping[str, Any]) -> bytes:
    scalars = {name: value for name, value in extra.items() if isinstance(value, int | float | str)}
    sides = {_SIDES: _sides(problem, solution)} if problem.source.variables else {}
    return mat_bytes({**scalars, **own_variables(problem, solution), **sides})
