"""A solution as MATLAB variables."""

from collections.abc import Mapping
from typing import Any

from facered_cli.formats.matlab.level5_writer import write_level5
from facered_cli.formats.sedumi.mat_file import as_columns
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution


def write(problem: Problem, solution: Solution, extra: Mapping[str, Any]) -> bytes:
    variables: dict[str, object] = {}
    if problem.source.variables:
        variables.update(problem.source.variables(solution.whole))
    else:
        if solution.x is not None:
            variables["x"] = as_columns(problem.layout, solution.x, 0, 1).dense_if_full()
        if solution.y is not None:
            variables["y"] = solution.y
    if solution.cliques and "x" in variables:
        variables["x_is_partial"] = 1
    scalars = {name: value for name, value in extra.items() if isinstance(value, int | float | str)}
    return write_level5({**scalars, **variables})
