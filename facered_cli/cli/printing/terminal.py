"""Printing. Text from a user's file or file name is never taken for markup or terminal escapes."""

import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from functools import cached_property
from typing import TYPE_CHECKING

import click

from facered_cli.runtime.interruption import interruptible
from facered_cli.runtime.log import timed_log

if TYPE_CHECKING:
    import rich.console


def plain(text: str) -> str:
    """The text with whatever is not printable spelled out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


class Console:
    """Plain text goes straight to a file or pipe. rich, which is slow to import, lays out all else."""

    def __init__(self, stderr: bool = False, quiet: bool = False) -> None:
        self._stderr, self._quiet, self._stream = stderr, quiet, sys.stderr if stderr else sys.stdout

    @cached_property
    def rich(self) -> "rich.console.Console":
        import rich.console

        class RaisingConsole(rich.console.Console):
            def on_broken_pipe(self) -> None:
                raise BrokenPipeError

        wraps = self._stream.isatty()
        return RaisingConsole(stderr=self._stderr, markup=False, emoji=False, highlight=False, soft_wrap=not wraps)

    def print(self, content: object = "", style: str | None = None, soft_wrap: bool | None = None) -> None:
        if self._quiet:
            return
        if isinstance(content, str) and not self._stream.isatty():
            click.echo(content, err=self._stderr)
        else:
            self.rich.print(content, style=style, soft_wrap=soft_wrap)


@contextmanager
def progress(quiet: bool, verbose: bool) -> Iterator[Callable[[str], None] | None]:
    """A log on stderr if verbose, else a spinner if stderr is a terminal. A first Ctrl-C is answered at once."""
    # SCS prints that it was interrupted, and standard output is for the answer alone.
    with interruptible(_acknowledge), redirect_stdout(io.StringIO()):
        if quiet or not (verbose or sys.stderr.isatty()):
            yield None
        elif verbose:
            yield timed_log(Console(stderr=True).print)
        else:
            from rich.progress import Progress, SpinnerColumn, TextColumn

            words = TextColumn("{task.elapsed:.0f} s  {task.description}", markup=False)
            with Progress(SpinnerColumn("line"), words, console=Console(stderr=True).rich, transient=True) as display:
                task = display.add_task("starting")
                yield lambda text: display.update(task, description=text)


def _acknowledge() -> None:
    # A buffered stream may be in the middle of a write.
    with suppress(OSError):
        os.write(2, b"\nInterrupted: finishing with what is known. Press Ctrl-C again to abort.\n")
