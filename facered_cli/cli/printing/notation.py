"""Numbers, combinations and blocks as text. What is small is printed, and what is large summarised."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from facered_cli.algebra.entries import Entries, union, unique
from facered_cli.algebra.exact_value import ExactValue, sum_text
from facered_cli.algebra.fields import Algebraic, ball
from facered_cli.algebra.types import Number
from facered_cli.cli.printing.terminal import counted, plain
from facered_cli.model.cones import Psd
from facered_cli.model.layout import Layout
from facered_cli.runtime.record import record

LARGEST_PRINTED, MOST_TERMS, MOST_BLOCKS = 8, 12, 6


def number(value: Number, exactly: bool = False) -> str:
    """Long fractions are rounded, and marked so, unless `exactly`."""
    if isinstance(value, float):
        return f"{value:.6g}"
    text = str(ExactValue.of(value) if isinstance(value, Algebraic) else value)
    text = f"({text})" if " - " in text or " + " in text else text
    if exactly or len(text) <= 12 + 8 * ("sqrt" in text):
        return text
    return f"~{ball(value).str(4, radius=False)}"


def combination(terms: Iterable[tuple[Number, str]], most: int | None = MOST_TERMS) -> str:
    listed = list(terms)
    more = f" + ... ({len(listed):,} terms)" if most and len(listed) > most else ""
    return sum_text(listed[:most], lambda size: number(size, exactly=most is None)) + more if listed else "0"


@record
class Naming:
    """Of a matrix's blocks, rows and entries."""

    letter: str
    layout: Layout
    names: Mapping[int, str]
    """The user's, by line."""

    def block(self, block: int) -> str:
        return f"{self.letter}{block + 1 if len(self.layout) > 1 else ''}"

    def index(self, line: int) -> str:
        return plain(self.names.get(line) or str(line - self.layout.starts[self.layout.block_of[line]] + 1))

    def entry(self, i: int, j: int) -> str:
        indices = f"{self.index(i)},{self.index(j)}" if self.layout.matrix_lines[i] else self.index(i)
        return f"{self.block(int(self.layout.block_of[i]))}[{indices}]"

    def row(self, line: int) -> str:
        if not self.layout.matrix_lines[line]:
            return self.entry(line, line)
        return f"row {self.index(line)} of {self.block(int(self.layout.block_of[line]))}"


def linear_form(naming: Naming, z: Entries) -> str:
    """Its inner product with z, entry by entry."""
    lines = zip((z.value * z.weight).tolist(), z.i.tolist(), z.j.tolist(), strict=True)
    return combination((weight, naming.entry(i, j)) for weight, i, j in lines)


def grid(rows: list[list[Number]]) -> list[str]:
    cells = [[number(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "[ " + "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) + " ]" for row in cells
    ]


def blocks(layout: Layout, matrix: Entries) -> Iterator[str]:
    block_of = layout.block_of[matrix.i]
    present = unique(block_of).tolist()
    if not present:
        yield "0"
    for block in present[:MOST_BLOCKS]:
        part, cone, start = matrix.take(block_of == block), layout.cones[block], layout.starts[block]
        label = f"block {block + 1}: " if len(layout) > 1 else ""
        if cone.size > LARGEST_PRINTED:
            lines = len(union(part.i, part.j))
            yield f"{label}{counted(len(part), 'nonzero')}, on {lines:,} of its {cone.size:,} lines"
            continue
        dense = np.zeros((cone.size, cone.size), part.value.dtype)
        dense[part.i - start, part.j - start] = dense[part.j - start, part.i - start] = part.value
        for k, row in enumerate(grid(dense.tolist() if isinstance(cone, Psd) else [dense.diagonal().tolist()])):
            yield (" " * len(label) if k else label) + row
    if len(present) > MOST_BLOCKS:
        yield f"and {len(present) - MOST_BLOCKS:,} more blocks"
