"""The faces file and certificate beside a reduced problem: their names, and which output they go with."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from facered_cli.formats.compression import split_name
from facered_cli.formats.files import FORMAT_OF_EXTENSION
from facered_cli.model.problem import Source
from facered_cli.runtime.errors import InputError

_HEAD = 256
"""A faces file or certificate has the hash of its input within this many bytes of its start."""


def beside(path: str, ending: str) -> str:
    """The name of a file that goes with a problem file, as out.faces.json does with out.dat-s.gz."""
    stem, extension = split_name(path)
    return path[: len(stem) + (0 if extension in FORMAT_OF_EXTENSION else len(extension))] + ending


def require_unclaimed(output: str, endings: Iterable[str], given: Source) -> None:
    """Refuse to replace a file beside a.cbf that a.dat-s needs."""
    for ending in endings:
        with suppress(OSError):
            owner = os.path.isfile(name := beside(output, ending)) and _owner(Path(name), ending, given)
            if owner and not (os.path.exists(output) and owner.samefile(output)):
                cure = "choose another name for the output, name this file with --faces or --certificate, or remove it"
                raise InputError(f"goes with {owner}; {cure}", name)


def _owner(companion: Path, ending: str, given: Source) -> Path | None:
    """The problem file that a companion belongs to: of those with its stem, the last one written before it."""
    written = companion.stat().st_mtime_ns
    with companion.open("rb") as stream:
        is_of_input = given.sha256.encode() in stream.read(_HEAD)
    found = []
    for path in companion.parent.iterdir():
        if beside(path.name, ending) == companion.name and path.is_file():
            age = written - path.stat().st_mtime_ns
            # The input is an earlier output only if it came before this file, which was made from something else.
            if path.resolve() != Path(given.name).resolve() or (age >= 0 and not is_of_input):
                found.append((age < 0, abs(age), path))
    return min(found)[2] if found else None
