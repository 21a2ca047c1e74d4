"""Our own solution file."""

import json
import math
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from facered_cli.formats.coordinates import within_blocks
from facered_cli.model.cones import Psd
from facered_cli.model.entries import Entries
from facered_cli.model.errors import InputError
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.model.types import Array

_FORMAT, _VERSION = "facered-solution", 1


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= sys.float_info.max


def _read_y(items: object, m: int) -> Array:
    if not isinstance(items, list) or not all(map(_is_number, items)):
        raise InputError('"y" must be a list of finite numbers, or null')
    if len(items) != m:
        raise InputError(f'"y" has {len(items)} entries, but the problem has {m} constraints')
    return np.array(items, float)


def _read_x(items: object, layout: Layout) -> Entries:
    if not isinstance(items, list):
        raise InputError('"x" must be a list of [block, i, j, value], or null')
    starts, element = layout.starts.tolist(), {}
    for number, item in enumerate(items, 1):
        shaped = isinstance(item, list) and len(item) == 4 and _is_number(item[3])
        if not shaped or any(type(index) is not int for index in item[:3]):
            raise InputError(f'entry {number} of "x" must be [block, i, j, value] with a finite value')
        block, (i, j) = item[0] - 1, sorted(item[1:3])
        cone = layout.cones[block] if 0 <= block < len(layout) else None
        if cone is None or i < 1 or j > cone.size or not (i == j or isinstance(cone, Psd)):
            raise InputError(f'entry {number} of "x" is outside the blocks of the problem')
        lines = (starts[block] + i - 1, starts[block] + j - 1)
        if lines in element:
            raise InputError(f'entry {number} of "x" repeats an earlier position')
        element[lines] = float(item[3])
    return Entries.of_element(element, exact=False)


def read(text: str, layout: Layout, m: int) -> Solution:
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"the JSON is malformed: {error.msg}", line=error.lineno) from None
    except (ValueError, RecursionError):
        raise InputError("the JSON has a number that is too long, or is nested too deeply") from None
    if data.get("format") != _FORMAT:
        raise InputError(f'the JSON is not a solution: its "format" is not "{_FORMAT}"')
    if data.get("version") != _VERSION:
        raise InputError(f"the solution is not of version {_VERSION}, the only one that is read")
    x, y = data.get("x"), data.get("y")
    return Solution(None if x is None else _read_x(x, layout), None if y is None else _read_y(y, m))


def _plain(value: Any) -> Any:
    """A value in JSON's terms, which have no arrays, complex numbers or infinities."""
    if isinstance(value, np.ndarray | np.generic):
        return _plain({"real": value.real, "imag": value.imag} if np.iscomplexobj(value) else value.tolist())
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _listed(layout: Layout, x: Entries) -> list[tuple[Any, ...]]:
    indices = ((index + 1).tolist() for index in within_blocks(layout, x))
    return list(zip(*indices, x.floats.value.tolist(), strict=True))


def write(problem: Problem, solution: Solution, extra: Mapping[str, Any]) -> bytes:
    x = None if solution.x is None else _listed(problem.layout, solution.x)
    data = {"format": _FORMAT, "version": _VERSION, "x": x, "y": solution.y}
    if problem.source.variables and (variables := problem.source.variables(solution)):
        data["variables"] = variables
    lines = (f" {json.dumps(key)}: {json.dumps(_plain(value))}" for key, value in {**data, **extra}.items())
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()
