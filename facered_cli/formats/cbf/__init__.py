"""CBF, the conic benchmark format."""

from typing import TYPE_CHECKING

from facered_cli.runtime.lazy import on_first_use

if TYPE_CHECKING:
    from facered_cli.formats.cbf.reader import read
    from facered_cli.formats.cbf.writer import write
else:
    __getattr__ = on_first_use(__name__, {"read": "formats.cbf.reader", "write": "formats.cbf.writer"})

__all__ = ["read", "write"]
