"""The struct of MOSEK's toolbox, as an equality side with slacks.

min c'x + <barc, X> + cfix  subject to  blc <= a x + <bara, X> <= buc,  blx <= x <= bux,  x in cones,  X PSD
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from facered_cli.algebra.entries import Entries, ragged_range
from facered_cli.algebra.numbers import as_scalar, meaning
from facered_cli.algebra.types import Array
from facered_cli.formats.coordinates import dense_blocks
from facered_cli.formats.given_arrays import EMPTY, real_matrix, require_length, vector, whole_numbers
from facered_cli.formats.marks import drop_marks
from facered_cli.formats.matlab.values import Cell, Value, is_empty
from facered_cli.formats.numerals import Numerals
from facered_cli.formats.sizes import bounded_layout
from facered_cli.model import cones
from facered_cli.model.cones import Cone, Free, Nonnegative, Psd
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem, Source
from facered_cli.model.solution import Solution
from facered_cli.runtime.errors import InputError, Limits, require_within
from facered_cli.runtime.record import record

_TYPES: dict[str, type[Cone]] = {
    "MSK_CT_QUAD": cones.Lorentz,
    "MSK_CT_RQUAD": cones.RotatedLorentz,
    "MSK_CT_PEXP": cones.Exponential,
    "MSK_CT_DEXP": cones.DualExponential,
    "MSK_CT_PPOW": cones.Power,
    "MSK_CT_DPOW": cones.DualPower,
    "MSK_CT_ZERO": cones.Zero,
}
"""In the order of MOSEK's codes."""
_Listed = tuple[list[tuple[int, int, float]], Array]
"""The code, size and parameter of each cone, and the members of all."""
TELLING_FIELDS = frozenset({"blc", "buc", "blx", "bux", "bardim", "accs"})
_FIELDS = ("c", "cfix", "a", "blc", "buc", "blx", "bux", "bardim", "barc", "bara", "cones", "ints", "objsense")
_SIGNS = {"min": 1, "minimize": 1, "max": -1, "maximize": -1}
_INFINITE_BOUND = 1e16
"""MOSEK's MSK_DPAR_DATA_TOL_BOUND_INF."""

_Fields = Mapping[str, Value]


def _known_fields(value: Value, name: str, known: Collection[str]) -> Mapping[str, Value]:
    """The fields of a struct, none of which may say something that is not read."""
    if is_empty(value):
        return {}
    if not isinstance(value, dict):
        raise InputError(f"{name} is not a struct")
    for field, content in value.items():
        if field not in known and not is_empty(content):
            advice = "remove it if it is no part of the problem, or have MOSEK write CBF"
            raise InputError(f"{name} has the field {field[:64]!a}, which is not read; {advice}")
    return value


def _cone(number: int, code: int, size: int, parameter: float, numerals: Numerals) -> Cone:
    name, kind = list(_TYPES.items())[code]
    too_small = size < (2 if issubclass(kind, cones.RotatedLorentz | cones.Power) else 1)
    if too_small or (issubclass(kind, cones.Exponential) and size != 3):
        raise InputError(f"cone {number} is of type {name}, which cannot have {size} members")
    if not issubclass(kind, cones.Power):
        return kind(size)
    if not 0 < parameter < 1:
        raise InputError(f"cone {number} is of type {name}, so its conepar must be between 0 and 1")
    if not numerals.as_written:
        return kind(size, (parameter, float(1 - meaning(parameter))))
    first = numerals.of_doubles(np.array([parameter])).item()
    return kind(size, (as_scalar(first), as_scalar(1 - first)))


def _from_cells(cell: Cell, count: int, limits: Limits) -> _Listed:
    """The older form, with a struct for each cone."""
    found, members = [], []
    for number, item in enumerate(cell.items, 1):
        name = f"cones{{{number}}}"
        fields = _known_fields(item, name, ("type", "sub", "conepar"))
        kind = fields.get("type", EMPTY)
        if isinstance(kind, str):
            codes = [code for code, known in enumerate(_TYPES) if known == kind]
        else:
            codes = whole_numbers(kind, f"{name}.type", limits, 0, len(_TYPES) - 1).tolist()
        if len(codes) != 1:
            raise InputError(f"{name}.type must be one of {', '.join(_TYPES)}")
        members.append(whole_numbers(fields.get("sub", EMPTY), f"{name}.sub", limits, 1, count))
        parameters = vector(fields.get("conepar", EMPTY), f"{name}.conepar", limits).tolist() or [0.0]
        found.append((codes[0], len(members[-1]), parameters[0]))
    return found, np.concatenate(members)


