"""The faces file as JSON, described in docs/reference/faces.md."""

import math
from typing import Any

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel, OnFace
from facered_cli.algebra.fields import Algebraic, Field
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import binary, to_float, zeros
from facered_cli.algebra.types import Number, Relations
from facered_cli.faces.face import Face, whole_face
from facered_cli.formats import json_values
from facered_cli.formats.field_key import parse_field, with_field
from facered_cli.formats.json_values import Json, Reader, expect, side_named
from facered_cli.formats.lifting import Lowering
from facered_cli.formats.reading_keys import parse_reading, reading_json
from facered_cli.model.cones import Cut, Nonnegative, Psd
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.presolve.record import Faces, last_steps
from facered_cli.proof.chain import LIST_VERSION, VERSION
from facered_cli.proof.step_list import parse_step_list, step_list
from facered_cli.proof.verify import as_certified
from facered_cli.runtime.errors import InputError, Rejected
from facered_cli.runtime.limits import DEFAULT_LIMITS, Limits, require_within
from facered_cli.transforms.face_chain import FaceChain, FaceStep, restricted
from facered_cli.transforms.stack import Stack
from facered_cli.transforms.structure import replayed
from facered_cli.transforms.substitution import Substitution

FORMAT = "facered-faces"


def faces_json(faces: Faces, layouts: list[Layout]) -> Json:
    """`layouts` are those of the problems that the chains speak of."""
    (substitution,), output = faces.stack.each(Substitution), faces.output_layout
    offset, rows = substitution.in_full
    entries = zip((rows.row + 1).tolist(), (rows.column + 1).tolist(), map(_spelled, rows.value.tolist()), strict=True)
    is_identity = rows.shape[0] == rows.shape[1] == len(rows) and bool(np.all(rows.value == 1))
    chains = [
        {"side": chain.side, "steps": [_step_json(step, chain, layout) for step in chain.steps]}
        for chain, layout in zip(faces.chains, layouts, strict=True)
    ]
    mixing = {
        "free_blocks_eliminated": substitution.eliminated,
        "offset": [[k + 1, _spelled(offset[k])] for k in np.flatnonzero(offset).tolist()],
        "rows": None if is_identity else [list(entry) for entry in entries],
    }
    rescaling, lowering = {"line_exponents": faces.line_exponents}, faces.lowering.to_json()
    document: Json = {"format": FORMAT, "version": VERSION, "input_sha256": faces.input_sha256}
    document |= {**reading_json(faces.reading, VERSION), "infeasible": faces.infeasible}
    if any(faces.transforms):
        steps = step_list(*faces.transforms, {"chains": chains}, mixing, rescaling, lowering)
        document |= {"version": LIST_VERSION, "steps": steps}
    else:
        document |= {"chains": chains, "substitution": mixing, **rescaling, "lowering": lowering}
    blocks = np.where(output.blocks_are(Psd), output.sizes, -output.sizes).tolist()
    return with_field(document | {"output": {"constraints": faces.output_constraints, "blocks": blocks}})


def _spelled(value: Number) -> float | str | Algebraic:
    """A number where it is a double's own value."""
    double = to_float(value)
    return (
        double
        if isinstance(value, float) or (math.isfinite(double) and binary(double) == value)
        else json_values.spelled_exactly(value)
    )


def _step_json(step: FaceStep, chain: FaceChain, layout: Layout) -> Json:
    def cut_json(block: int, cut: Cut) -> Json:
        spell = float if step.numerical else json_values.spelled_exactly
        return {
            "block": block + 1,
            "removed": sorted(line + 1 for line in cut.relations),
            "relations": [[p + 1, k + 1, spell(v)] for p, row in cut.relations.items() for k, v in row.items()],
            "flipped": sorted(line + 1 for line in cut.flipped),
        }

    if chain.side == "equality":
        direction: Json = {"y": json_values.y_rows(step.direction)}
    else:
        direction = {"x": json_values.x_rows(step.direction, layout)}
    cuts = [cut_json(block, cut) for block, cut in sorted(step.cuts.items())]
    return {"rank": step.rank, "numerical": step.numerical, "cuts": cuts, **direction}


