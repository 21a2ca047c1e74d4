"""Problem files of any format: from a path to a problem, and from a problem to bytes.

gzip, bzip2 and xz are told from the content on reading, and from the extension on writing.
"""

import bz2
import gzip
import hashlib
import io
import json
import lzma
import os
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

from facered_cli.formats.detection import text_format
from facered_cli.formats.lifting import in_decimals
from facered_cli.formats.matlab import is_mat_file
from facered_cli.formats.numerals import Numerals
from facered_cli.formats.rereading import read_with
from facered_cli.model.problem import Format, Problem
from facered_cli.model.reading import Numbers
from facered_cli.runtime.errors import DEFAULT_LIMITS, InputError, Limits, require_within

_CHUNK = 1 << 22
_METHODS: dict[str, tuple[str, bytes, Callable[[io.BytesIO], io.BufferedIOBase], Callable[[bytes], bytes]]] = {
    ".gz": ("gzip", b"\x1f\x8b", gzip.open, partial(gzip.compress, compresslevel=6, mtime=0)),
    ".bz2": ("bzip2", b"BZh", bz2.open, bz2.compress),
    ".xz": ("xz", b"\xfd7zXZ\x00", lzma.open, partial(lzma.compress, preset=3)),
}
"""By extension: the name, the first bytes of a file, and the functions that open and compress one."""
FORMAT_OF_EXTENSION: dict[str, Format] = {
    ".dat-s": "sdpa",
    ".dat": "sdpa",
    ".sdpa": "sdpa",
    ".cbf": "cbf",
    ".mat": "sedumi",
}
_DEFLATE_RATIO = 1032
"""The most that the compression inside a MAT-file can reach."""


def _read_within(stream: io.BufferedIOBase, what: str, limit: int) -> bytes:
    """All of a stream, given up as soon as it passes the limit."""
    chunks, size = [], 0
    while chunk := stream.read(min(_CHUNK, limit - size + 1)):
        size += len(chunk)
        require_within(what, size, limit)
        chunks.append(chunk)
    return b"".join(chunks)


def _decompress(content: bytes, limit: int) -> bytes:
    for name, magic, opened, _ in _METHODS.values():
        try:
            if content.startswith(magic):
                return _read_within(opened(io.BytesIO(content)), "the number of bytes decompressed so far", limit)
        except EOFError:
            raise InputError(f"the {name} data end early: the file is truncated") from None
        except (OSError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"the {name} data are corrupt ({error})") from None
    return content


def compress_for(path: str, content: bytes) -> bytes:
    method = _METHODS.get(os.path.splitext(path)[1].lower())
    return method[-1](content) if method else content


def split_name(path: str) -> tuple[str, str]:
    """The path without its extensions, and in lower case the one that is not a compression's."""
    stem, extension = os.path.splitext(path)
    if extension.lower() in _METHODS:
        stem, extension = os.path.splitext(stem)
    return stem, extension.lower()


def _shown_name(path: str | Path) -> str:
    return "<stdin>" if str(path) == "-" else str(path)


@contextmanager
def naming_file(path: str | Path) -> Iterator[None]:
    """Put the file's name on every failure to read it."""
    try:
        yield
    except InputError as error:
        error.file = error.file or _shown_name(path)
        raise
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}", _shown_name(path)) from None
    except MemoryError:
        raise InputError("does not fit in this machine's memory", _shown_name(path)) from None


def _stored_bytes(path: str | Path, limits: Limits) -> bytes:
    what = "the number of bytes read so far"
    with naming_file(path):
        if str(path) != "-":
            with open(path, "rb") as stream:
                return _read_within(stream, what, limits.file_bytes)
        if sys.stdin is None:
            raise InputError("is closed")
        return _read_within(cast(io.BufferedIOBase, sys.stdin.buffer), what, limits.file_bytes)


def read_bytes(path: str | Path, limits: Limits = DEFAULT_LIMITS) -> bytes:
    """The decompressed content of a file, or of standard input for "-"."""
    with naming_file(path):
        return _decompress(_stored_bytes(path, limits), limits.file_bytes)


def read_problem(
    path: str | Path,
    *,
    relax: bool = False,
    limits: Limits = DEFAULT_LIMITS,
    numbers: Numbers | None = None,
    keep_integers: bool = False,
) -> Problem:
    content, name = _stored_bytes(path, limits), _shown_name(path)
    return read_with(partial(_parsed, content, name, relax, limits, keep_integers), numbers)


def _parsed(content: bytes, name: str, relax: bool, limits: Limits, keep_integers: bool, numerals: Numerals) -> Problem:
    with naming_file(name):
        content = _decompress(content, limits.file_bytes)
        if is_mat_file(content):
            from facered_cli.formats import toolboxes

            problem = toolboxes.read(content, relax, limits.for_file_of(_DEFLATE_RATIO * len(content)), numerals)
        else:
            text = decode_text(content).encode()
            if text_format(content, text) == "cbf":
                from facered_cli.formats.cbf.reader import read
            else:
                from facered_cli.formats.sdpa.reader import read
            problem = read(text, relax, limits.for_file_of(len(text)), numerals, keep_integers)
    source = replace(problem.source, name=name, sha256=hashlib.sha256(content).hexdigest())
    return replace(problem, source=source)


def format_for(path: str | None, requested: Format | None, default: Format) -> Format:
    """The format to write: the one requested, else the one that the extension names, else the default."""
    return requested or FORMAT_OF_EXTENSION.get(split_name(path or "")[1], default)


def serialise(problem: Problem, format: Format) -> bytes:
    """The file for a problem that has been fitted to the format."""
    if format == "sdpa":
        from facered_cli.formats.sdpa.sparse import write
    elif format == "cbf":
        from facered_cli.formats.cbf.writer import write
    else:
        from facered_cli.formats.sedumi.mat_file import write
    return write(in_decimals(problem))


def decode_text(content: bytes) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with line feeds, and without the end mark of DOS.

    The encoding follows from the first four bytes, by the rule for JSON (RFC 4627). A byte that does not fit it, such
    as a Latin-1 letter, becomes U+FFFD, which does no harm in a comment and is refused in a number.
    """
    return io.TextIOWrapper(io.BytesIO(content), json.detect_encoding(content), "replace").read().removesuffix("\x1a")