def _from_arrays(value: Value, count: int, limits: Limits) -> _Listed:
    fields = _known_fields(value, "cones", ("type", "sub", "subptr", "conepar"))
    codes = whole_numbers(fields.get("type", EMPTY), "cones.type", limits, 0, len(_TYPES) - 1)
    members = whole_numbers(fields.get("sub", EMPTY), "cones.sub", limits, 1, count)
    starts = whole_numbers(fields.get("subptr", EMPTY), "cones.subptr", limits, 1, len(members))
    require_length(starts, "cones.subptr", len(codes), "cones")
    if len(members) and starts[:1].tolist() != [1]:
        raise InputError("cones.subptr must start with 1")
    parameters = vector(fields.get("conepar", EMPTY), "cones.conepar", limits)
    parameters = parameters if len(parameters) else np.zeros(len(codes))
    require_length(parameters, "cones.conepar", len(codes), "cones")
    sizes = np.diff(starts, append=len(members) + 1)
    return list(zip(codes.tolist(), sizes.tolist(), parameters.tolist(), strict=True)), members


def _read_cones(value: Value, count: int, limits: Limits, numerals: Numerals) -> tuple[list[Cone], Array]:
    """The cones, and their members one after another, as indices from 0 among the `count` variables."""
    if isinstance(value, Cell) and not is_empty(value):
        listed, members = _from_cells(value, count, limits)
    else:
        listed, members = _from_arrays(value, count, limits)
    found = [_cone(number, *cone, numerals) for number, cone in enumerate(listed, 1)]
    if (uses := np.bincount(members)).max(initial=0) > 1:
        raise InputError(f"variable {uses.argmax()} is a member of cones more than once")
    return found, members - 1


@record
class _Variables:
    layout: Layout
    """The free scalars, the nonnegative ones, the cones, then the PSD blocks."""
    lines: Array
    """Of each scalar."""
    first_matrix: int
    lower: Array
    upper: Array
    """The bounds that the blocks do not imply."""


def _filled(fields: _Fields, name: str, length: int, what: str, default: float, limits: Limits) -> Array:
    values = vector(fields.get(name, EMPTY), name, limits, finite=default == 0)
    if not len(values):
        return np.full(length, default)
    require_length(values, name, length, what)
    return values


def _bounds(fields: _Fields, letter: str, length: int, what: str, limits: Limits) -> list[Array]:
    bounds = []
    for name, sign in ((f"bl{letter}", -1), (f"bu{letter}", 1)):
        values = _filled(fields, name, length, what, sign * np.inf, limits)
        if (wrong := -sign * values >= _INFINITE_BOUND).any():
            raise InputError(f"{name}({wrong.argmax() + 1}) is {values[wrong][0]:g}, which no point can meet")
        bounds.append(np.where(sign * values >= _INFINITE_BOUND, sign * np.inf, values))
    return bounds


def _count(fields: _Fields, declared: int, names: tuple[str, ...], limits: Limits) -> int:
    """From the shape of `a`, or where that is empty, from the vectors."""
    lengths = (real_matrix(fields.get(name, EMPTY), name, finite=False).size for name in names)
    count = declared or max(lengths)
    require_within("the number of variables or constraints", count, limits.count)
    return count


def _variables(fields: _Fields, count: int, limits: Limits, numerals: Numerals) -> _Variables:
    lower, upper = _bounds(fields, "x", count, "variables", limits)
    cones, members = _read_cones(fields.get("cones", EMPTY), count, limits, numerals)
    outside = ~np.isin(np.arange(count), members)
    nonnegative = outside & (lower == 0) & (upper != 0)
    free, signed = np.flatnonzero(outside & ~nonnegative), np.flatnonzero(nonnegative)
    vectors = [cone for cone in (Free(len(free)), Nonnegative(len(signed)), *cones) if cone.size]
    orders = whole_numbers(fields.get("bardim", EMPTY), "bardim", limits, 1).tolist()
    layout = bounded_layout([*vectors, *map(Psd, orders)], limits)
    lines = np.argsort(np.concatenate([free, signed, members]))
    return _Variables(layout, lines, len(vectors), np.where(nonnegative, -np.inf, lower), upper)


def _matrix_terms(fields: _Fields, name: str, variables: _Variables, m: int, limits: Limits) -> Entries:
    """bara with its constraints as rows, or barc as row 0."""
    layout = variables.layout
    largest = {"subj": len(layout) - variables.first_matrix, "subk": limits.count, "subl": limits.count}
    largest |= {"subi": m} if name == "bara" else {}
    struct = _known_fields(fields.get(name, EMPTY), name, (*largest, "val"))
    values = vector(struct.get("val", EMPTY), f"{name}.val", limits)
    index = {"subi": np.zeros(len(values), np.int64)}
    for key, most in largest.items():
        index[key] = whole_numbers(struct.get(key, EMPTY), f"{name}.{key}", limits, 1, most) - 1
        require_length(index[key], f"{name}.{key}", len(values), f"in {name}.val")
    block = index["subj"] + variables.first_matrix
    if (outside := (index["subl"] > index["subk"]) | (index["subk"] >= layout.sizes[block])).any():
        raise InputError(f"entry {outside.argmax() + 1} of {name} is not in the lower triangle of its block")
    entries = Entries(index["subi"], layout.starts[block] + index["subl"], layout.starts[block] + index["subk"], values)
    if len(Entries.joined(entries.with_values(np.ones(len(values))))) < len(values):
        raise InputError(f"{name} has two entries at one position")
    return entries


