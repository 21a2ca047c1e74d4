"""Whether a sparse floating-point matrix is inside a cone, without forming a large dense block."""

import numpy as np

from facered_cli.accuracy.curved import batches
from facered_cli.accuracy.residuals import diagonal, shortfalls
from facered_cli.algebra.entries import Entries
from facered_cli.model.cones import Lorentz, Nonnegative, Psd, RotatedLorentz
from facered_cli.model.layout import Layout
from facered_cli.runtime.budget import checkpoint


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
