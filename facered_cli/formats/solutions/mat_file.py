"""A solution as MATLAB variables: SeDuMi's x and y, or SDPT3's X and y."""

from collections.abc import Mapping
from typing import Any

from facered_cli.formats.matlab import read_variables
from facered_cli.formats.matlab.values import Cell, Matrix
from facered_cli.formats.matlab.writer import mat_bytes
from facered_cli.formats.sedumi.mat_file import as_columns
from facered_cli.formats.solutions.arrays import x_of_blocks, x_of_vector, y_of
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.runtime.errors import InputError
from facered_cli.runtime.limits import Limits

_SIDES = "sides"
"""A struct with x and y, where the variables of those names are the file's own."""
_PARTIAL = "x_is_partial"


def read(content: bytes, layout: Layout, m: int, limits: Limits) -> Solution:
    variables = read_variables(content, frozenset({"x", "X", "y", _SIDES, _PARTIAL}), limits)
    variables = sides if isinstance(sides := variables.get(_SIDES), dict) else variables
    x, y = None, y_of(Matrix.of(variables["y"], "y"), m) if "y" in variables else None
    if _PARTIAL in variables:
        return Solution(y=y)
    if "x" in variables:
        x = x_of_vector(Matrix.of(variables["x"], "x"), layout)
    elif "X" in variables:
        items = given.items if isinstance(given := variables["X"], Cell) else [given]
        x = x_of_blocks([Matrix.of(item, "an item of X") for item in items], layout, "X")
    if x is None and y is None:
        raise InputError("the MAT-file holds no point: save SeDuMi's x and y, or SDPT3's X and y")
    return Solution(x, y)


def _sides(problem: Problem, solution: Solution) -> dict[str, object]:
    variables: dict[str, object] = {}
    if solution.x is not None:
        variables["x"] = as_columns(problem.layout, solution.x, 0, 1).dense_if_full()
    if solution.cliques:
        variables[_PARTIAL] = 1
    return variables | ({} if solution.y is None else {"y": solution.y})


def own_variables(problem: Problem, solution: Solution) -> dict[str, object]:
    """Under the names and in the shapes that the problem's author knows."""
    return dict(problem.source.variables(solution.whole)) if problem.source.variables else _sides(problem, solution)


def write(problem: Problem, solution: Solution, extra: Mapping[str, Any]) -> bytes:
    scalars = {name: value for name, value in extra.items() if isinstance(value, int | float | str)}
    sides = {_SIDES: _sides(problem, solution)} if problem.source.variables else {}
    return mat_bytes({**scalars, **own_variables(problem, solution), **sides})
