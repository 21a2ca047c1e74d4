"""Solution files: CSDP's, SDPA's, JSON and MAT-files, and MOSEK's, which are only read."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal, TypeAlias

from facered_cli.algebra.decimals import DOUBLE_DIGITS
from facered_cli.algebra.types import Array
from facered_cli.formats.files import decode_text, naming_file, read_bytes, split_name
from facered_cli.formats.matlab import is_mat_file
from facered_cli.formats.solutions import json_file, mat_file, mosek, solver_files
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side
from facered_cli.model.solution import Solution
from facered_cli.runtime.errors import DEFAULT_LIMITS, InputError, Limits

SolutionFormat: TypeAlias = Literal["csdp", "sdpa", "json", "mat"]

_JSON_START = re.compile(rb'\s*\{\s*["}]')


def read_solution(
    path: str | Path,
    layout: Layout,
    m: int,
    limits: Limits = DEFAULT_LIMITS,
    sense: tuple[Side, int] = ("equality", 1),
    signed: Callable[[Array], Array] = lambda y: y,
) -> tuple[Solution, SolutionFormat]:
    """A solution of the problem with this cone and m constraints, in rationals if it has more digits than doubles do.

    Also gives its format, for which JSON stands in for MATLAB's and MOSEK's.
    `sense` is the side that the problem's CBF file would state, and the sign of its objective. `signed` gives a
    MAT-file's y its sign, which depends on what read the problem into MATLAB.
    """
    with naming_file(path):
        content = read_bytes(path, limits)
        if is_mat_file(content):
            found = mat_file.read(content, layout, m, limits)
            return Solution(found.x, None if found.y is None else signed(found.y)), "json"
        if content.startswith(b"# Created by Octave"):
            raise InputError("this is Octave's text format; save the solution with -v7")
        text = decode_text(content).encode()
        if _JSON_START.match(text):
            return json_file.read(text.decode(), layout, m, limits), "json"
        if b"phase.value" in text or b"xVec" in text:
            return solver_files.read_sdpa(text, layout, m), "sdpa"
        if b"SOLUTION STATUS" in text:
            return mosek.read(text, layout, m, *sense), "json"
        return solver_files.read_csdp(text, layout, m), "csdp"


def held_by(format: SolutionFormat, solution: Solution) -> Solution:
    """A solver's format cannot mark an X that is known only on cliques, and its reader would fill in zeros."""
    return solution.whole if format in ("csdp", "sdpa") else solution


def serialise_solution(
    problem: Problem,
    solution: Solution,
    format: SolutionFormat,
    extra: Mapping[str, Any] | None = None,
    digits: int = DOUBLE_DIGITS,
) -> bytes:
    """JSON holds all of `extra`, and a MAT-file its numbers and strings. `digits` is for points in rationals."""
    solution = held_by(format, solution)
    if format == "csdp":
        return solver_files.write_csdp(problem, solution, digits)
    if format == "sdpa":
        return solver_files.write_sdpa(problem, solution, digits)
    if format == "json":
        return json_file.write(problem, solution, extra or {}, digits)
    return mat_file.write(problem, solution.floats, extra or {})


def solution_format(path: str, default: SolutionFormat) -> SolutionFormat:
    """The format that the extension names, else the default."""
    extension = split_name(path)[1]
    return "mat" if extension == ".mat" else "json" if extension == ".json" else default
