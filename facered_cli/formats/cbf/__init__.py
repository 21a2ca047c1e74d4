"""CBF, the conic benchmark format."""

from facered_cli.formats.cbf.reader import read
from facered_cli.formats.cbf.writer import write

__all__ = ["read", "write"]
