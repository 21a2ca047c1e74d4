"""Measure how far rounded numbers have been moved."""

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.tolerances import LARGEST_BACKWARD_ERROR, ROUNDING
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.types import Array
from facered_cli.formats.json_values import Json, Reader
from facered_cli.model.problem import Problem
from facered_cli.proof.transforms.identities import Transform, cones_of, require, require_same_objective
from facered_cli.runtime.record import record


@record
class RoundingRecord(Transform):
    rows: Array
    divisors: Array
    """Of these constraints."""
    places: Array
    values: Array
    """What these of the problem's numbers then become. They count through the rows, each with its b last."""
    kind = "round"

    def divisors_of(self, m: int) -> Array:
        require((self.rows >= 0) & (self.rows < m) & (self.divisors > 0), "a divisor does not fit")
        divisors = np.ones(m + 1)
        divisors[self.rows] = self.divisors
        return divisors

    def check(self, before: Problem, after: Problem) -> float:
        require(cones_of(before.layout) == cones_of(after.layout) and before.m == after.m, "the sizes differ")
        require_same_objective(before, after)
        new = after.numbers.floats
        change = Entries.joined(
            before.numbers.floats, new.with_values(-new.value * self.divisors_of(before.m)[new.row])
        )
        error = ErrorModel.of(before).size_of(change, "equality") + ROUNDING
        require(error <= LARGEST_BACKWARD_ERROR, "the numbers have moved too far")
        return error

    def to_json(self) -> Json:
        pairs = {"divisors": (self.rows, self.divisors), "numbers": (self.places, self.values)}
        return {
            key: list(map(list, zip((at + 1).tolist(), values.tolist(), strict=True)))
            for key, (at, values) in pairs.items()
        }

    @staticmethod
    def from_json(record: Json, reader: Reader) -> "RoundingRecord":
        ((rows,), divisors), ((places,), values) = (
            reader.table(record.get(key), 1, False) for key in ("divisors", "numbers")
        )
        return RoundingRecord(rows, divisors, places, values)
