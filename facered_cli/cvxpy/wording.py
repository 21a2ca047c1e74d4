"""Which of the model's constraints CVXPY's equations come from, and findings in terms of those and of `solve`."""

import sys
from dataclasses import replace
from functools import partial
from textwrap import shorten
from typing import Any

import cvxpy
import numpy as np
from cvxpy import settings
from cvxpy.constraints import Zero

from facered_cli.model.reading import Equation
from facered_cli.reduction.findings import Finding, Option
from facered_cli.runtime.record import record

_MOST_NAMED = 3


@record
class Equality:
    rows: range
    number: int = 0
    constraint: Any = None
    """The model's own, if there is one."""
    real_rows: range | None = None
    """If these rows are its imaginary part."""


def calling_model() -> Any:
    """CVXPY tells a solver nothing of the model, but holds it in the frame that calls the solver."""
    frame: Any = sys._getframe()
    while frame is not None and not isinstance(frame.f_locals.get("problem"), cvxpy.Problem):
        frame = frame.f_back
    return frame and frame.f_locals["problem"]


def equalities_of(data: dict[str, Any], model: Any) -> list[Equality]:
    own = {constraint.id: (k, constraint) for k, constraint in enumerate(model.constraints if model else [])}
    found, last = [], Equality(range(0))
    for lowered in data[settings.PARAM_PROB].constr_map[Zero]:
        rows = range(last.rows.stop, last.rows.stop + lowered.size)
        # An imaginary part follows its real part, which keeps the constraint's id.
        follows = last.constraint is not None and last.real_rows is None and len(last.rows) == len(rows)
        if lowered.id not in own and follows and last.constraint.is_complex():
            last = replace(last, rows=rows, real_rows=last.rows)
        else:
            last = Equality(rows, *own.get(lowered.id, (0, None)))
        found.append(last)
    return found


def _keyword(option: Option) -> str:
    name, value = option
    if name == "solver":
        return f'FACERED("{value}")'
    if name in ("effort", "noise_rows") and value:
        return f'{name}="{value}"'
    return f"{name}={'...' if name.endswith('_limit') else value or True}"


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
