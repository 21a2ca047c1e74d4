"""The list of the steps that use structure. It is loaded only where one is looked for or read."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.formats.json_values import Json, Reader
from facered_cli.model.problem import Problem
from facered_cli.proof.chain import at
from facered_cli.proof.transforms.chordal import ChordalRecord
from facered_cli.proof.transforms.dualize import DualizeRecord
from facered_cli.proof.transforms.echelon import EchelonRecord
from facered_cli.proof.transforms.identities import Transform
from facered_cli.proof.transforms.rounding import RoundingRecord
from facered_cli.proof.transforms.split import SplitRecord
from facered_cli.proof.transforms.symmetry import SymmetryRecord
from facered_cli.transforms.chordal.finder import chordal_steps
from facered_cli.transforms.chordal.step import Chordal
from facered_cli.transforms.dualize import Dualization
from facered_cli.transforms.echelon import Echelon
from facered_cli.transforms.presolved import Presolved, StructureOptions
from facered_cli.transforms.rounding import Rounding
from facered_cli.transforms.split import Split
from facered_cli.transforms.stack import StructureStep
from facered_cli.transforms.symmetry.step import Symmetry, symmetry_steps

Finder: TypeAlias = Callable[[ErrorModel, StructureOptions, float], Sequence[StructureStep | None]]
"""Gives steps that pay together or not at all, within about so many seconds."""


class Kind(NamedTuple):
    record: type[Transform]
    make: Callable[[Problem, Any], StructureStep]
    """From the problem before the step, and its record."""
    find: Finder | None = None
    """None for a step that only prepares for another."""
    prepare: Finder | None = None
    """Finds steps to take first, if this one pays after them."""
    may_hide: bool = False
    """Whether it can hide what a later step would find, so that those are also tried without it."""


def _unmixed(model: ErrorModel, options: StructureOptions, seconds: float) -> list[Echelon | None]:
    return [Echelon.found(model, seconds, options.rational)]


KINDS = [
    Kind(EchelonRecord, Echelon),
    Kind(RoundingRecord, Rounding),
    Kind(SplitRecord, Split, lambda model, *_: [Split.found(model)], _unmixed),
    Kind(DualizeRecord, Dualization.of, Dualization.steps, _unmixed, may_hide=True),
    Kind(SymmetryRecord, Symmetry, symmetry_steps, _unmixed, may_hide=True),
    # Unmixing the rows changes no pattern, and would hide those that show a face.
    Kind(ChordalRecord, Chordal, chordal_steps),
]
"""In the order in which they are looked for."""


def by_name() -> dict[str, Kind]:
    return {kind.record.kind: kind for kind in KINDS}


def remade(problem: Problem, record: Transform) -> StructureStep:
    """It is not checked."""
    return by_name()[record.kind].make(problem, record)


def parsed(entry: Json, reader: Reader) -> Transform:
    return by_name()[entry["kind"]].record.from_json(entry, reader)


def replayed(presolved: Presolved, record: Transform) -> Presolved:
    """After a step of a file. Raises Rejected unless it holds."""
    with at(record.kind):
        return presolved.then(remade(presolved.model.problem, record))
