"""What a sparse factorisation will take. It cannot be interrupted, so the time limit must be met beforehand."""

from typing import Any

import numpy as np

from facered_cli.algebra.clique_tree import clique_tree
from facered_cli.algebra.types import Array
from facered_cli.runtime.budget import OutOfBudget, seconds_left, why_stopped

_SECONDS_TO_ORDER_A_PAIR, _SECONDS_A_FLOP = 7e-10, 4e-10
_SPARSE_ROW, _WORTH_A_LOOK = 100, 5
"""Entries and seconds. An order by least degree takes a second or two to find."""


def factor_seconds(gram: Any, border: Array) -> float:
    """By the fill of a narrow envelope, or of an order by least degree. `border` has the lengths of its columns."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    m, lengths = gram.shape[0], np.append(np.diff(gram.indptr), border).astype(float)
    place = np.argsort(reverse_cuthill_mckee(gram, symmetric_mode=True)) if m else gram.indices
    widths = place - np.minimum.reduceat(place[gram.indices], gram.indptr[:-1]) + float(len(border))
    flops = widths @ widths
    if _SECONDS_A_FLOP * flops > _WORTH_A_LOOK and gram.nnz <= _SPARSE_ROW * m:
        # An envelope is far too wide for a tree, or where a few rows meet all others.
        i, j = gram.nonzero()
        tree = clique_tree(np.ones(m, np.int64), i, j, widest=2 * _SPARSE_ROW, seconds=seconds_left())
        rest = tree.separator_sizes + len(border)
        flops = min(flops, ((tree.own_sizes + rest) ** 3 - rest**3).sum() / 3)
    return float(_SECONDS_A_FLOP * flops + _SECONDS_TO_ORDER_A_PAIR * (lengths @ lengths))


def require_time_to_factorise(gram: Any) -> None:
    """The fill is estimated only if a full matrix would not be done in time."""
    left, if_full = seconds_left(), _SECONDS_A_FLOP * gram.shape[0] ** 3 / 3
    if if_full > left and factor_seconds(gram, np.zeros(0)) > left:
        raise OutOfBudget(why_stopped())
