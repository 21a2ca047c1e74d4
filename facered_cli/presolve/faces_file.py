"""The faces file, from which `recover` works. It is described in docs/reference/faces.md."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel, OnFace
from facered_cli.algebra.fields import Field
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import binary, zeros
from facered_cli.algebra.types import Relations
from facered_cli.faces.face import Face, whole_face
from facered_cli.formats import json_values
from facered_cli.formats.json_values import Json, Reader, expect, side_named
from facered_cli.formats.lifting import Lowering
from facered_cli.formats.reading_keys import parse_field, parse_reading
from facered_cli.model.cones import Cut, Free, Nonnegative, Psd
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.reading import Reading
from facered_cli.model.sides import Side
from facered_cli.proof.step_list import FACES, RescaleRecord, document_of, steps_in
from facered_cli.proof.verify import as_certified
from facered_cli.runtime.errors import DEFAULT_LIMITS, InputError, Limits, Rejected, require_within
from facered_cli.transforms.face_chain import FaceChain, FacesStep, FaceStep
from facered_cli.transforms.lowering import LoweringStep
from facered_cli.transforms.presolved import Presolved
from facered_cli.transforms.rescaling import Rescaling
from facered_cli.transforms.stack import Stack, Step
from facered_cli.transforms.substitution import Substitution


@dataclass(frozen=True, eq=False)
class Faces:
    input_sha256: str
    reading: Reading
    """Of the input's numbers."""
    own_side: Side | None
    infeasible: Side | None
    stack: Stack
    """From the input to the output."""
    output_layout: Layout
    output_constraints: int
    nearby: Problem | None = None
    """What was reduced in place of the input, if that may be far from it in the units that points are judged in."""

    @property
    def chains(self) -> list[FaceChain]:
        return next(self.stack.each(FacesStep)).chains

    @property
    def reduced_sides(self) -> list[Side]:
        """Those of the input whose chain has a step, in order."""
        return [self.stack.around(FacesStep)[0].side_after(chain.side) for chain in self.chains if chain.steps]

    @property
    def lowering(self) -> LoweringStep:
        return next(self.stack.each(LoweringStep))


def faces_json(faces: Faces) -> Json:
    layout, steps = faces.output_layout, [(step.kind, step.to_json()) for step in faces.stack.steps]
    blocks = np.where(layout.blocks_are(Psd), layout.sizes, -layout.sizes).tolist()
    sides = {"own_side": faces.own_side, "infeasible": faces.infeasible}
    output = {"constraints": faces.output_constraints, "blocks": blocks}
    return document_of(FACES, faces.input_sha256, faces.reading, steps, **sides, output=output)


def parse_faces(document: Json, problem: Problem, limits: Limits = DEFAULT_LIMITS) -> Faces:
    sha256 = expect(document.get("input_sha256"), str, '"input_sha256"')
    if sha256 and problem.source.sha256 and sha256 != problem.source.sha256:
        raise InputError("these faces are those of another input: input_sha256 differs")
    own, infeasible = (None if document.get(k) is None else side_named(document[k]) for k in ("own_side", "infeasible"))
    output = expect(document.get("output"), dict, '"output"')
    sizes = [expect(size, int, "a block size") for size in expect(output.get("blocks"), list, '"blocks"')]
    constraints = expect(output.get("constraints"), int, '"constraints"')
    require_within("the size of the output", max(sum(map(abs, sizes)), abs(constraints)), limits.count)
    layout = Layout(Psd(size) if size > 0 else Nonnegative(-size) for size in sizes)
    try:
        problem = as_certified(problem, reading := parse_reading(document, Reader(problem.layout, limits)))
        reader = Reader(problem.layout, limits, parse_field(document, Reader(problem.layout, limits)))
        stack = _stack(document, problem, reader, bool(infeasible))
    except Rejected as reason:
        raise InputError(f"these faces do not fit the problem: {reason}") from None
    return Faces(sha256, reading, own, infeasible, stack, layout, max(constraints, 0))


def _stack(document: Json, problem: Problem, reader: Reader, is_infeasible: bool) -> Stack:
    from facered_cli.transforms.kinds import by_name, parsed, replayed

    presolved, entries = Presolved.of(ErrorModel.of(problem)), steps_in(document, by_name())
    if entries[-1]["kind"] != "lower":
        raise InputError('"steps" must end in "lower"')
    while (entry := entries.pop(0))["kind"] != "rows":
        if entry["kind"] == "faces":
            presolved = presolved.then(_faces_step(entry, presolved.model, reader))
        else:
            presolved = replayed(presolved, parsed(entry, reader))
    last = problem if is_infeasible else presolved.model.problem
    lowering = Lowering.from_json(entries.pop(), reader.limits)
    steps: list[Step] = [rows := _substitution(entry, lowering.constraints, last, reader)]
    # Undoing the last steps takes only the shape of the problem that the rows leave. A format may add one line to it.
    left = Problem(rows.layout_left, last.data.take(slice(0)), np.zeros(lowering.constraints))
    if not is_infeasible and sum(placed.size for placed in lowering.placements) - left.layout.lines not in (0, 1):
        raise Rejected("the lowering covers other lines")
    for entry in entries:
        exponents = RescaleRecord.from_json({"row_exponents": [0] * left.m} | entry, reader)
        if len(exponents.rows) != left.m or len(exponents.lines) - left.layout.lines not in (0, 1):
            raise Rejected("the exponents are for other rows or lines")
        steps.append(Rescaling(left, exponents))
    return presolved.stack.then(*steps, LoweringStep(left, lowering))


