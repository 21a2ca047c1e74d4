"""The list of the steps that use structure. It is loaded only where one is looked for or read."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.formats.json_values import Json, Reader
from facered_cli.model.problem import Problem
from facered_cli.model.reading import Reading
from facered_cli.proof.step_list import Kinds
from facered_cli.proof.transforms.chordal import ChordalRecord
from facered_cli.proof.transforms.dualize import DualizeRecord
from facered_cli.proof.transforms.echelon import EchelonRecord
from facered_cli.proof.transforms.identities import Transform
from facered_cli.proof.transforms.rounding import RoundingRecord
from facered_cli.proof.transforms.split import SplitRecord
from facered_cli.transforms.chordal.finder import chordal_steps
from facered_cli.transforms.dualize import Dualization
from facered_cli.transforms.echelon import Echelon
from facered_cli.transforms.rounding import Rounding
from facered_cli.transforms.split import Split
from facered_cli.transforms.structure import RecordedStep, Wishes, replayed
from facered_cli.transforms.symmetry.finder import symmetry_steps

_Finder = Callable[[ErrorModel, Wishes, float], Sequence[RecordedStep | None]]
"""Gives steps that pay together or not at all, within about so many seconds."""


class _Kind(NamedTuple):
    find: _Finder | None
    make: Callable[[Problem, Any], RecordedStep]
    """From its record."""
    parse: Callable[[Json, Reader], Transform]


def _symmetry(problem: Problem, record: Any) -> RecordedStep:
    from facered_cli.transforms.symmetry.step import Symmetry

    return Symmetry(problem, record)


def _symmetry_record(record: Json, reader: Reader) -> Transform:
    from facered_cli.proof.transforms.symmetry import SymmetryRecord

    return SymmetryRecord.from_json(record, reader)


def _chordal(problem: Problem, record: Any) -> RecordedStep:
    from facered_cli.transforms.chordal.step import Chordal

    return Chordal(problem, record)


BY_NAME = {
    "echelon": _Kind(None, Echelon, EchelonRecord.from_json),
    "split": _Kind(lambda model, *_: [Split.found(model)], Split, SplitRecord.from_json),
    "dualize": _Kind(
        lambda model, wishes, _: [Dualization.found(model, wishes.exact)], Dualization.of, DualizeRecord.from_json
    ),
    "round": _Kind(None, Rounding, RoundingRecord.from_json),
    "symmetry": _Kind(symmetry_steps, _symmetry, _symmetry_record),
    "chordal": _Kind(chordal_steps, _chordal, ChordalRecord.from_json),
}
"""One without a finder only prepares for another."""
ORDERS = (("split", "chordal"), ("split", "symmetry", "chordal"), ("split", "dualize", "symmetry", "chordal"))
"""A symmetry can spoil the pivots of a dualization, and the rounding errors that this leaves can hide a symmetry."""


def _replayed_as_read(problem: Problem, reading: Reading, records: Iterable[Transform]) -> Problem:
    from facered_cli.proof.verify import as_certified

    return replayed(ErrorModel.of(as_certified(problem, reading)), records).model.problem


KINDS = Kinds({name: kind.parse for name, kind in BY_NAME.items()}, _replayed_as_read)
