"""A command's files: written whole or not at all, with the faces file and certificate beside their reduced problem."""

import errno
import os
import re
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from facered_cli.formats.files import FORMAT_OF_EXTENSION, compress_for, split_name
from facered_cli.model.problem import Source
from facered_cli.runtime.errors import InputError

_DESCRIPTOR = re.compile(r"/dev/(?:stdout|stderr|fd/\d+)|/proc/[^/]+/fd/\d+")
_MOST_LINKS = 40
_HEAD = 256
"""A faces file or certificate has the hash of its input within this many bytes of its start."""


def _names_descriptor(path: str) -> bool:
    """Whether the path leads to an open descriptor, even one that the shell has pointed at a regular file."""
    for _ in range(_MOST_LINKS):
        if _DESCRIPTOR.fullmatch(os.path.abspath(path)):
            return True
        if not os.path.islink(path):
            break
        path = os.path.join(os.path.dirname(path), os.readlink(path))
    return False


def is_stream(path: str | Path) -> bool:
    """Whether the path is standard output, a device or a pipe."""
    if str(path) == "-" or _names_descriptor(str(path)):
        return True
    try:
        mode = os.stat(path).st_mode
    except OSError:
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


@contextmanager
def _reporting(path: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        name = "<stdout>" if path == "-" else path
        raise InputError(f"cannot be written: {error.strerror or error}", name) from None


def _mode_to_keep(path: str) -> int | None:
    """The permissions of the file that is to be replaced. Fails now where the rename would, or should."""
    if not os.path.basename(path) or os.path.isdir(path):
        raise OSError(errno.EISDIR, "it names a folder")
    try:
        mode = os.stat(path).st_mode
    except FileNotFoundError:
        return None
    if not os.access(path, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    return stat.S_IMODE(mode)


def require_writable(path: str) -> None:
    """Fail before the work where writing would fail after it."""
    with _reporting(path):
        _mode_to_keep(path)
        if not os.path.isdir(folder := os.path.dirname(os.path.realpath(path))):
            raise OSError(errno.ENOENT, "its folder does not exist")
        if not os.access(folder, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))


def _replace_together(contents: dict[str, bytes]) -> None:
    staged: dict[str, tuple[str, str]] = {}
    try:
        for path, content in contents.items():
            with _reporting(path):
                mode, target = _mode_to_keep(path), os.path.realpath(path)
                if target in staged:
                    raise InputError(f"is the same file as {staged[target][0]}, another output", path)
                temporary = os.path.join(os.path.dirname(target), f".facered-{os.urandom(8).hex()}.tmp")
                staged[target] = path, temporary
                with open(temporary, "xb") as stream:
                    if mode is not None:
                        os.chmod(temporary, mode)
                    stream.write(content)
                    stream.flush()
                    os.fsync(stream.fileno())
        for target, (path, temporary) in staged.items():
            with _reporting(path):
                os.replace(temporary, target)
    finally:
        for _, temporary in staged.values():
            with suppress(OSError):
                os.unlink(temporary)


def _write_stream(path: str, content: bytes) -> None:
    if path != "-":
        # Appending, since /dev/stdout may be a file that the shell has opened with >>.
        with open(path, "ab") as stream:
            stream.write(content)
        return
    if sys.stdout is None:
        raise OSError(errno.EBADF, "it is closed")
    sys.stdout.flush()
    rest = memoryview(content)
    while rest:  # Under `python -u` a write may take only a part.
        rest = rest[sys.stdout.buffer.write(rest) or 0 :]
    sys.stdout.buffer.flush()


def write_files(contents: dict[str, bytes]) -> None:
    """Write each content to its path, or to standard output for "-", compressed as the extension says.

    Regular files come first, so that a reader who closes the pipe early costs none of them.
    """
    packed = {path: compress_for(path, content) for path, content in contents.items()}
    streams = {path: packed.pop(path) for path in contents if is_stream(path)}
    _replace_together(packed)
    for path, content in streams.items():
        with _reporting(path):
            _write_stream(path, content)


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
