"""`facered checker`."""

import click

from facered_cli.cli import parameters


@click.command()
@click.argument("path", metavar="FILE", type=parameters.FILE)
def checker(path: str) -> None:
    """Write a short checker of certificates that needs only Python.

    \b
    Example:
      facered checker check.py && python check.py in.dat-s proof.json
    """
    from importlib.resources import files

    parameters.write((path, (files("facered_cli.standalone") / "checker.py").read_bytes))
