"""Which of the model's constraints the equations of CVXPY's conic data come from."""

import sys
from dataclasses import replace
from typing import Any

import cvxpy
from cvxpy import settings
from cvxpy.constraints import Zero

from facered_cli.runtime.record import record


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


def complex_parts(equalities: list[Equality]) -> tuple[tuple[int, int], ...]:
    pairs = [pair for part in equalities if part.real_rows for pair in zip(part.rows, part.real_rows, strict=True)]
    return (*pairs, *((real, imaginary) for imaginary, real in pairs))
