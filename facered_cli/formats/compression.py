"""gzip, bzip2 and xz: told from the content on reading, from the extension on writing."""

import bz2
import gzip
import io
import lzma
import os
import zlib
from collections.abc import Callable
from functools import partial

from facered_cli.runtime.errors import InputError
from facered_cli.runtime.limits import require_within

_CHUNK = 1 << 26
_METHODS: dict[str, tuple[str, bytes, Callable[[io.BytesIO], io.BufferedIOBase], Callable[[bytes], bytes]]] = {
    ".gz": ("gzip", b"\x1f\x8b", gzip.open, partial(gzip.compress, compresslevel=6, mtime=0)),
    ".bz2": ("bzip2", b"BZh", bz2.open, bz2.compress),
    ".xz": ("xz", b"\xfd7zXZ\x00", lzma.open, partial(lzma.compress, preset=3)),
}
"""By extension: the name, the first bytes of a file, and the functions that open and compress one."""


def read_within(stream: io.BufferedIOBase, what: str, limit: int) -> bytes:
    """All of a stream, given up as soon as it passes the limit."""
    chunks, size = [], 0
    while chunk := stream.read(min(_CHUNK, limit - size + 1)):
        size += len(chunk)
        require_within(what, size, limit)
        chunks.append(chunk)
    return b"".join(chunks)


def decompress(content: bytes, limit: int) -> bytes:
    for name, magic, opened, _ in _METHODS.values():
        try:
            if content.startswith(magic):
                return read_within(opened(io.BytesIO(content)), "the number of bytes decompressed so far", limit)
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
