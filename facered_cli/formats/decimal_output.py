"""The numbers that a file gets, where those are not doubles."""

from collections.abc import Callable
from dataclasses import replace

from facered_cli.algebra.decimals import as_decimal
from facered_cli.algebra.numbers import as_fraction, meaning, objects
from facered_cli.algebra.types import Array, Number
from facered_cli.model.cones import Power
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem


def with_each_number(
    problem: Problem, arrays: Callable[[Array], Array], scalars: Callable[[Number], Number]
) -> Problem:
    data, layout = problem.data.with_values(arrays(problem.data.value)), problem.layout
    if layout.blocks_are(Power).any():
        layout = Layout(
            replace(cone, weights=tuple(map(scalars, cone.weights))) if isinstance(cone, Power) else cone
            for cone in layout.cones
        )
    data = data if data.value.all() else data.take(data.value != 0)
    return replace(problem, layout=layout, data=data, b=arrays(problem.b), constant=scalars(problem.constant))


def in_decimals(problem: Problem) -> Problem:
    """A lowered problem with the numbers that its file gets, if those are not doubles."""
    reading = problem.source.reading
    if not reading.as_written:
        return problem
    return with_each_number(
        problem,
        lambda values: objects([as_decimal(value, reading.digits) for value in values.tolist()]),
        lambda scalar: as_fraction(as_decimal(meaning(scalar), reading.digits)),
    )