def _equations(bounded: Entries, lower: Array, upper: Array, m: int, line: int) -> tuple[Entries, Array, Array, int]:
    """lower <= bounded <= upper as equations with slacks from `line` on.

    The first m rows keep their numbers. Gives the equations, b, the row that each came from, and the slacks' count.
    """
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    is_bounded = has_lower | has_upper
    firsts = np.flatnonzero(is_bounded | (np.arange(len(lower)) < m))
    seconds = np.flatnonzero(has_lower & has_upper & (lower != upper))
    origin = np.concatenate([firsts, seconds])
    from_below = np.concatenate([has_lower[firsts], np.zeros(len(seconds), bool)])
    b = np.where(is_bounded[origin], np.where(from_below, lower[origin], upper[origin]), 0.0)
    starts = np.searchsorted(bounded.row, origin)
    counts = (np.searchsorted(bounded.row, origin, side="right") - starts) * is_bounded[origin]
    copies = replace(bounded.take(ragged_range(starts, counts)), row=np.repeat(np.arange(len(origin)), counts))
    slack = np.flatnonzero((is_bounded & (lower != upper))[origin])
    lines = line + np.arange(len(slack))
    slacks = Entries(slack, lines, lines, np.where(from_below[slack], -1.0, 1.0))
    return Entries.joined(copies, slacks), b, origin, len(slack)


def _sign(fields: _Fields) -> tuple[int, str]:
    sense = fields.get("objsense", EMPTY)
    if is_empty(sense):
        return 1, "the file holds MOSEK's toolbox struct without objsense, so the objective is minimised"
    if not isinstance(sense, str) or sense.lower() not in _SIGNS:
        raise InputError("objsense must be 'min' or 'max'")
    return _SIGNS[sense.lower()], "the file holds MOSEK's toolbox struct"


def _own_variables(
    variables: _Variables, origin: Array, m: int, sign: int, solution: Solution
) -> dict[str, Array | list[Array]]:
    found: dict[str, Array | list[Array]] = {}
    if solution.x is not None:
        blocks = dense_blocks(variables.layout, solution.x.take(solution.x.j < variables.layout.lines))
        found["x"] = np.concatenate([[], *blocks[: variables.first_matrix]])[variables.lines]
        found["X"] = blocks[variables.first_matrix :]
    if solution.y is not None:
        found["y"] = sign * np.bincount(origin, solution.y, m)[:m]
    return found


def read(given: _Fields, relax: bool, limits: Limits, numerals: Numerals) -> Problem:
    fields = _known_fields(dict(given), "MOSEK's toolbox struct", (*_FIELDS, "names"))
    sign, note = _sign(fields)
    notes = [note] if is_empty(fields.get("ints", EMPTY)) else [note, drop_marks("integer marks (ints)", relax)]
    a = real_matrix(fields.get("a", EMPTY), "a")
    m, n = _count(fields, a.shape[0], ("blc", "buc"), limits), _count(fields, a.shape[1], ("c", "blx", "bux"), limits)
    variables = _variables(fields, n, limits, numerals)
    if not len(variables.layout):
        raise InputError("MOSEK's toolbox struct has no variables: a, c and bardim are missing or empty")
    lines = variables.lines
    bounded = Entries.joined(
        Entries(a.row, lines[a.column], lines[a.column], a.value),
        _matrix_terms(fields, "bara", variables, m, limits),
        Entries(m + np.arange(n), lines, lines, np.ones(n)),
    )
    require_within("the number of entries", len(bounded), limits.count)
    lower, upper = _bounds(fields, "c", m, "constraints", limits)
    lower, upper = np.append(lower, variables.lower), np.append(upper, variables.upper)
    equations, b, origin, slacks = _equations(bounded, lower, upper, m, variables.layout.lines)
    scalar_cost = Entries.single(lines, lines, _filled(fields, "c", n, "variables", 0.0, limits))
    cost = Entries.joined(scalar_cost, _matrix_terms(fields, "barc", variables, m, limits))
    constant = as_scalar(numerals.of_doubles(_filled(fields, "cfix", 1, "constants", 0.0, limits)).item())
    data = Entries.joined(equations, cost.with_values(sign * cost.value).in_row(len(b)))
    guesses = (note,) if is_empty(fields.get("objsense", EMPTY)) else ()
    source = Source(notes=tuple(notes), variables=partial(_own_variables, variables, origin, m, sign), guesses=guesses)
    layout = bounded_layout([*variables.layout.cones, *([Nonnegative(slacks)] if slacks else [])], limits)
    data, b = data.with_values(numerals.of_doubles(data.value)), numerals.of_doubles(b)
    return Problem(layout, data, b, sign=sign, constant=sign * constant or 0.0, source=source)