def parse_faces(text: str, problem: Problem, limits: Limits = DEFAULT_LIMITS) -> Faces:
    document = json_values.parse_document(text, FORMAT, LIST_VERSION)
    sha256 = expect(document.get("input_sha256"), str, '"input_sha256"')
    if sha256 and problem.source.sha256 and sha256 != problem.source.sha256:
        raise InputError("these faces are those of another input: input_sha256 differs")
    infeasible = None if document.get("infeasible") is None else side_named(document["infeasible"])
    try:
        problem = as_certified(problem, reading := parse_reading(document, Reader(problem.layout, limits)))
        reader = Reader(problem.layout, limits, parse_field(document, Reader(problem.layout, limits)))
        chains, stack = _stack(document, problem, reader, bool(infeasible))
    except Rejected as reason:
        raise InputError(f"these faces do not fit the problem: {reason}") from None
    output = expect(document.get("output"), dict, '"output"')
    sizes = [expect(size, int, "a block size") for size in expect(output.get("blocks"), list, '"blocks"')]
    constraints = expect(output.get("constraints"), int, '"constraints"')
    require_within("the size of the output", max(sum(map(abs, sizes)), abs(constraints)), limits.count)
    layout = Layout(Psd(size) if size > 0 else Nonnegative(-size) for size in sizes)
    return Faces(sha256, chains, stack, infeasible, layout, max(constraints, 0), reading, document["version"])


def _stack(document: Json, problem: Problem, reader: Reader, is_infeasible: bool) -> tuple[list[FaceChain], Stack]:
    """Versions 1 to 3 have the same steps as keys, and none that uses structure."""
    from facered_cli.transforms.kinds import KINDS

    parts: list[Any] = [document, document.get("substitution"), document, document.get("lowering")]
    first, second, (faces, mixing, rescaling, fitting) = (
        parse_step_list(document, reader, KINDS.parsers) if document["version"] == LIST_VERSION else ((), (), parts)
    )
    before = replayed(ErrorModel.of(problem), first)
    chains, restrictions, model = [], [], before.model
    for record in expect(faces.get("chains"), list, '"chains"')[:2]:
        chains.append(_chain(expect(record, dict, "a chain"), model.problem, reader.limits, reader.field))
        on_face = OnFace.of(model, chains[-1].side, chains[-1].face(model.problem), 0.0)
        restrictions.append(on_face.restriction)
        model = on_face.model
    after, lowering = replayed(model, second), Lowering.from_json(fitting, reader.limits)
    last = problem if is_infeasible else after.model.problem
    substitution = _substitution(expect(mixing, dict, '"substitution"'), lowering.constraints, last, reader)
    lines = substitution.layout_left.lines
    if not is_infeasible and sum(placed.size for placed in lowering.placements) not in (lines, lines + 1):
        raise Rejected("the lowering covers other lines")
    exponents = (
        None if rescaling.get("line_exponents") is None else json_values.exponents_of(rescaling, "line_exponents")
    )
    if exponents is not None and len(exponents) not in (lines, lines + 1):
        raise Rejected("the exponents are for other lines")
    steps = [
        *restricted(before.model, chains, restrictions, chains[0].side if chains else None),
        *after.steps,
        *last_steps(substitution, exponents, lowering),
    ]
    return chains, before.stack.then(*steps)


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
    return Substitution.holding(
        problem, offset, rows, expect(record.get("free_blocks_eliminated"), bool, '"free_blocks_eliminated"')
    )


def _chain(record: Json, problem: Problem, limits: Limits, field: Field | None) -> FaceChain:
    chain, reader = FaceChain(side_named(record.get("side")), []), Reader(problem.layout, limits, field)
    face = whole_face(problem, chain.side)
    for step in expect(record.get("steps"), list, '"steps"'):
        numerical = expect(expect(step, dict, "a step").get("numerical"), bool, '"numerical"')
        if numerical:
            face = whole_face(problem, chain.side)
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
    return chain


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
