"""Our own solution file, and a plain JSON object with x and y."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from flint import fmpq

from facered_cli.algebra.decimals import DOUBLE_DIGITS, to_digits
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.fields import rational_near
from facered_cli.algebra.numbers import as_fraction, is_exact, objects, to_float
from facered_cli.algebra.types import Array, Number
from facered_cli.formats.json_values import Reader, dump_document, parse_document, place
from facered_cli.formats.matlab.values import Matrix
from facered_cli.formats.numerals import rational
from facered_cli.formats.solutions.mat_file import x_of_blocks, x_of_vector, y_of
from facered_cli.formats.text.printed import Survey
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.runtime.errors import InputError, Limits, Rejected

_FORMAT, _VERSION = "facered-solution", 1
_NUMBERS = (int, float, fmpq)


def _exactly(token: str) -> Number:
    return rational(token.lower()) if math.isfinite(float(token)) else math.inf


def _read_x(rows: object, layout: Layout, limits: Limits, exact: bool) -> Entries:
    try:
        x = Reader(layout, limits).x(rows, exact)
    except (InputError, Rejected) as reason:
        raise InputError(f'"x": {reason}') from None
    if not np.isfinite(x.floats.value).all():
        raise InputError('"x": a value is not a finite double')
    return x


def _read_y(items: object, m: int, exact: bool) -> Array:
    if not isinstance(items, list) or not all(type(v) in _NUMBERS and math.isfinite(to_float(v)) for v in items):
        raise InputError('"y" must be a list of finite numbers, or null')
    if len(items) != m:
        raise InputError(f'"y" has {len(items)} entries, but the problem has {m} constraints')
    return objects(list(map(fmpq, items))) if exact else np.array(items, float)


def _plain_solution(document: dict[str, Any], layout: Layout, m: int, limits: Limits) -> Solution:
    """An object with y, and with x as a vector, as a list of blocks, or as in our own file."""
    x, y, point = document.get("x"), document.get("y"), None
    if x is None and y is None:
        raise InputError('a JSON solution needs "x" or "y"')
    if isinstance(x, list) and x and all(isinstance(item, list) for item in x):
        # A vector block of 4 can look like an entry, but then not like whole numbers.
        if all(len(item) == 4 and all(type(index) is int and index > 0 for index in item[:3]) for item in x):
            point = _read_x(x, layout, limits, False)
        else:
            point = x_of_blocks([Matrix.of(item, 'an item of "x"') for item in x], layout, '"x"')
    elif x is not None:
        point = x_of_vector(Matrix.of(x, '"x"'), layout)
    return Solution(point, None if y is None else y_of(Matrix.of(y, '"y"'), m))


def read(text: str, layout: Layout, m: int, limits: Limits) -> Solution:
    exact = Survey(text.encode()).has_unprinted_number()
    document = parse_document(text, _FORMAT, _VERSION, _exactly if exact else float, may_be_plain=True)
    x, y = None if document.get("cliques") else document.get("x"), document.get("y")
    if "format" not in document:
        return _plain_solution(json.loads(text), layout, m, limits)
    return Solution(
        None if x is None else _read_x(x, layout, limits, exact), None if y is None else _read_y(y, m, exact)
    )


def _plain(value: Any) -> Any:
    """A value in JSON's terms, which have no arrays, complex numbers or infinities."""
    if isinstance(value, np.ndarray | np.generic):
        return _plain({"real": value.real, "imag": value.imag} if np.iscomplexobj(value) else value.tolist())
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _decimals(values: Array, digits: int) -> list[Any]:
    """Rationals to so many digits, and doubles as they are."""
    if not is_exact(values):
        return list(values.tolist())
    return [to_digits(as_fraction(rational_near(value, 4 * digits + 64)), digits) for value in values]


def point_json(problem: Problem, solution: Solution, digits: int = DOUBLE_DIGITS) -> dict[str, Any]:
    x, y = solution.x, solution.y
    data: dict[str, Any] = {"x": None, "y": None if y is None else _decimals(y, digits)}
    if x is not None:
        data["x"] = [list(row) for row in zip(*place(problem.layout, x), _decimals(x.value, digits), strict=True)]
    if cliques := solution.cliques:
        data["cliques"] = [part.tolist() for part in np.split(cliques.lines + 1, np.cumsum(cliques.sizes)[:-1])]
    if problem.source.variables and (variables := problem.source.variables(solution.floats.whole)):
        data["variables"] = _plain(variables)
    return data


def write(problem: Problem, solution: Solution, extra: Mapping[str, Any], digits: int) -> bytes:
    data = {"format": _FORMAT, "version": _VERSION} | point_json(problem, solution, digits)
    return dump_document(_plain({**data, **extra}))
