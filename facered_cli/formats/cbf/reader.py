"""Reading a CBF file into the equality form or the lmi form.

The two are mirror images. One of the file's spaces, its constraints or its variables, gives the model's
constraints, one for each coordinate. The other gives the first blocks of K. Further blocks hold the first
space in its cones.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from facered_cli.algebra.entries import Entries, ragged_range
from facered_cli.algebra.numbers import as_exact, zeros
from facered_cli.algebra.types import Array
from facered_cli.formats.cbf.dialects import read_dialect
from facered_cli.formats.cbf.sections import MARKS, Sections, read_sections
from facered_cli.formats.cbf.space import Space, read_space
from facered_cli.formats.cbf.spelling import COORDINATES, HVECPSD, NOUNS, SVECPSD, form_of
from facered_cli.formats.coordinates import COMPLEX_NOTE, block_at, dense_blocks, starts_of
from facered_cli.formats.marks import KEPT, drop_marks, integer_marks
from facered_cli.formats.numerals import Numerals
from facered_cli.formats.packing import Packing, Unpacking
from facered_cli.formats.sizes import bounded_layout
from facered_cli.formats.text.cursor import Cursor
from facered_cli.model.cones import Free, Zero
from facered_cli.model.problem import Problem, Source
from facered_cli.model.sides import Side
from facered_cli.model.solution import Solution, Variables
from facered_cli.runtime.errors import InputError, Limits, require_within


@dataclass(frozen=True)
class _Form:
    side: Side
    sign: int
    rows: Space
    """Gives the constraints."""
    blocks: Space
    """Gives the first blocks."""

    @property
    def held(self) -> Array:
        """Which blocks of the row space need a block of K."""
        return ~self.rows.layout.blocks_are(Zero if self.side == "equality" else Free)

    @property
    def packings(self) -> dict[int, Packing]:
        """Of the blocks of K that are packed matrices."""
        further = (len(self.blocks.layout) - 1 + np.cumsum(self.held)).tolist() if self.rows.packings else []
        return self.blocks.packings | {further[block]: packing for block, packing in self.rows.packings.items()}


def _coefficients(sections: Sections, form: _Form, b: Array) -> Iterator[Entries]:
    """Each table as entries of the A_i or of C. Those that belong to b are stored in it."""
    to_constraints, to_objective, to_b = (1, form.sign, -1) if form.side == "equality" else (-1, 1, form.sign)
    for keyword, table in sections.tables.items():
        in_rows = form.rows.lines(table, COORDINATES[keyword], NOUNS[form.side][0])
        in_blocks = form.blocks.lines(table, COORDINATES[keyword], NOUNS[form.side][1])
        row = form.rows.coordinates(*in_rows) if in_rows else np.full(len(table), len(b))
        i, j = in_blocks or (np.zeros_like(row), np.zeros_like(row))
        entries = Entries(row, i, j, table.value).take(table.distinct(row, i, j, mirrors=False))
        if in_blocks is None:
            b[entries.row] = entries.value * to_b + 0
            continue
        factor = to_constraints if in_rows else to_objective
        yield entries.with_values(form.blocks.signed(entries.i, factor * entries.value))


def _cone_blocks(form: _Form) -> tuple[Array, Entries]:
    """The blocks of the row space that need a block of K, and the entries that tie each to it."""
    space, held = form.rows, form.held
    basis = space.basis(np.flatnonzero(held))
    moves = form.blocks.layout.lines + starts_of(space.layout.sizes * held) - space.layout.starts
    shift = moves[block_at(space.layout.starts, basis.i)]
    ties = Entries(basis.row, basis.i + shift, basis.j + shift, space.signed(basis.i, -basis.value))
    return np.flatnonzero(held), ties


def _own_variables(form: _Form, solution: Solution) -> dict[str, Array | list[Array]]:
    """The file's scalar variables x and PSD variables X; none if the solution lacks the file's side."""
    if form.side == "equality" and solution.x is not None:
        space, point = form.blocks, solution.x.floats.take(solution.x.j < form.blocks.layout.lines)
        point = point.with_values(space.signed(point.i, point.value))
    elif form.side == "lmi" and solution.y is not None:
        space = form.rows
        basis = space.basis(np.arange(len(space.layout)))
        point = basis.with_values(basis.value * solution.y[basis.row])
    else:
        return {}
    blocks = dense_blocks(space.layout, point)
    return {"x": np.concatenate([[], *blocks[: space.vector_blocks]]), "X": blocks[space.vector_blocks :]}


def _problem(sections: Sections, form: _Form, limits: Limits, exact: bool) -> Problem:
    require_within("the number of constraints", form.rows.dimension, limits.count)
    require_within("the number of entries", sum(map(len, sections.tables.values())), limits.count)
    b = zeros(form.rows.dimension, exact)
    parts = list(_coefficients(sections, form, b))
    held, ties = _cone_blocks(form)
    cones = [*form.blocks.layout.cones, *(form.rows.layout.cones[block] for block in held.tolist())]
    layout = bounded_layout(cones if form.side == "equality" else [c.dual() for c in cones], limits)
    constant = form.sign * sections.constant or 0.0
    data = Entries.joined(*sorted([*parts, ties.exact if exact else ties], key=lambda part: part.row[:1].tolist()))
    return Problem(layout, data, b, form.side, form.sign, constant)


def _notes(sections: Sections, relax: bool, keeps_integers: bool) -> Iterator[str]:
    for keyword, kind in MARKS.items():
        if sections.integers.get(keyword):
            is_kept = keeps_integers and keyword == "INT"
            yield KEPT if is_kept else drop_marks(f"{kind} marks ({keyword})", relax, sections.lines[keyword])
    if line := sections.lines.get("CHANGE"):
        yield f"line {line}: CHANGE starts a further problem; only the first is used"


def read(text: bytes, relax: bool, limits: Limits, numerals: Numerals, keep_integers: bool = False) -> Problem:
    cursor = Cursor(text, b"#", numerals, limits)
    sections = read_sections(cursor, limits)
    cursor.text = cursor.text[: cursor.end]
    is_qics, guesses = read_dialect(sections, cursor, text, limits)
    if is_qics and "BCOORD" in sections.tables:
        sections.tables["BCOORD"].value *= -1
    packings = {SVECPSD: Packing.UPPER if is_qics else Packing.LOWER, HVECPSD: Packing.HERMITIAN}
    variables, constraints = (read_space(sections, key, packings, cursor, limits) for key in ("VAR", "CON"))
    marked, line = sections.integers.get("INT", []) if keep_integers else [], sections.lines.get("INT")
    integers = integer_marks(marked, 0, variables.scalars, line)
    if integers and variables.packings:
        raise InputError("integer marks cannot be kept beside a packed matrix variable; --relax drops them", line=line)
    # No face of the lmi side changes a variable.
    if not integers and form_of(text, variables.layout, constraints.layout) == "equality":
        form = _Form("equality", -1 if sections.maximise else 1, rows=constraints, blocks=variables)
    else:
        form = _Form("lmi", 1 if sections.maximise else -1, rows=variables, blocks=constraints)
    problem = _problem(sections, form, limits, cursor.is_exact)
    notes = (*cursor.lost_digit_notes(), *_notes(sections, relax, keep_integers), *guesses)
    source = Source(format="cbf", notes=notes, variables=partial(_own_variables, form), guesses=tuple(guesses))
    problem = replace(problem, source=replace(source, integers=integers))
    return _with_matrices(problem, form.packings, form.rows, limits, numerals) if form.packings else problem


def _off_diagonal_rows(rows: Space, limits: Limits) -> Array:
    """Which constraints, with C last, come from packed coordinates off the diagonal."""
    blocks = np.array(list(rows.packings), np.int64)
    lines = ragged_range(rows.layout.starts[blocks], rows.layout.sizes[blocks])
    marked = np.zeros(rows.dimension + 1, bool)
    marked[lines] = Unpacking(rows.layout, rows.packings, limits).is_off_diagonal(lines)
    return marked


def _packed_variables(
    unpacking: Unpacking, divided: Array, of_vectors: Variables | None, solution: Solution
) -> dict[str, Array | list[Array]]:
    x = None if solution.x is None else unpacking.packed(solution.x)
    y = None if solution.y is None else solution.y / np.where(divided[:-1], np.sqrt(2), 1)
    return of_vectors(Solution(x, y)) if of_vectors else {}


def _with_matrices(
    problem: Problem, packings: Mapping[int, Packing], rows: Space, limits: Limits, numerals: Numerals
) -> Problem:
    """From a problem that was read with SVECPSD and HVECPSD as vector blocks, to one with matrices in their places.

    `rows` is the space that gave the constraints. Those off a diagonal are divided by sqrt(2), to be rational.
    """
    unpacking, divided = Unpacking(problem.layout, packings, limits), _off_diagonal_rows(rows, limits)
    b = (as_exact(problem.b) if numerals.as_written else problem.b).copy()
    b[divided[:-1]] = numerals.over_root_two(b[divided[:-1]])
    variables = partial(_packed_variables, unpacking, divided, problem.source.variables)
    notes = [COMPLEX_NOTE] if Packing.HERMITIAN in packings.values() else []
    source = replace(problem.source, notes=(*problem.source.notes, *notes), variables=variables)
    return replace(
        problem, layout=unpacking.layout, data=unpacking.unpacked(problem.data, numerals, divided), b=b, source=source
    )
