"""SeDuMi problems in MAT-files."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import as_float
from facered_cli.formats.coordinates import square_starts, to_squares
from facered_cli.formats.given_arrays import finite_matrix
from facered_cli.formats.matlab import mat_bytes
from facered_cli.formats.matlab.values import Matrix, Value
from facered_cli.formats.numerals import Numerals
from facered_cli.formats.rereading import same_entries
from facered_cli.formats.sedumi.arrays import read_arrays
from facered_cli.formats.sedumi.cone_struct import FIELDS, is_yalmips
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.runtime.errors import InputError, Limits


def _matrix(variables: Mapping[str, Value], name: str) -> Matrix:
    if name not in variables and name.upper() in variables:
        raise InputError(f"the file holds {name.upper()} but no {name}; SeDuMi's name for it is {name}")
    return finite_matrix(variables.get(name, []), name)


def read(variables: Mapping[str, Value], relax: bool, limits: Limits, numerals: Numerals) -> Problem:
    """From variables that include K, and A or At."""
    names = [name for name in ("At", "A") if name in variables]
    struct = variables["K"]
    if not isinstance(struct, dict):
        raise InputError("K is not a struct")
    # YALMIP exports c as C.
    cost_name = "C" if "C" in variables and "c" not in variables else "c"
    b, c = _matrix(variables, "b"), _matrix(variables, cost_name)
    problem, *others = (
        read_arrays(_matrix(variables, name), b, c, struct, relax, limits, name, numerals) for name in names
    )
    if others and not same_entries(problem.data, others[0].data):
        raise InputError("the file holds both A and At, and they state different constraints; keep one")
    notes = [f"the file has no {name}, so it was taken as zero" for name in ("b", cost_name) if name not in variables]
    return replace(problem, source=replace(problem.source.with_guesses(*notes), is_yalmips=is_yalmips(struct)))


def as_columns(layout: Layout, entries: Entries, first_row: int, count: int) -> Matrix:
    """Each of `count` matrices as one column, with the PSD blocks in full."""
    rows, positions, values = to_squares(layout, entries.floats)
    return Matrix((int(square_starts(layout)[-1]), count), positions, rows - first_row, values)


def write(problem: Problem) -> bytes:
    return mat_bytes(as_variables(problem))


def as_variables(problem: Problem) -> dict[str, object]:
    """Always At, never A: no reader mistakes a square one, and it takes no room for empty columns."""
    layout = problem.layout
    sizes = {name: [cone.size for cone in layout.cones if type(cone) is kind] for name, kind in FIELDS.items()}
    if problem.constant or layout.cones != tuple(FIELDS[name](n) for name in FIELDS for n in sizes[name]):
        raise ValueError("the problem has not been lowered to SeDuMi")
    return {
        "At": as_columns(layout, problem.constraints, 0, problem.m),
        "b": as_float(problem.b),
        "c": as_columns(layout, problem.objective, problem.m, 1),
        "K": {name: sum(sizes[name]) if name in "fl" else np.array([sizes[name]]) for name in FIELDS},
    }
