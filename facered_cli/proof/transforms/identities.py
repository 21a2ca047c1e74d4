"""What the checks of the steps share."""

import os
from abc import ABC, abstractmethod
from dataclasses import MISSING, fields
from typing import Any, ClassVar

import numpy as np
from flint import fmpq

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import is_exact, meaning, objects, zeros
from facered_cli.algebra.types import Array
from facered_cli.formats.json_values import Json, Reader, expect
from facered_cli.model.cones import Cone
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.runtime.errors import InputError, Rejected
from facered_cli.runtime.record import record


@record
class Transform(ABC):
    """All that a file says of a step that uses structure. It keeps both sides' values, attainment and interiors."""

    kind: ClassVar[str]

    @abstractmethod
    def check(self, before: Problem, after: Problem) -> float:
        """The backward error. Raises Rejected unless `after` is what the step makes of `before`."""

    def stretch(self, before: Problem, after: Problem) -> float:
        """By how much a change to `after` can grow on its way back, where the step's terms cancel."""
        return 1.0

    def to_json(self) -> Json:
        """By default a record is arrays of indices, which a file counts from 1."""
        return {key: (value + 1).tolist() for key, value in vars(self).items() if isinstance(value, np.ndarray)}

    @classmethod
    def from_json(cls, record: Json, reader: Reader) -> "Transform":
        return cls(*(indices(record, field.name) for field in fields(cls) if field.default is MISSING))


def require(holds: Any, complaint: str) -> None:
    if not np.all(holds):
        raise Rejected(complaint)


def require_equal(one: Entries, other: Entries, complaint: str) -> None:
    """Exactly. Two doubles mean the same number if they are equal, and only then."""
    require(not len(Entries.joined(one, other.with_values(-other.value))), complaint)


def require_same_objective(before: Problem, after: Problem) -> None:
    sense = (before.side, before.sign) == (after.side, after.sign)
    require(sense and meaning(before.constant) == meaning(after.constant), "the objective's sense or constant differs")


def cones_of(layout: Layout) -> list[Cone]:
    return [cone for cone in layout.cones if cone.size]


def is_entry(layout: Layout, i: Array, j: Array) -> bool:
    if len(i) != len(j) or not np.all((i >= 0) & (i <= j) & (j < layout.lines)):
        return False
    return bool(np.all((i == j) | (layout.matrix_lines[i] & (layout.block_of[i] == layout.block_of[j]))))


def random_integers(count: int) -> Array:
    """Of 128 bits. A polynomial of degree 2 that is not zero vanishes at them with a chance of at most 2^-127."""
    return objects([fmpq(int.from_bytes(os.urandom(16))) for _ in range(count)])


def values_at(problem: Problem, u: Array, absolute: bool = False) -> Array:
    """Of each matrix, at the X that is uu' in each PSD block and u in the others. Exact if u is."""
    data, total = problem.data.exact if is_exact(u) else problem.data.floats, zeros(problem.m + 1, is_exact(u))
    terms = data.value * data.weight * u[data.i] * np.where(problem.layout.matrix_lines, u, 1)[data.j]
    np.add.at(total, data.row, np.abs(terms) if absolute else terms)
    return total


def whole_numbers(record: Json, key: str) -> Array:
    values = expect(record.get(key), list, f'"{key}"')
    if set(map(type, values)) - {int} or max(map(abs, values), default=0) >= 2**40:
        raise InputError(f'"{key}" must hold whole numbers')
    return np.array(values, np.int64)


def indices(record: Json, key: str) -> Array:
    """A file counts from 1."""
    return whole_numbers(record, key) - 1
