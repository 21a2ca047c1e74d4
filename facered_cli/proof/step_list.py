"""What a certificate and a faces file share: how the input was read, and one ordered list of steps."""

import re
from collections.abc import Collection, Iterable

from facered_cli.formats.json_values import Json, expect
from facered_cli.formats.reading_keys import reading_json, with_field
from facered_cli.model.reading import Reading
from facered_cli.runtime.errors import InputError

VERSION = 5
CERTIFICATE, FACES = "facered-certificate", "facered-faces"
_FIXED = ("faces", "rows", "rescale", "lower")
_ORDER = re.compile(r"(_ )*faces( _)*( rows(( rescale)? lower)?)?")
"""With _ for any other kind of step."""


def document_of(format: str, sha256: str, reading: Reading, steps: Iterable[tuple[str, Json]], **keys: object) -> Json:
    """Each step is given as its kind and its keys."""
    head = {"format": format, "version": VERSION, "input_sha256": sha256, **reading_json(reading), **keys}
    return with_field(head | {"steps": [{"kind": kind, **entry} for kind, entry in steps]})


def steps_in(document: Json, known: Collection[str]) -> list[Json]:
    """`known` are the kinds of step that use structure."""
    steps = [expect(step, dict, "a step") for step in expect(document.get("steps"), list, '"steps"')]
    kinds = [expect(step.get("kind"), str, 'the "kind" of a step') for step in steps]
    if unknown := [kind for kind in kinds if kind not in _FIXED and kind not in known]:
        raise InputError(f"a step of the kind {unknown[0][:40]!r} is unknown to this release")
    if not _ORDER.fullmatch(" ".join(kind if kind in _FIXED else "_" for kind in kinds)):
        raise InputError('"steps" must have "faces" once, and may end in "rows", "rescale" and "lower", in order')
    return steps
