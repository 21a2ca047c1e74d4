"""The warning for equalities that hold nothing but rounding error, in terms of the model's own constraints."""

import sys
from textwrap import shorten
from typing import Any

import cvxpy
import numpy as np
from cvxpy import settings
from cvxpy.constraints import Zero

from facered_cli.model.reading import Equation
from facered_cli.reduction.readings import NoiseReport

_MOST_NAMED = 3


def calling_model() -> Any:
    """CVXPY tells a solver nothing of the model, but holds it in the frame that calls the solver."""
    frame: Any = sys._getframe()
    while frame is not None and not isinstance(frame.f_locals.get("problem"), cvxpy.Problem):
        frame = frame.f_back
    return frame and frame.f_locals["problem"]


def _names(equations: frozenset[Equation], data: dict[str, Any], model: Any) -> str:
    lowered = data[settings.PARAM_PROB].constr_map[Zero]
    own = {constraint.id: (k, constraint) for k, constraint in enumerate(model.constraints if model else [])}
    ends = np.cumsum([constraint.size for constraint in lowered])

    def name(side: str, number: int) -> str:
        if side == "equality":
            return f"the coefficients of scalar variable {number}"
        at = int(np.searchsorted(ends, number, side="right"))
        # An imaginary part follows its real part, which keeps the constraint's id.
        for part, place in (("", at), ("the imaginary part of ", at - 1)):
            k, constraint = own.get(lowered[place].id, (0, None))
            if constraint is not None and (not part or constraint.is_complex()):
                entries = "entries of " if constraint.size > 1 else ""
                return f"{entries}{part}constraints[{k}] ({shorten(str(constraint), 60, placeholder=' ...')})"
        return f"row {number} of the equalities that CVXPY makes of the model"

    names = list(dict.fromkeys(name(*equation) for equation in sorted(equations)))
    return ", ".join(names[:_MOST_NAMED]) + (f" and {len(names) - _MOST_NAMED} more" if names[_MOST_NAMED:] else "")


def noise_warning(noise: NoiseReport, data: dict[str, Any], model: Any) -> str | None:
    sentences = []
    if noise.dropped:
        sentences.append(f"Dropped as nothing but rounding error: {_names(noise.dropped, data, model)}.")
    if noise.other_reading:
        choice, gist = noise.other_reading
        if choice == "drop":
            sentences.append(f"Kept, but small enough to be rounding error: {_names(noise.kept, data, model)}.")
        sign = -1 if isinstance(getattr(model, "objective", None), cvxpy.Maximize) else 1
        answer = gist.findings["status"] if gist.objective is None else f"{sign * gist.objective:.6g}"
        sentences.append(f'With noise_rows="{choice}" the answer is {answer}.')
    return " ".join(sentences) or None
