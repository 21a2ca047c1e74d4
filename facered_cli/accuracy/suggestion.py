"""When to suggest --tol: a result rests on a margin that an earlier rounding of the data could have made."""

import math

import numpy as np

from facered_cli.accuracy.tolerances import DATA_ERROR
from facered_cli.algebra.index_sets import unique
from facered_cli.algebra.numbers import is_fraction
from facered_cli.model.homogeneous import all_numbers
from facered_cli.model.problem import Problem

_DOUBTFUL_INFEASIBILITY, _DOUBTFUL_INTERIOR = 1e-5, 1e-8
"""Margins. Well-posed problems often have thin interiors, but few are infeasible by so little."""
_COARSEST = 1e-3
_FLOAT32_INTEGERS = 2.0**24
"""Beyond this, being an integer does not show that a number is exact."""


def suggested_tol(problem: Problem, margin: float, infeasible: bool) -> float | None:
    """The margin decides, since digits can mislead: data may have been squared, say, after they were rounded."""
    if not DATA_ERROR < margin < 10 * _COARSEST:
        return None
    values = unique(np.abs(all_numbers(problem).value))
    values = values[(values % 1 != 0) | (values > _FLOAT32_INTEGERS)]
    sample = values[:: len(values) // 500 + 1]
    sample = sample[~is_fraction(sample)]
    digits = max((len(f"{v:.12e}".partition("e")[0].rstrip("0")) - 1 for v in sample.tolist()), default=0)
    if digits < 4:
        return None
    # Where the file does show how it was rounded, that is the better figure.
    known = 10.0 ** (1 - digits) if digits <= 11 else 1e-6 if (sample.astype(np.float32) == sample).all() else 0.0
    if 1e-5 * known < margin < known:
        return known
    if margin < (_DOUBTFUL_INFEASIBILITY if infeasible else _DOUBTFUL_INTERIOR):
        return float(min(10.0 ** (math.ceil(math.log10(margin)) + 2), _COARSEST))
    return None
