"""A chain of faces, step by step, for a person."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import as_exact, as_float, is_exact
from facered_cli.algebra.types import Number
from facered_cli.cli.printing import notation
from facered_cli.cli.printing.notation import Naming
from facered_cli.cli.printing.summary import shrinkage
from facered_cli.explanation.directions import direction_matrix, split
from facered_cli.faces.face import Face
from facered_cli.formats.files import decode_text, naming_file, read_bytes
from facered_cli.model.cones import Psd
from facered_cli.model.layout import Layout
from facered_cli.proof.chain import Verdict
from facered_cli.runtime.errors import InputError, Limits
from facered_cli.transforms.face_chain import FaceStep, face_chain

_MOST_STEPS = 20
_HEADING = re.compile(r"block\s+(\d{1,9}):?", re.IGNORECASE)


def _indented(title: str, lines: Iterable[str]) -> Iterator[str]:
    yield f"  {title}"
    yield from (f"      {line}" for line in lines)


def _cleaned(matrix: Entries, size: float) -> Entries:
    return matrix if is_exact(matrix.value) else matrix.take(np.abs(matrix.value) > 1e-12 * size)


def narrate(verdict: Verdict, every_step: bool, names: Mapping[int, str]) -> Iterator[str]:
    chain = face_chain(verdict)
    faces = replace(chain, steps=chain.steps[: None if every_step else _MOST_STEPS]).faces(verdict.problem)
    naming = Naming("X" if verdict.side == "equality" else "S", verdict.face.layout, names)
    if chain.steps and verdict.side == "lmi":
        yield "S is the slack C - sum y_i A_i."
    for count, (step, (before, face)) in enumerate(zip(chain.steps, pairwise(faces), strict=False), 1):
        last = count == len(chain.steps) and verdict.infeasible
        yield ""
        change = "there is no solution" if last else shrinkage(face.layout, before.sizes, face.sizes)
        yield f"Step {count}{' (numerical)' * step.numerical}: {change}"
        yield from _argument(verdict, step, before, naming, last)
        if not last:
            changed = np.flatnonzero(face.sizes != before.sizes).tolist()
            yield from _indented("That forces:", _forced(before, face, naming))
            yield from _faces(face, changed, naming)
    if rest := len(chain.steps) + 1 - len(faces):
        yield f"{rest:,} more steps follow; -v shows them."


def _argument(verdict: Verdict, step: FaceStep, face: Face, naming: Naming, infeasible: bool) -> Iterator[str]:
    problem, layout, direction, letter = verdict.problem, face.layout, step.direction, naming.letter
    if (largest := np.abs(direction.value).max(initial=0)) > 10**9:
        direction = direction.with_values(direction.value / largest)
    z = direction_matrix(problem, verdict.side, direction)
    size = 0.0 if is_exact(z.value) else float(np.abs(z.value).max(initial=0))
    z = _cleaned(z, size)
    level: Number = 0
    if verdict.side == "equality":
        terms = zip(direction.value.tolist(), (f"(constraint {i + 1})" for i in direction.i.tolist()), strict=True)
        source = f"{notation.combination(terms)} says:"
        if infeasible:
            level = (as_float if step.numerical else as_exact)(problem.b[direction.i]) @ direction.value
    else:
        source = "Every variable cancels in this combination of entries of the slack:"
        if infeasible:
            objective = problem.objective.floats if step.numerical else problem.objective.exact
            level = objective.in_row(0).inner(direction, 1)[0]
    yield from _indented(source, [f"<Z,{letter}> = {notation.linear_form(naming, z)} = {notation.number(level)}"])
    u, v = (_cleaned(part, size) for part in split(face, z))
    yield from _indented("Z = u + v, where u is in the dual of the cone:", notation.blocks(layout, u))
    if len(v):
        title = "and v, in the tangent space at the earlier u, is orthogonal to the face:"
        yield from _indented(title, notation.blocks(layout, v))
    if infeasible:
        yield f"  On the face <Z,{letter}> cannot be negative, so there is no solution."


def _forced(before: Face, face: Face, naming: Naming) -> Iterator[str]:
    lines = np.flatnonzero(before.kept & ~face.kept).tolist()
    for line in lines[: notation.MOST_TERMS]:
        terms = ((v, f"({naming.row(k)})") for k, v in sorted(face.tied.get(line, {}).items()))
        yield f"{naming.row(line)} = {notation.combination(terms)}"
    if len(lines) > notation.MOST_TERMS:
        yield f"and {len(lines) - notation.MOST_TERMS:,} more such relations"


def _faces(face: Face, changed: list[int], naming: Naming) -> Iterator[str]:
    layout = face.layout
    for block in changed[: notation.MOST_BLOCKS]:
        cone, size, start = layout.cones[block], int(face.sizes[block]), int(layout.starts[block])
        name = naming.block(block)
        if not size:
            yield f"  What is left: {name} = 0, so the dual's block Z may be anything."
            continue
        if isinstance(cone, Psd):
            shape, dual = f"{name} = VUV' with U PSD of order {size}", "V'ZV is PSD"
        else:
            shape, dual = f"{name} = Vu with u >= 0 of length {size}", "V'Z >= 0"
        yield f"  What is left: {shape}. Of the dual's block Z it is then only asked that {dual}."
        if cone.size <= notation.LARGEST_PRINTED:
            lines = range(start, start + cone.size)
            rows = [face.tied.get(line, {line: 1}) for line in lines]
            basis = [[row.get(k, 0) * face.sign(k) for k in lines if face.kept[k]] for row in rows]
            yield from _indented("V is:", notation.grid(basis))
    if len(changed) > notation.MOST_BLOCKS:
        yield f"  {len(changed) - notation.MOST_BLOCKS:,} more blocks are cut."


def read_names(path: str, layout: Layout, limits: Limits) -> dict[int, str]:
    """Names for the rows of blocks, such as the monomials of a Gram matrix, by line.

    The file has a name a line, for the first PSD block or the one that a line "block N" has named.
    """
    block, lists = int(layout.blocks_are(Psd).argmax()), dict[int, tuple[int, list[str]]]()
    with naming_file(path):
        for number, text in enumerate(map(str.strip, decode_text(read_bytes(path, limits)).splitlines()), 1):
            if heading := _HEADING.fullmatch(text):
                if not 0 <= (block := int(heading[1]) - 1) < len(layout) or block in lists:
                    cause = "has names already" if block in lists else f"is not one of the {len(layout)} blocks"
                    raise InputError(f"block {block + 1} {cause}", line=number)
                lists[block] = number, []
            elif text and not text.startswith("#"):
                lists.setdefault(block, (number, []))[1].append(text)
        if not lists:
            raise InputError("holds no names")
        for block, (number, names) in lists.items():
            if len(names) != (size := layout.sizes[block]):
                raise InputError(f"block {block + 1} has {size} rows, but {len(names)} names", line=number)
    return {int(layout.starts[block]) + k: name for block, (_, names) in lists.items() for k, name in enumerate(names)}
