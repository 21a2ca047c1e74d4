"""Writing a CBF file that states the problem's own side."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from facered_cli.algebra.decimals import decimal_text
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import meaning
from facered_cli.algebra.types import Array
from facered_cli.formats.cbf.cone_names import NAMES, Weights
from facered_cli.formats.cbf.forms import declaration
from facered_cli.formats.coordinates import within_blocks
from facered_cli.formats.text.writing import table_text
from facered_cli.model.cones import Cone, Exponential, Free, Power, Psd, Zero
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem

_Table = tuple[tuple[Array, ...], Array]


def _section(keyword: str, lines: Sequence[object]) -> bytes:
    return "\n".join([keyword, *map(str, lines), "\n"]).encode()


def _spelled(scalar: float | Fraction) -> str:
    return decimal_text(meaning(scalar)) if isinstance(scalar, Fraction) else repr(float(scalar))


def _cone_lines(cones: Sequence[Cone], weights: Weights) -> list[str]:
    """The lines of VAR or CON. The weights of each power cone are added to `weights`."""
    lines = [f"{sum(cone.size for cone in cones)} {len(cones)}"]
    for cone in cones:
        name, prefix = NAMES[type(cone)], ""
        if isinstance(cone, Power):
            listed = weights.setdefault(name, [])
            prefix = f"@{len(listed)}:"
            listed.append(cone.weights)
        lines.append(f"{prefix}{name.decode()} {cone.size}")
    return lines


def _structure(
    variables: Sequence[Cone], constraints: Sequence[Cone], maximise: bool, integers: Sequence[int] = ()
) -> Iterator[bytes]:
    weights: Weights = {}
    spaces = []
    for keyword, cones in (("VAR", variables), ("CON", constraints)):
        if orders := [cone.size for cone in cones if isinstance(cone, Psd)]:
            spaces.append(_section(f"PSD{keyword}", [len(orders), *orders]))
        if vectors := [cone for cone in cones if not isinstance(cone, Psd)]:
            spaces.append(_section(keyword, _cone_lines(vectors, weights)))
        if keyword == "VAR" and integers:
            spaces.append(_section("INT", [len(integers), *integers]))
    exponential = any(isinstance(cone, Exponential) for cone in (*variables, *constraints))
    yield _section("VER", [3 if weights else 2 if exponential else 1])
    for name, listed in sorted(weights.items()):
        lines = [line for cone in listed for line in (len(cone), *map(_spelled, cone))]
        yield _section(f"{name.decode()}CONES", [f"{len(listed)} {sum(map(len, listed))}", *lines])
    yield _section("OBJSENSE", ["MAX" if maximise else "MIN"])
    yield from spaces


def _split(layout: Layout, entries: Entries, factor: int) -> tuple[_Table, _Table]:
    """Scalar entries as (row, line), and matrix entries as (row, PSD block, i, j) with i >= j."""
    vector_blocks = int((~layout.blocks_are(Psd)).sum())
    is_scalar = entries.i < layout.starts[vector_blocks]
    scalar, matrix = entries.take(is_scalar), entries.take(~is_scalar)
    block, i, j = within_blocks(layout, matrix)
    return (
        ((scalar.row, scalar.i), factor * scalar.value),
        ((matrix.row, block - vector_blocks, j, i), factor * matrix.value),
    )


def _columns(table: _Table, *order: int) -> _Table:
    return tuple(table[0][column] for column in order), table[1]


def _tables(problem: Problem) -> dict[str, _Table]:
    layout, b = problem.layout, problem.b
    nonzero = np.flatnonzero(b)
    equality = problem.side == "equality"
    scalar, matrix = _split(layout, problem.constraints, 1 if equality else -1)
    scalar_c, matrix_c = _split(layout, problem.objective, problem.sign if equality else 1)
    if equality:
        return {
            "OBJFCOORD": _columns(matrix_c, 1, 2, 3),
            "OBJACOORD": _columns(scalar_c, 1),
            "FCOORD": matrix,
            "ACOORD": scalar,
            "BCOORD": ((nonzero,), -b[nonzero]),
        }
    return {
        "OBJACOORD": ((nonzero,), problem.sign * b[nonzero]),
        "ACOORD": _columns(scalar, 1, 0),
        "BCOORD": _columns(scalar_c, 1),
        "HCOORD": _columns(matrix, 1, 0, 2, 3),
        "DCOORD": _columns(matrix_c, 1, 2, 3),
    }


def write(problem: Problem) -> bytes:
    if not problem.m or (np.diff(problem.layout.blocks_are(Psd).astype(int)) < 0).any():
        raise ValueError("the problem has not been lowered to CBF")
    if problem.side == "equality":
        variables, constraints, maximise, integers = problem.layout, Layout([Zero(problem.m)]), problem.sign < 0, None
    else:
        variables, constraints = Layout([Free(problem.m)]), problem.layout.dual()
        maximise, integers = problem.sign > 0, problem.source.integers
    parts = [declaration(variables, constraints, problem.side)]
    parts += _structure(variables.cones, constraints.cones, maximise, integers or ())
    if problem.constant:
        parts.append(_section("OBJBCOORD", [_spelled(problem.sign * problem.constant)]))
    for keyword, (indices, values) in _tables(problem).items():
        if len(values):
            parts += [f"{keyword}\n{len(values)}\n".encode(), table_text(indices, values), b"\n"]
    return b"".join(parts)
