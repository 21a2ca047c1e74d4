"""Writing a CBF file that states the problem's own side."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from facered_cli.algebra.decimals import decimal_text
from facered_cli.algebra.numbers import meaning
from facered_cli.algebra.types import Array
from facered_cli.formats.cbf.spelling import COORDINATES, NAMES, NOUNS, Weights, form_of
from facered_cli.formats.coordinates import within_blocks
from facered_cli.formats.text.writing import table_text
from facered_cli.model.cones import Cone, Exponential, Free, Power, Psd, Zero
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem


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


def _tables(problem: Problem) -> Iterator[tuple[dict[str, Array], Array]]:
    """Those of b, the A_i and C: the index columns by name, and the values. A matrix gives its lower triangle."""
    layout, nonzero, (rows, lines) = problem.layout, np.flatnonzero(problem.b), NOUNS[problem.side]
    to_constraints, to_objective, to_b = (1, problem.sign, -1) if problem.side == "equality" else (-1, 1, problem.sign)
    yield {rows: nonzero}, to_b * problem.b[nonzero]
    vector_blocks = int((~layout.blocks_are(Psd)).sum())
    for entries, factor in ((problem.constraints, to_constraints), (problem.objective, to_objective)):
        is_scalar = entries.i < layout.starts[vector_blocks]
        scalar, matrix = entries.take(is_scalar), entries.take(~is_scalar)
        block, i, j = within_blocks(layout, matrix)
        in_matrices = {f"PSD {lines}": block - vector_blocks, "row": j, "column": i}
        for part, columns in ((scalar, {lines: scalar.i}), (matrix, in_matrices)):
            yield columns | ({} if entries is problem.objective else {rows: part.row}), factor * part.value


def write(problem: Problem) -> bytes:
    if not problem.m or (np.diff(problem.layout.blocks_are(Psd).astype(int)) < 0).any():
        raise ValueError("the problem has not been lowered to CBF")
    if problem.side == "equality":
        variables, constraints, maximise, integers = problem.layout, Layout([Zero(problem.m)]), problem.sign < 0, None
    else:
        variables, constraints = Layout([Free(problem.m)]), problem.layout.dual()
        maximise, integers = problem.sign > 0, problem.source.integers
    # A comment, where the file would otherwise be read back in the other form.
    parts = [] if form_of(b"", variables, constraints) == problem.side else [f"# form: {problem.side}\n".encode()]
    parts += _structure(variables.cones, constraints.cones, maximise, integers or ())
    if problem.constant:
        parts.append(_section("OBJBCOORD", [_spelled(problem.sign * problem.constant)]))
    tables = list(_tables(problem))
    for keyword, names in COORDINATES.items():
        for columns, values in tables:
            if columns.keys() == set(names) and len(values):
                text = table_text([columns[name] for name in names], values)
                parts += [f"{keyword}\n{len(values)}\n".encode(), text, b"\n"]
    return b"".join(parts)
