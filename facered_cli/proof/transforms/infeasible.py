"""What is written in place of a problem with an infeasible side. There is no way back."""

from dataclasses import replace

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.model.cones import Nonnegative
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side


def plainly_infeasible(problem: Problem, side: Side) -> Problem:
    """A problem whose given side any solver sees to be infeasible, and whose other side is unbounded."""
    if side == "equality":
        data, b = Entries.column(np.ones(2), 0), -np.ones(1)
    else:
        data, b = (Entries.joined(Entries.column(np.array([1.0, -1]), 0), Entries.column(-np.ones(2), 1)), np.zeros(1))
    layout = Layout([Nonnegative(int(data.i.max()) + 1)])
    return replace(problem, layout=layout, data=data, b=b, constant=0.0, source=replace(problem.source, integers=()))
