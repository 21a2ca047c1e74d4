"""Split each PSD block into the parts that no entry of the data joins. The central path never leaves them."""

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Cone, Nonnegative, Psd
from facered_cli.model.layout import Layout


def joined_lines(i: Array, j: Array, count: int) -> Array:
    """For each line, the first one that these pairs join it to."""
    labels, i, j = np.arange(count), i[i != j], j[i != j]
    while len(i):
        np.minimum.at(labels, np.maximum(i, j), np.minimum(i, j))
        while (labels != labels[labels]).any():
            labels = labels[labels]
        i, j = labels[i], labels[j]
        i, j = i[i != j], j[i != j]
    return labels


def components(layout: Layout, *families: Entries) -> Array:
    """For each line, the first one of its part. A vector block is one part."""
    i, j = (np.concatenate(ends) for ends in zip(*((f.i[f.i != f.j], f.j[f.i != f.j]) for f in families), strict=True))
    return np.where(layout.matrix_lines, joined_lines(i, j, layout.lines), layout.starts[layout.block_of])


def split_blocks(layout: Layout, data: Entries) -> tuple[Layout, Entries, Array]:
    """Also the line of `layout` that each new line is."""
    labels = components(layout, data)
    if (labels == layout.starts[layout.block_of]).all():
        return layout, data, np.arange(layout.lines)
    starts, sizes = np.unique(labels, return_counts=True)
    cones: list[Cone] = [
        (Psd(size) if size > 1 else Nonnegative(1))
        if layout.matrix_lines[start]
        else layout.cones[layout.block_of[start]]
        for start, size in zip(starts.tolist(), sizes.tolist(), strict=True)
    ]
    lines = np.argsort(labels, kind="stable")
    return Layout(cones), on_lines(data, np.argsort(lines)), lines


def on_lines(entries: Entries, lines: Array) -> Entries:
    """Renumbered in a way that keeps the order within each component."""
    if (lines == np.arange(len(lines))).all():
        return entries
    return Entries.summed(entries.row, lines[entries.i], lines[entries.j], entries.value)
