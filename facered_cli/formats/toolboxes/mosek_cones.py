"""The field `cones` of MOSEK's toolbox struct: cones over the scalar variables."""

from collections.abc import Collection, Mapping

import numpy as np

from facered_cli.algebra.numbers import as_scalar, meaning
from facered_cli.algebra.types import Array
from facered_cli.formats.matlab.values import Cell, Value, is_empty
from facered_cli.formats.numerals import Numerals
from facered_cli.formats.toolboxes.fields import EMPTY, require_length, vector, whole_numbers
from facered_cli.model import cones
from facered_cli.model.cones import Cone
from facered_cli.runtime.errors import InputError
from facered_cli.runtime.limits import Limits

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


def known_fields(value: Value, name: str, known: Collection[str]) -> Mapping[str, Value]:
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
        fields = known_fields(item, name, ("type", "sub", "conepar"))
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
    fields = known_fields(value, "cones", ("type", "sub", "subptr", "conepar"))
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


def read_cones(value: Value, count: int, limits: Limits, numerals: Numerals) -> tuple[list[Cone], Array]:
    """The cones, and their members one after another, as indices from 0 among the `count` variables."""
    if isinstance(value, Cell) and not is_empty(value):
        listed, members = _from_cells(value, count, limits)
    else:
        listed, members = _from_arrays(value, count, limits)
    found = [_cone(number, *cone, numerals) for number, cone in enumerate(listed, 1)]
    if (uses := np.bincount(members)).max(initial=0) > 1:
        raise InputError(f"variable {uses.argmax()} is a member of cones more than once")
    return found, members - 1
