"""A CVXPY model as a problem file."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import cvxpy

from facered_cli import api
from facered_cli.accuracy.noise_rows import suspects, without_noise_rows
from facered_cli.cvxpy.conversion import Converted
from facered_cli.cvxpy.equalities import equalities_of, with_complex_parts
from facered_cli.cvxpy.solver import FACERED, FaceredWarning
from facered_cli.cvxpy.wording import worded
from facered_cli.model.problem import Format
from facered_cli.reduction.readings import NoiseReport


def save(model: Any, path: str | Path, format: Format | None = None) -> int:
    """Write the model as the lmi side of a file. Its optimum is the returned sign times the file's."""
    problem = Converted.of(data := model.get_problem_data(FACERED())[0]).problem
    # No file says which equations are imaginary parts.
    found = suspects(problem := with_complex_parts(problem, equalities := equalities_of(data, model)))
    dropped = frozenset(suspect.equation for suspect in found if suspect.is_noise)
    for finding in NoiseReport(
        dropped, frozenset(suspect.equation for suspect in found if suspect.in_doubt)
    ).findings():
        warnings.warn(worded(finding, equalities, model), FaceredWarning, stacklevel=2)
    problem = without_noise_rows(problem, dropped)
    return api.write(replace(problem, sign=1) if isinstance(model.objective, cvxpy.Maximize) else problem, path, format)
