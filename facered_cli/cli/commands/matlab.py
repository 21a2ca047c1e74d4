"""`facered matlab`."""

import os
import sys

import click

from facered_cli.cli.printing.terminal import Console, plain
from facered_cli.runtime.errors import InputError

_PLACEHOLDER = "@PYTHON@"


@click.command()
@click.argument("folder", type=click.Path())
def matlab(folder: str) -> None:
    """Install the functions for MATLAB and Octave in FOLDER.

    They call this installation of facered, so install them again if it moves.

    \b
    Example:
      facered matlab ~/matlab/facered
    """
    from pathlib import Path

    from facered_cli.formats.output import write_files

    source, contents = Path(__file__).parents[2] / "matlab" / "functions", {}
    for path in sorted(source.rglob("*.m")):
        text = path.read_text("utf-8").replace(_PLACEHOLDER, sys.executable.replace("'", "''"))
        contents[os.path.join(folder, path.relative_to(source))] = text.encode()
    for name in contents:
        if os.path.isfile(name) and b"facered" not in Path(name).read_bytes():
            raise InputError("is another program's file; choose an empty folder", name)
    try:
        for name in contents:
            os.makedirs(os.path.dirname(name), exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot be made a folder: {error.strerror}", folder) from None
    write_files(contents)
    whole, out = plain(os.path.abspath(folder).replace("'", "''")), Console()
    out.print("In MATLAB or Octave:")
    out.print(f"  addpath('{whole}')", soft_wrap=True)
    out.print("To make YALMIP, SOSTOOLS and other callers of SeDuMi use facered:")
    out.print(f"  addpath('{os.path.join(whole, 'as_sedumi')}')", soft_wrap=True)
