"""Whether a y from MATLAB has the other sign, as SDPT3's has after its reader of SDPA files. It is checked later."""

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.residuals import residuals
from facered_cli.algebra.numbers import as_float
from facered_cli.algebra.types import Array
from facered_cli.model.solution import Solution
from facered_cli.transforms.stack import Stack
from facered_cli.transforms.substitution import Substitution

_PENALTY = 1e3
"""The most that a relative violation is thought to gain in the objective."""
_TIE = 1e-6


def signed(stack: Stack, y: Array) -> Array:
    """Of y and -y, the one that better solves the written problem.

    That is judged on the last face, since even an optimal y need not lift further.
    """
    _, rows, writing = stack.around(Substitution)
    if rows.before.source.integers:
        # An integer solver's point need not be optimal.
        return y
    model, b = ErrorModel.of(rows.before), as_float(rows.before.b)
    with np.errstate(all="ignore"):
        points = [rows.undo(writing.undo(Solution(y=given))) for given in (y, -y)]
        given, other = (found.worst for point in points if (found := residuals(model, point, "lmi")))
        change = np.diff([point.y for point in points if point.y is not None], axis=0)[0]
        gain = b @ change / (1 + np.abs(b) @ np.abs(change))
    return -y + 0.0 if gain + _PENALTY * (given - other) > _TIE else y
