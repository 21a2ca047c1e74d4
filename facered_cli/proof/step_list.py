"""Version 4 of the certificate and of the faces file: one ordered list of steps, each with its `kind`."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

from facered_cli.formats.json_values import Json, Reader, expect
from facered_cli.model.problem import Problem
from facered_cli.model.reading import Reading
from facered_cli.runtime.errors import InputError
from facered_cli.runtime.record import record

if TYPE_CHECKING:
    from facered_cli.proof.transforms.identities import Transform

_ALWAYS = ("faces", "rows", "rescale", "lower")
"""Each of these comes once, in this order. The other kinds stand before `faces` or just after it."""


@record
class Kinds:
    """The steps that use structure, which a reader of version 4 is told of."""

    parsers: Mapping[str, Callable[[Json, Reader], "Transform"]]
    replay: Callable[[Problem, Reading, tuple["Transform", ...]], Problem]
    """Gives the problem that these steps leave of the input, in this reading."""


def step_list(before: Iterable["Transform"], after: Iterable["Transform"], *always: Json) -> list[Json]:
    faces, *others = ({"kind": kind, **keys} for kind, keys in zip(_ALWAYS, always, strict=True))
    first, second = ([{"kind": step.kind, **step.to_json()} for step in steps] for steps in (before, after))
    return [*first, faces, *second, *others]


def parse_step_list(
    document: Json, reader: Reader, parsers: Mapping[str, Callable[[Json, Reader], "Transform"]]
) -> tuple[tuple["Transform", ...], tuple["Transform", ...], list[Json]]:
    """The arguments of `step_list`."""
    steps = [expect(step, dict, "a step") for step in expect(document.get("steps"), list, '"steps"')]
    kinds = [expect(step.get("kind"), str, 'the "kind" of a step') for step in steps]
    if unknown := [kind for kind in kinds if kind not in (*parsers, *_ALWAYS)]:
        raise InputError(f"a step of the kind {unknown[0][:40]!r} is unknown to this release")
    if tuple(kind for kind in kinds if kind in _ALWAYS) != _ALWAYS or tuple(kinds[-3:]) != _ALWAYS[1:]:
        raise InputError('"steps" must have "faces" once, and end in "rows", "rescale" and "lower"')
    at = kinds.index("faces")
    before, after = (
        tuple(parsers[step["kind"]](step, reader) for step in part) for part in (steps[:at], steps[at + 1 : -3])
    )
    return before, after, [steps[at], *steps[-3:]]
