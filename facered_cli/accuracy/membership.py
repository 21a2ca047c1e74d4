"""Whether a sparse floating-point matrix is inside a cone, without forming a large dense block."""

import numpy as np

from facered_cli.accuracy.curved import are_inside, batches
from facered_cli.accuracy.residuals import lower_triangles
from facered_cli.algebra.cholesky import are_definite
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.index_sets import unique
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Lorentz, Nonnegative, Psd, RotatedLorentz
from facered_cli.model.layout import Layout
from facered_cli.runtime.budget import checkpoint

_LARGEST_DENSE = 2000


def central_point(layout: Layout) -> Entries:
    """The identity, or for a cone that has none the mean of some of its rays. Nothing on free blocks."""
    diagonal = layout.lines_are(Psd, Nonnegative).astype(float)
    diagonal[layout.starts[:-1][layout.blocks_are(Lorentz)]] = 1
    diagonal[layout.starts[:-1][layout.blocks_are(RotatedLorentz)] + 1] = 1
    for cone, blocks in batches(layout):
        diagonal[layout.starts[blocks, None] + np.arange(cone.size)] = cone.centre()
    return Entries.of_array(diagonal)


def is_inside(layout: Layout, point: Entries) -> bool:
    """Rotated cones must have been straightened."""
    diagonal, off = point.take(point.i == point.j).array(layout.lines), point.take(point.i != point.j)
    if np.any(diagonal[layout.lines_are(Psd, Nonnegative)] <= 0):
        return False
    heads, squares = diagonal[layout.starts[:-1]], np.bincount(layout.block_of, diagonal**2)
    if np.any(layout.blocks_are(Lorentz) & (2 * heads * np.abs(heads) <= squares)):
        return False
    for cone, blocks in batches(layout):
        if not are_inside(cone, diagonal[layout.starts[blocks, None] + np.arange(cone.size)]).all():
            return False
    sizes = np.abs(off.value)
    if np.any(sizes**2 >= diagonal[off.i] * diagonal[off.j]):
        return False
    spread = np.bincount(off.i, sizes, layout.lines) + np.bincount(off.j, sizes, layout.lines)
    doubtful = unique(layout.block_of[(spread > 0) & (spread >= diagonal)])
    return all(
        _all_definite(layout, point, doubtful[layout.sizes[doubtful] == n], int(n))
        for n in unique(layout.sizes[doubtful])
    )


def _all_definite(layout: Layout, point: Entries, blocks: Array, n: int) -> bool:
    checkpoint()
    part = point.take(np.isin(layout.block_of[point.i], blocks))
    if len(blocks) * n * n > 10 * len(part) and (n > _LARGEST_DENSE or len(blocks) * n * n > 2e7):
        lines, i = np.unique(part.i, return_inverse=True)
        return _sparse_definite(Entries(part.row, i, np.searchsorted(lines, part.j), part.value), len(lines))
    return are_definite(lower_triangles(layout, part, blocks, n))


def _sparse_definite(matrix: Entries, n: int) -> bool:
    """By elimination along the diagonal, unless the profile shows that it could fill in too much."""
    from scipy import sparse
    from scipy.sparse.csgraph import reverse_cuthill_mckee
    from scipy.sparse.linalg import splu

    half = sparse.csr_array((matrix.value * matrix.weight / 2, (matrix.i, matrix.j)), shape=(n, n))
    full = half + half.T
    order = reverse_cuthill_mckee(full, symmetric_mode=True)
    full = full[order][:, order].tocsc()
    if (np.arange(n) - np.minimum.reduceat(full.indices, full.indptr[:-1])).sum() > 1e7:
        return False
    try:
        factors = splu(full, permc_spec="NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())
