"""One problem in several readings, since a proof holds only for the numbers that it was made for."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import get_args

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import as_exact, is_exact, meaning
from facered_cli.algebra.types import Array
from facered_cli.formats.numerals import Numerals
from facered_cli.model.problem import Problem
from facered_cli.model.reading import Numbers, ReadAs, Reading
from facered_cli.runtime.errors import InputError


def read_with(
    read: Callable[[Numerals], Problem], numbers: Numbers | None, read_as: ReadAs | None = None, exact_root: bool = True
) -> Problem:
    """The problem in this reading, able to give any other."""
    if numbers not in (None, *get_args(Numbers)):
        raise InputError(f"numbers must be one of {', '.join(get_args(Numbers))}")
    numerals = Numerals(numbers, read_as, exact_root)
    problem = numerals.finished(read(numerals))
    return replace(problem, source=replace(problem.source, reread=partial(read_with, read)))


def as_written(problem: Problem) -> Problem:
    """For a proof or for many digits, unless the user has chosen the reading."""
    reading = problem.source.reading
    return problem if problem.source.asked or (reading.as_written and not reading.error) else reread(problem, "written")


def as_stated(problem: Problem, stated: Reading | None) -> Problem:
    """In the reading that a certificate or faces file states, unless the user has chosen another kind."""
    asked, reading = problem.source.asked, problem.source.reading
    kinds = {(found.as_written, found.read_as, found.exact_root) for found in (stated or reading, reading)}
    if stated is None or len(kinds) == 1:
        return problem
    if asked == "literal" and reading.exact_root and stated.as_written and not stated.exact_root:
        return reread(problem, asked, exact_root=False)
    if asked and not (asked == "written" and stated.as_written):
        return problem
    return reread(problem, "written" if stated.as_written else "doubles", stated.read_as, stated.exact_root)


def reread(problem: Problem, numbers: Numbers, read_as: ReadAs | None = None, exact_root: bool = True) -> Problem:
    """A problem whose numbers have been changed since it was read has only the one reading."""
    source = problem.source
    if source.reread is None:
        return problem
    fresh, reading = source.reread(numbers, read_as, exact_root), source.reading
    kind: Numbers = "written" if reading.as_written else "doubles"
    if _same_numbers(fresh, problem):
        # Arrays have no spelling that a new name for their reading could refer to.
        if not source.sha256:
            return problem
    elif not _same_numbers(source.reread(kind, reading.read_as, reading.exact_root), problem):
        return problem
    return replace(fresh, side=problem.side, sign=problem.sign, source=replace(fresh.source, asked=source.asked))


def _same_values(one: Array, other: Array) -> bool:
    mixed = is_exact(one) != is_exact(other)
    return np.array_equal(as_exact(one), as_exact(other)) if mixed else np.array_equal(one, other)


def same_entries(one: Entries, other: Entries) -> bool:
    return all(_same_values(getattr(one, part), getattr(other, part)) for part in ("row", "i", "j", "value"))


def _same_numbers(one: Problem, other: Problem) -> bool:
    return (
        one.layout.cones == other.layout.cones
        and meaning(one.constant) == meaning(other.constant)
        and _same_values(one.b, other.b)
        and same_entries(one.data, other.data)
    )
