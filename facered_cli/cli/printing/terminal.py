"""Printing. Text from a user's file or file name is never taken for markup or terminal escapes."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console


def plain(text: str) -> str:
    """The text with whatever is not printable spelled out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def console(stderr: bool = False, quiet: bool = False) -> "Console":
    from rich.console import Console

    class RaisingConsole(Console):
        def on_broken_pipe(self) -> None:
            raise BrokenPipeError

    stream = sys.stderr if stderr else sys.stdout
    return RaisingConsole(
        stderr=stderr, quiet=quiet, markup=False, emoji=False, highlight=False, soft_wrap=not stream.isatty()
    )


@contextmanager
def progress(quiet: bool, verbose: bool) -> Iterator[Callable[[str], None] | None]:
    """A log on stderr if verbose, else a spinner if stderr is a terminal, else nothing."""
    if quiet or not (verbose or sys.stderr.isatty()):
        yield None
    elif verbose:
        yield console(stderr=True).print
    else:
        with console(stderr=True).status("searching") as status:
            yield status.update
