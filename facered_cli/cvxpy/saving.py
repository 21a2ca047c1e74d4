"""A CVXPY model as a problem file."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import cvxpy

from facered_cli import api
from facered_cli.accuracy.noise_rows import suspects, without_noise_rows
from facered_cli.cvxpy.conversion import Converted
from facered_cli.cvxpy.solver import FACERED, FaceredWarning
from facered_cli.cvxpy.wording import worded
from facered_cli.model.problem import Format
from facered_cli.reduction.readings import NoiseReport


def save(model: Any, path: str | Path, format: Format | None = None) -> int:
    """Write the model as the lmi side of a file. Its optimum is the returned sign times the file's."""
    converted = Converted.of(model.get_problem_data(FACERED())[0], model)
    # No file says which equations are imaginary parts.
    noise = NoiseReport.of(suspects(converted.problem))
    for finding in noise.findings():
        warnings.warn(worded(finding, converted.equalities, model), FaceredWarning, stacklevel=2)
    problem = without_noise_rows(converted.problem, noise.dropped)
    return api.write(replace(problem, sign=1) if isinstance(model.objective, cvxpy.Maximize) else problem, path, format)
