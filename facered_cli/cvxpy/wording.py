"""Findings in terms of the model's own constraints and of the keywords of `solve`."""

from functools import partial
from textwrap import shorten
from typing import Any

import cvxpy
import numpy as np

from facered_cli.cvxpy.equalities import Equality
from facered_cli.model.reading import Equation
from facered_cli.reduction.findings import Finding, Option

_MOST_NAMED = 3


def _keyword(option: Option) -> str:
    name, value = option
    if name == "solver":
        return f'FACERED("{value}")'
    if name in ("effort", "noise_rows") and value:
        return f'{name}="{value}"'
    return f"{name}={'...' if name == 'time_limit' else value or True}"


def _names(equalities: list[Equality], equations: frozenset[Equation]) -> str:
    ends = np.array([lowered.rows.stop for lowered in equalities])

    def name(side: str, number: int) -> str:
        if side == "equality":
            return f"the coefficients of scalar variable {number}"
        found = equalities[int(np.searchsorted(ends, number, side="right"))]
        if found.constraint is None:
            return f"row {number} of the equalities that CVXPY makes of the model"
        part = "entries of " * (found.constraint.size > 1) + "the imaginary part of " * bool(found.real_rows)
        return f"{part}constraints[{found.number}] ({shorten(str(found.constraint), 60, placeholder=' ...')})"

    names = list(dict.fromkeys(name(*equation) for equation in sorted(equations)))
    return ", ".join(names[:_MOST_NAMED]) + (f" and {len(names) - _MOST_NAMED} more" if names[_MOST_NAMED:] else "")


def worded(finding: Finding, equalities: list[Equality], model: Any) -> str:
    sign = -1 if isinstance(getattr(model, "objective", None), cvxpy.Maximize) else 1
    return finding.worded(_keyword, partial(_names, equalities), sign)
