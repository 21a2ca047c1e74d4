"""Give a solver room where the constraints fix X. Postsolve ignores the extra line.

There the optimal slack is zero, and a full step lands on it. CSDP then gives up on about one random problem in 25,
and with a variable that keeps the gap positive on one in 150.
"""

from dataclasses import replace

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.formats.coordinates import triangle_sizes
from facered_cli.model.cones import Nonnegative, Psd
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem


def with_room_to_move(problem: Problem) -> Problem:
    """With a nonnegative variable that has a cost and no constraint, if X is a fixed matrix."""
    layout = problem.layout
    if problem.m != triangle_sizes(layout).sum() or not (layout.sizes[layout.blocks_are(Psd)] > 1).any():
        return problem
    cost = Entries.column(np.append(np.zeros(problem.m), 1), layout.lines)
    return replace(problem, layout=Layout([*layout.cones, Nonnegative(1)]), data=Entries.joined(problem.data, cost))
