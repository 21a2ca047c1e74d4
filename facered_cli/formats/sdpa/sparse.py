"""Lines `matrix block i j value`, as in a sparse SDPA file and in CSDP's solutions."""

from dataclasses import replace

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import as_float
from facered_cli.algebra.types import Array
from facered_cli.formats.coordinates import within_blocks
from facered_cli.formats.sdpa.header import PUNCTUATION
from facered_cli.formats.text.cursor import Cursor
from facered_cli.formats.text.table import Table
from facered_cli.formats.text.writing import numbers_text, table_text
from facered_cli.model.cones import Nonnegative, Psd
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem

_IMAGINARY_NOISE = 1e-12
"""Relative to a matrix's largest entry. Computed Hermitian matrices have such imaginary parts on their diagonals."""


def _upper_imaginary_parts(table: Table, matrices: range) -> Array:
    assert table.imaginary is not None
    matrix, _, i, j = table.indices
    largest, sizes = np.zeros(matrices.stop), np.abs(as_float(table.imaginary))
    np.maximum.at(largest, matrix, np.maximum(np.abs(as_float(table.value)), sizes))
    unreal = (i == j) & (sizes > _IMAGINARY_NOISE * largest[matrix])
    if unreal.any():
        raise table.error("an entry on the diagonal of a Hermitian matrix must be real", int(unreal.argmax()))
    parts: Array = table.imaginary * np.sign(j - i)
    return parts


def read_sparse(cursor: Cursor, layout: Layout, matrices: range, is_complex: bool = False) -> Entries:
    """The rest of the text, with the file's matrix numbers as rows. Zeros that it states are kept.

    Imaginary parts stand below the diagonal, as `coordinates.embedded` takes them.
    """
    table = Table(cursor, len(cursor.text), ("matrix", "block", "row", "column"), PUNCTUATION, is_complex)
    matrix, block, i, j = table.indices
    table.require_range(0, matrices.start, len(matrices))
    table.require_range(1, 1, len(layout))
    block = block - 1
    misplaced = (i != j) & ~layout.blocks_are(Psd)[block]
    if misplaced.any():
        at = int(misplaced.argmax())
        raise table.error(f"block {block[at] + 1} is diagonal, but the entry ({i[at]}, {j[at]}) is not", at)
    sizes = layout.sizes[block]
    table.require_range(2, 1, sizes)
    table.require_range(3, 1, sizes)
    if is_complex:
        table.imaginary = _upper_imaginary_parts(table, matrices)
    shift = (layout.starts - 1)[block]
    i, j = i + shift, j + shift
    order = table.distinct(matrix, i, j, mirrors=True)
    real = Entries(matrix, np.minimum(i, j), np.maximum(i, j), table.value).take(order)
    if table.imaginary is None:
        return real
    return Entries.joined(real, Entries(real.row, real.j, real.i, table.imaginary[order]))


def sparse_text(layout: Layout, entries: Entries) -> bytes:
    """The upper triangles, with the rows as matrix numbers."""
    block, i, j = within_blocks(layout, entries)
    return table_text((entries.row, block + 1, i + 1, j + 1), entries.value)


def write(problem: Problem) -> bytes:
    """A sparse SDPA file."""
    layout, objective, constraints = problem.layout, problem.objective, problem.constraints
    if problem.constant or not layout.blocks_are(Psd, Nonnegative).all():
        raise ValueError("the problem has not been lowered to SDPA")
    sizes = " ".join(map(str, np.where(layout.blocks_are(Psd), layout.sizes, -layout.sizes).tolist()))
    header = f"{problem.m}\n{len(layout)}\n{sizes}\n{numbers_text(problem.b)}\n"
    first = objective.with_values(-objective.value).in_row(0)
    others = replace(constraints, row=constraints.row + 1)
    return b"".join([header.encode(), sparse_text(layout, first), sparse_text(layout, others)])
