"""A CVXPY model as a problem file."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import cvxpy

from facered_cli import api
from facered_cli.accuracy.noise_rows import suspects, without_noise_rows
from facered_cli.cvxpy.conversion import Converted
from facered_cli.cvxpy.noise_rows import noise_warning
from facered_cli.cvxpy.solver import FACERED, FaceredWarning
from facered_cli.formats.files import format_for
from facered_cli.model.problem import Format
from facered_cli.reduction.readings import NoiseReport


def save(model: Any, path: str | Path, format: Format | None = None) -> int:
    """Write the model as the lmi side of a file. Its optimum is the returned sign times the file's."""
    problem = Converted.of(data := model.get_problem_data(FACERED())[0]).problem
    # SDPA's format has no equalities, and eliminating them would disguise a row of rounding error.
    if format_for(str(path), format, problem.source.format) == "sdpa":
        dropped = frozenset(suspect.equation for suspect in suspects(problem) if suspect.is_noise)
        if warning := noise_warning(NoiseReport(dropped), data, model):
            warnings.warn(warning, FaceredWarning, stacklevel=2)
        problem = without_noise_rows(problem, dropped)
    return api.write(replace(problem, sign=1) if isinstance(model.objective, cvxpy.Maximize) else problem, path, format)
