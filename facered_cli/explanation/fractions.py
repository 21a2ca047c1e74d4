"""Where an exact claim rests on numbers that were read as the simple fractions beside them."""

from collections.abc import Iterator

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import as_exact, is_exact, is_fraction, to_float
from facered_cli.algebra.types import Array
from facered_cli.formats.reading_keys import spelled_pairs
from facered_cli.model.cones import Power
from facered_cli.model.problem import Problem
from facered_cli.proof.chain import Certificate, Chain
from facered_cli.proof.step_list import RowsRecord
from facered_cli.proof.transforms.identities import Transform


def fractions_behind(problem: Problem, certificate: Certificate) -> list[list[str]]:
    """Each such number of the file, with its fraction."""
    reading = problem.source.reading
    chains = [c for c in certificate.chains if c.grade == "exact" and (c.steps or c.interior is not None or c.bounds)]
    listed = rows.operations if (rows := certificate.step(RowsRecord)) else ()
    operations = [step for step in listed if is_exact(step.multiples.value) and len(step.multiples)]
    is_transformed = any(isinstance(step, Transform) for step in certificate.steps)
    is_transformed |= any(step.kind == "implied" for step in listed)
    if not (chains or operations or is_transformed) or (reading.as_written and not reading.read_as):
        return []
    numbers = problem.float_numbers
    used = np.full(len(numbers), is_transformed)
    for chain in () if is_transformed else chains:
        used |= True if chain is certificate.second or chain.bounds else _used(problem, chain, numbers)
    for operation in operations:
        used |= np.isin(numbers.row, np.append(operation.multiples.row, operation.multiples.column))
    values = np.append(numbers.value[used], list(_scalars(problem, chains)))
    if not reading.as_written:
        values = values[is_fraction(values)]
        values = values[np.sort(np.unique(np.abs(values), return_index=True)[1])]
        return [[repr(value), str(meant)] for value, meant in zip(values.tolist(), as_exact(values), strict=True)]
    # A fraction that a reader has computed with is not found again, and is taken to matter.
    idle = set(np.abs(np.append(numbers.value, to_float(problem.constant))).tolist()) - set(np.abs(values).tolist())
    pairs = zip(spelled_pairs(reading), sorted(reading.read_as), strict=True)
    return [pair for pair, (_, meant) in pairs if float(meant) not in idle]


def _scalars(problem: Problem, chains: list[Chain]) -> Iterator[float]:
    if any(chain.bounds for chain in chains):
        yield float(problem.constant)
    if chains and problem.layout.blocks_are(Power).any():
        yield from (float(w) for cone in problem.layout.cones if isinstance(cone, Power) for w in cone.weights)


def _used(problem: Problem, chain: Chain, numbers: Entries) -> Array:
    seen: Array = numbers.row < problem.m if chain.side == "equality" else numbers.i < problem.layout.lines
    if chain.interior is not None or chain.approach is not None:
        return seen
    met = np.concatenate(
        [vector.i for vector in (*(step.direction for step in chain.steps), *filter(None, [chain.ray]))]
    )
    return seen & np.isin(numbers.row if chain.side == "equality" else numbers.i, met)
