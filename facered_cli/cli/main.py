"""The `facered` command."""

import gc
import io
import os
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import click

from facered_cli import __version__
from facered_cli.cli.printing.terminal import plain
from facered_cli.runtime.budget import STOPS, nothing_to_show
from facered_cli.runtime.errors import InputError
from facered_cli.runtime.process import keep_freed_memory, start_with_one_thread

_BAD_INPUT, _INTERRUPTED, _CLOSED_PIPE = 2, 130, 141
_COMMANDS = sorted(path.stem.replace("_", "-") for path in Path(__file__).with_name("commands").glob("[a-z]*.py"))


class _Commands(click.Group):
    def list_commands(self, context: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, context: click.Context, name: str) -> click.Command | None:
        if name not in _COMMANDS:
            return None
        name = name.replace("-", "_")
        command: click.Command = getattr(import_module(f"facered_cli.cli.commands.{name}"), name)
        return command

    def invoke(self, context: click.Context) -> object:
        try:
            return super().invoke(context)
        except BrokenPipeError:
            # click would exit with 1, which here means "infeasible".
            return _CLOSED_PIPE


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="facered")
def facered() -> None:
    """Facial reduction of conic programs, with certificates that anyone can check.

    \b
    Example:
      facered reduce in.dat-s -o out.dat-s && csdp out.dat-s
    """


def _complain(message: str) -> int:
    click.echo(f"facered: {plain(message)}", err=True)
    return _BAD_INPUT


def run(arguments: list[str] | None = None) -> int:
    """Run a command line and return its exit code."""
    try:
        code = facered.main(arguments, prog_name="facered", standalone_mode=False)
        sys.stdout.flush()
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return _BAD_INPUT
    except click.ClickException as error:
        return _complain(f"{error.format_message()} See --help.")
    except InputError as error:
        return _complain(str(error))
    except STOPS as stop:
        return _complain(nothing_to_show(stop))
    except (KeyboardInterrupt, click.Abort):
        return _INTERRUPTED
    except BrokenPipeError:
        return _CLOSED_PIPE
    except OSError as error:
        return _complain(f"cannot write: {error.strerror or error}")
    return int(code or 0)


def main() -> None:
    # A run makes many objects and few cycles, so looking for those early only costs time.
    gc.set_threshold(100_000)
    start_with_one_thread()
    keep_freed_memory()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # As on standard error: a file's name may have letters that the terminal lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    code = run()
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with suppress(OSError):
            stream.flush()
    # All files are closed. Taking the interpreter down in order would add a twentieth to a small run.
    os._exit(code)
