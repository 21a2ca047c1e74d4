"""The chains of a certificate as JSON, described in docs/reference/certificates.md."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, get_args

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import as_fraction, of_fraction
from facered_cli.algebra.types import Vector
from facered_cli.formats import json_values
from facered_cli.formats.json_values import Json, Reader, expect, side_named
from facered_cli.model.problem import Problem
from facered_cli.model.reading import Reading
from facered_cli.model.sides import Side, in_kernel
from facered_cli.proof.chain import Bounds, Certificate, Chain, Claim, Step, Witnesses
from facered_cli.runtime.errors import InputError, Rejected


def chains_json(certificate: Certificate, problem: Problem, reading_error: float) -> Json:
    """The keys of the step `faces`."""
    found: Json = {"sides": {side: _chain_json(c, problem, reading_error) for side, c in certificate.sides.items()}}
    if second := certificate.second:
        found["second_chain"] = {"side": second.side, **_chain_json(second, problem, reading_error)}
    return found


def _chain_json(chain: Chain, problem: Problem, reading_error: float) -> Json:
    def vector(entries: Entries, point: bool) -> Json:
        if in_kernel(chain.side, point):
            return {"x": json_values.x_rows(entries, problem.layout)}
        return {"y": json_values.y_rows(entries)}

    def step_json(step: Step) -> Json:
        record = vector(step.direction, point=False) | {"rank": step.rank}
        if step.pivots:
            record["pivots"] = [row[:2] for row in _cut_json(dict.fromkeys(step.pivots), problem)]
        if step.cuts is not None:
            record |= {"cuts": [_cut_json(cut, problem) for cut in step.cuts], "infeasible": step.infeasible}
        return record

    record: Json = {"grade": "numerical" if reading_error else chain.grade, "claim": chain.claim, "rank": chain.rank}
    if record["grade"] == "numerical":
        record["backward_error"] = (
            (chain.backward_error or 0.0) + reading_error if reading_error else chain.backward_error
        )
    if chain.nearby is not None:
        record["nearby"] = _nearby_json(chain.nearby, problem)
    record["steps"] = [step_json(step) for step in chain.steps]
    for key in ("interior", "numerical_interior", "ray"):
        if getattr(chain, key) is not None:
            record[key] = vector(getattr(chain, key), point=key != "ray")
    if chain.approach is not None:
        *directions, point = (vector(entries, point=True) for entries in chain.approach)
        record["approach"] = {"directions": directions, "point": point}
    if bounds := chain.bounds:
        ends = {"lower": bounds.stated.lower, "upper": bounds.stated.upper}
        record["bounds"] = {key: str(of_fraction(end)) for key, end in ends.items() if end is not None}
        # A point of the other side is written as this side's directions are.
        points = {"point": bounds.point, "dual": bounds.dual}
        record["bounds"] |= {key: vector(found, key == "point") for key, found in points.items() if found is not None}
    return record


def _cut_json(cut: Vector, problem: Problem) -> list[list[Any]]:
    lines = np.array(list(cut))
    blocks, within, _ = json_values.place(problem.layout, Entries(lines, lines, lines, lines))
    return [list(row) for row in zip(blocks, within, cut.values(), strict=True)]


def _nearby_json(changes: Entries, problem: Problem) -> Json:
    is_b = changes.i == problem.layout.lines
    a, b = changes.take(~is_b & (changes.row < problem.m)), changes.take(is_b)
    a_rows = zip((a.row + 1).tolist(), json_values.x_rows(a, problem.layout), strict=True)
    return {
        "A": [[number, *entry] for number, entry in a_rows],
        "b": json_values.y_rows(Entries(b.row, b.row, b.row, b.value)),
        "C": json_values.x_rows(changes.take(changes.row == problem.m), problem.layout),
    }


def parse_chains(
    record: Json, problem: Problem, reader: Reader, reading: Reading
) -> tuple[dict[Side, Chain], Chain | None]:
    """Raises InputError if they are malformed, and Rejected if they do not fit the problem."""

    def chain(name: object, value: object) -> Chain:
        return _ChainReader(problem, side_named(name), reader, reading).chain(value)

    sides = {
        side_named(name): chain(name, value) for name, value in expect(record.get("sides"), dict, '"sides"').items()
    }
    if not sides:
        raise InputError('"sides" is empty')
    second = record.get("second_chain")
    return sides, None if second is None else chain(expect(second, dict, '"second_chain"').get("side"), second)


class _ChainReader(Reader):
    def __init__(self, problem: Problem, side: Side, reader: Reader, reading: Reading) -> None:
        super().__init__(problem.layout, reader.limits, reader.field)
        self.m, self.side, self.reading = problem.m, side, reading

    @contextmanager
    def _at(self, place: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.side} side: {place}: {error.cause}") from None
        except Rejected as reason:
            raise Rejected(f"{self.side} side: {place}: {reason}") from None

    def chain(self, value: object) -> Chain:
        record, chain = expect(value, dict, "a side"), Chain(self.side)
        for number, step in enumerate(expect(record.get("steps"), list, '"steps"'), 1):
            with self._at(f"step {number}"):
                chain.steps.append(self._step(expect(step, dict, "a step")))
        for key in ("interior", "numerical_interior", "ray"):
            if record.get(key) is not None:
                with self._at(key):
                    setattr(chain, key, self._vector(record[key], key != "ray", key != "numerical_interior"))
        if record.get("approach") is not None:
            with self._at("approach"):
                approach = expect(record["approach"], dict, "it")
                vectors = [*expect(approach.get("directions"), list, '"directions"'), approach.get("point")]
                chain.approach = [self._vector(vector, point=True, exact=True) for vector in vectors]
        if record.get("nearby") is not None:
            with self._at("nearby"):
                chain.nearby = self._nearby(expect(record["nearby"], dict, "it"))
        if record.get("bounds") is not None:
            with self._at("bounds"):
                chain.bounds = self._bounds(expect(record["bounds"], dict, "it"))
        with self._at("its claims"):
            self._claims(record, chain)
        return chain

    def _bounds(self, record: Json) -> Witnesses:
        point, dual = (
            None if record.get(key) is None else self._vector(record[key], key == "point", exact=True)
            for key in ("point", "dual")
        )
        lower, upper = (
            None if record.get(key) is None else as_fraction(self.number(record[key], exact=True))
            for key in ("lower", "upper")
        )
        return Witnesses(point, dual, Bounds(lower, upper))

    def _claims(self, record: Json, chain: Chain) -> None:
        chain.claim, chain.rank = record.get("claim"), _rank(record)
        if chain.claim not in (None, *get_args(Claim)):
            raise InputError(f'"claim" must be one of {", ".join(get_args(Claim))}')
        if record.get("backward_error") is not None:
            chain.backward_error = self.number(record["backward_error"], exact=False)
        grade = "numerical" if self.reading.error else chain.grade
        if record.get("grade", grade) != grade:
            raise Rejected(f"the steps are of grade {grade}, not the grade that is stated")

    def _vector(self, value: object, point: bool, exact: bool) -> Entries:
        key = "x" if in_kernel(self.side, point) else "y"
        rows = expect(expect(value, dict, "it").get(key), list, f'"{key}"')
        return self.x(rows, exact) if key == "x" else self.y(rows, self.m, exact)

    def _step(self, record: Json) -> Step:
        direction = self._vector(record, point=False, exact="cuts" not in record)
        places = [[*expect(place, list, "a pivot"), 0] for place in expect(record.get("pivots", []), list, '"pivots"')]
        pivots = self.lines(*self.table(places, 2, exact=False)[0]).tolist()
        if "cuts" not in record:
            return Step(direction, _rank(record), pivots=pivots)
        cuts = []
        for rows in expect(record["cuts"], list, '"cuts"'):
            (block, within), values = self.table(rows, 2, exact=False)
            cuts.append(dict(zip(self.lines(block, within).tolist(), values.tolist(), strict=True)))
        return Step(
            direction, _rank(record), cuts, expect(record.get("infeasible", False), bool, '"infeasible"'), pivots
        )

    def _nearby(self, record: Json) -> Entries:
        (a_row, *a_place), a = self.table(record.get("A", []), 4, exact=False)
        (b_row,), b = self.table(record.get("b", []), 1, exact=False)
        c_place, c = self.table(record.get("C", []), 3, exact=False)
        json_values.constraint_numbers(np.append(a_row, b_row), self.m)
        last = np.full(len(b), self.layout.lines)
        parts = [
            (a_row, *self.positions(*a_place), a),
            (b_row, last, last, b),
            (np.full(len(c), self.m), *self.positions(*c_place), c),
        ]
        return json_values.distinct(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _rank(record: Json) -> int | None:
    return None if record.get("rank") is None else expect(record["rank"], int, '"rank"')