def _faces_step(entry: Json, model: ErrorModel, reader: Reader) -> FacesStep:
    chains, faces, last = [], [], model
    for record in expect(entry.get("chains"), list, '"chains"')[:2]:
        chain, face = _chain(expect(record, dict, "a chain"), last.problem, reader.limits, reader.field)
        chains.append(chain)
        faces.append(OnFace.of(last, chain.side, face, 0.0))
        last = faces[-1].model
    if not chains:
        raise InputError('"chains" is empty')
    return FacesStep(model, chains, faces, chains[0].side)


def _of_one_kind(rows: object) -> tuple[Any, bool]:
    """A table in which any fraction has made the doubles rationals too, and whether one has."""
    table = expect(rows, list, "a vector")
    values = [row[-1] if type(row) is list and row else None for row in table]
    if not {str, list} & set(map(type, values)):
        return table, False
    pairs = zip(table, values, strict=True)
    return [[*row[:-1], binary(v)] if type(v) is float and math.isfinite(v) else row for row, v in pairs], True


def _substitution(record: Json, count: int, problem: Problem, reader: Reader) -> Substitution:
    m = problem.m
    offset, exact = _of_one_kind(record.get("offset"))
    offset = reader.y(offset, m, exact).array(m) + zeros(m, exact)
    if record.get("rows") is None:
        (row, column), values = np.tile(np.arange(min(m, count)), (2, 1)), np.ones(min(m, count))
    else:
        table, exact = _of_one_kind(record["rows"])
        (row, column), values = reader.table(table, 2, exact)
    numbers = json_values.constraint_numbers
    rows = Matrix.summed(numbers(row, count), numbers(column, m), values, (count, m))
    # A format that needs a constraint may have been given one.
    if count - len(np.unique(rows.row)) > 1:
        raise InputError('"rows" leaves constraints of the output unexplained')
    listed = expect(record.get("implied_equations", []), list, '"implied_equations"')
    (implied,), _ = reader.table([[line, 0] for line in listed], 1, exact=False)
    if not np.isin(implied, np.flatnonzero(problem.layout.lines_are(Free))).all():
        raise InputError('"implied_equations" must be lines of free blocks')
    eliminated = expect(record.get("free_blocks_eliminated"), bool, '"free_blocks_eliminated"')
    return Substitution(problem, offset, rows, eliminated, implied)


def _chain(record: Json, problem: Problem, limits: Limits, field: Field | None) -> tuple[FaceChain, Face]:
    chain, reader = FaceChain(side_named(record.get("side")), []), Reader(problem.layout, limits, field)
    face = whole_face(problem, chain.side)
    for step in expect(record.get("steps"), list, '"steps"'):
        numerical = expect(expect(step, dict, "a step").get("numerical"), bool, '"numerical"')
        if numerical:
            face = whole_face(problem, chain.side).copy(exact=False)
        elif chain.steps and chain.steps[-1].numerical:
            raise InputError("an exact step cannot follow a numerical one")
        cuts = dict(
            _cut(expect(cut, dict, "a cut"), face, reader, numerical)
            for cut in expect(step.get("cuts"), list, '"cuts"')
        )
        face.apply(cuts)
        if chain.side == "equality":
            direction = reader.y(step.get("y"), problem.m, not numerical)
        else:
            direction = reader.x(step.get("x"), not numerical)
        chain.steps.append(FaceStep(direction, expect(step.get("rank"), int, '"rank"'), cuts, numerical))
    return chain, face


def _cut(record: Json, face: Face, reader: Reader, numerical: bool) -> tuple[int, Cut]:
    block = expect(record.get("block"), int, '"block"') - 1
    if not 0 <= block < len(face.layout) or not face.layout.cones[block].rank:
        raise Rejected("a cut names a block that has no faces")
    kept = face.kept[face.layout.starts[block] : face.layout.starts[block + 1]]

    def lines(key: str) -> list[int]:
        return [expect(line, int, "a line") - 1 for line in expect(record.get(key), list, f'"{key}"')]

    relations: Relations = {line: {} for line in lines("removed")}
    (tied, free), values = reader.table(record.get("relations"), 2, not numerical)
    staying = {*free.tolist(), *lines("flipped")}
    named = staying | relations.keys()
    if (
        staying & relations.keys()
        or not set(tied.tolist()) <= relations.keys()
        or not all(0 <= k < len(kept) and kept[k] for k in named)
    ):
        raise Rejected(f"a cut in block {block + 1} names a line that its face does not have")
    for p, k, value in zip(tied.tolist(), free.tolist(), values.tolist(), strict=True):
        relations[p][k] = value
    return block, Cut(relations, flipped=frozenset(lines("flipped")))
