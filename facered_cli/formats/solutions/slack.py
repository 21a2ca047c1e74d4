"""The lmi side's matrix, which the solvers' files state beside y."""

import numpy as np

from facered_cli.model.entries import Entries
from facered_cli.model.problem import Problem
from facered_cli.model.types import Array


def slack(problem: Problem, y: Array) -> Entries:
    """C - sum y_i A_i."""
    return problem.data.floats.combined(np.append(-y, 1.0))
