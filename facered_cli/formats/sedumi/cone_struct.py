"""The struct K."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from facered_cli.algebra.types import Array
from facered_cli.formats.marks import drop_marks
from facered_cli.formats.matlab.values import Matrix, is_zero
from facered_cli.formats.sizes import bounded_layout
from facered_cli.model.cones import Cone, Free, Lorentz, Nonnegative, Psd, RotatedLorentz
from facered_cli.model.layout import Layout
from facered_cli.runtime.errors import InputError, Limits
from facered_cli.runtime.record import record

FIELDS: dict[str, type[Cone]] = {"f": Free, "l": Nonnegative, "q": Lorentz, "r": RotatedLorentz, "s": Psd}
"""In the order of the variables."""

_LACKING = {
    "e": "exponential cones",
    "ep": "exponential cones",
    "ed": "dual exponential cones",
    "p": "power cones",
    "m": "YALMIP's vectorised semidefinite cones",
    "c": "YALMIP's complementarity constraints",
}


@record
class ConeStruct:
    layout: Layout
    hermitian_blocks: Array
    complex_variables: Array
    complex_constraints: Array
    """These three are sorted indices from 0."""
    notes: tuple[str, ...]

    @property
    def is_complex(self) -> bool:
        return any(map(len, (self.hermitian_blocks, self.complex_variables, self.complex_constraints)))


def is_yalmips(struct: Mapping[str, Any]) -> bool:
    """By fields that no other tool gives K."""
    return bool(struct.keys() & {"dualrank", "schur_funs", "sos"})


def _positive(struct: Mapping[str, Any], name: str) -> Array:
    """The entries of a field that are not zero, in order."""
    matrix = Matrix.of(struct.get(name, []), f"K.{name}")
    values = matrix.value[np.argsort(matrix.positions)]
    if np.iscomplexobj(values) or not np.all((values >= 0) & (values < 2**53) & (values == np.rint(values))):
        raise InputError(f"K.{name} must hold whole numbers that are not negative")
    return np.array(values[values > 0], np.int64)


def _indices(struct: Mapping[str, Any], name: str, count: int) -> Array:
    indices: Array = np.unique(_positive(struct, name)) - 1
    if len(indices) and indices[-1] >= count:
        raise InputError(f"K.{name} lists {indices[-1] + 1}, but there are only {count} to choose from")
    return indices


def _mark_notes(struct: Mapping[str, Any], orders: Array, relax: bool) -> list[str]:
    """YALMIP states a rank for the last PSD blocks, which is their order unless it is a constraint."""
    marks = [] if is_zero(struct.get("sos", [])) else ["special ordered sets (K.sos)"]
    for name in ("rank", "dualrank"):
        ranks = Matrix.of(struct.get(name, []), f"K.{name}").value.real
        if 0 < len(ranks) <= len(orders) and (ranks < orders[-len(ranks) :]).any():
            marks.append(f"rank marks (K.{name})")
    return [drop_marks(what, relax) for what in marks]


def read_cone_struct(struct: Mapping[str, Any], relax: bool, limits: Limits) -> ConeStruct:
    for name, what in _LACKING.items():
        if not is_zero(struct.get(name, [])):
            raise InputError(f"K.{name} holds {what}, which are not read from SeDuMi data; use CBF")
    sizes = {name: _positive(struct, name) for name in FIELDS}
    for name in "fl":
        if len(sizes[name]) > 1:
            raise InputError(f"K.{name} must be a single number")
    if (sizes["r"] < 2).any():
        raise InputError("K.r holds a rotated cone of size 1; it needs 2 or more")
    cones = [kind(size) for name, kind in FIELDS.items() for size in sizes[name].tolist()]
    hermitian = [Psd(size) for size in _positive(struct, "z").tolist()]
    layout = bounded_layout(cones + hermitian, limits)
    first_matrix = len(cones) - len(sizes["s"])
    listed = first_matrix + _indices(struct, "scomplex", len(sizes["s"]))
    return ConeStruct(
        layout,
        hermitian_blocks=np.concatenate([listed, np.arange(len(cones), len(layout))]),
        complex_variables=_indices(struct, "xcomplex", int(layout.starts[first_matrix])),
        complex_constraints=np.unique(_positive(struct, "ycomplex")) - 1,
        notes=tuple(_mark_notes(struct, sizes["s"], relax)),
    )
