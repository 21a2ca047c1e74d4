"""SparseCoLO's A, b, c, K and J: min c'x subject to Ax - b in J, x in K, where J.f counts equations."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import as_exact, is_exact, zeros
from facered_cli.algebra.types import Array
from facered_cli.formats.coordinates import from_squares, square_starts, to_vector
from facered_cli.formats.given_arrays import EMPTY, whole_numbers
from facered_cli.formats.matlab.values import Matrix, Value, is_empty, is_zero
from facered_cli.formats.numerals import Numerals
from facered_cli.formats.sedumi import mat_file as sedumi
from facered_cli.formats.sedumi.cone_struct import FIELDS
from facered_cli.formats.sizes import bounded_layout
from facered_cli.model.cones import Free
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.runtime.errors import InputError, Limits


def has_constraint_cones(variables: Mapping[str, Value]) -> bool:
    struct = variables.get("J")
    return isinstance(struct, dict) and any(not is_empty(struct[name]) for name in FIELDS if name in struct)


def _constraint_layout(struct: Mapping[str, Value], limits: Limits) -> Layout:
    """With a free block for the equations."""
    for name, value in struct.items():
        if name not in ("f", "l", "q", "s") and not is_zero(value):
            raise InputError(f"SparseCoLO's J has the field {name!a}; only f, l, q and s are read")
    sizes = {name: whole_numbers(struct.get(name, EMPTY), f"J.{name}", limits, 0).tolist() for name in "flqs"}
    return bounded_layout([FIELDS[name](size) for name in sizes for size in sizes[name] if size], limits)


def _own_variables(layout: Layout, row: Array, share: Array, solution: Solution) -> dict[str, Array | list[Array]]:
    found: dict[str, Array | list[Array]] = {} if solution.y is None else {"y": solution.y[row] * share}
    if solution.x is not None:
        found["x"] = to_vector(layout, solution.x.take(solution.x.j < layout.lines))
    return found


def _with_slacks(problem: Problem, cones: Layout, limits: Limits) -> Problem:
    """The rows (i, j) and (j, i) of a PSD block of J are averaged into one constraint."""
    i, j = from_squares(cones, np.arange(problem.m))
    i, j = np.minimum(i, j), np.maximum(i, j)
    _, first, row = np.unique(j * cones.lines + i, return_index=True, return_inverse=True)
    share = np.where(i == j, 1.0, 0.5)
    data, shares = problem.data, np.append(share, 1)
    shares = as_exact(shares) if is_exact(data.value) else shares
    rows = Entries(np.append(row, len(first))[data.row], data.i, data.j, data.value * shares[data.row])
    b = zeros(len(first), is_exact(data.value))
    np.add.at(b, row, problem.b * shares[:-1])
    equations = int(cones.sizes[cones.blocks_are(Free)].sum())
    shift = problem.layout.lines - equations
    ties = Entries(row, i + shift, j + shift, -share).take(first[equations:])
    slacks = [cone for cone in cones.cones if not isinstance(cone, Free)]
    variables = partial(_own_variables, problem.layout, row, share)
    notes = (*problem.source.notes, "the file has SparseCoLO's J, so its constraints are Ax - b in J")
    layout = bounded_layout([*problem.layout.cones, *slacks], limits)
    source = replace(problem.source, notes=notes, variables=variables)
    return Problem(layout, Entries.joined(rows, ties), b, source=source)


def read(variables: Mapping[str, Value], relax: bool, limits: Limits, numerals: Numerals) -> Problem:
    struct, matrix = variables["J"], variables.get("A")
    cones = _constraint_layout(struct if isinstance(struct, dict) else {}, limits)
    if isinstance(matrix, Matrix) and matrix.shape[0] == matrix.shape[1] and "At" not in variables:
        # Unlike SeDuMi, SparseCoLO takes the rows of a square A for the constraints.
        variables = {name: value for name, value in variables.items() if name != "A"} | {"At": matrix.adjoint()}
    problem = sedumi.read(variables, relax, limits, numerals)
    if problem.source.variables:
        raise InputError("SparseCoLO's J is not read beside complex variables or constraints")
    if (rows := int(square_starts(cones)[-1])) != problem.m:
        raise InputError(f"the cones in SparseCoLO's J take {rows} constraints, but there are {problem.m}")
    return problem if cones.blocks_are(Free).all() else _with_slacks(problem, cones, limits)
