"""Points as a solver's arrays hold them: one long vector, or a list of blocks."""

from contextlib import suppress

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.types import Array
from facered_cli.formats.coordinates import square_starts, symmetrised
from facered_cli.formats.matlab.values import Matrix
from facered_cli.model.cones import Psd
from facered_cli.model.layout import Layout
from facered_cli.runtime.errors import InputError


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
