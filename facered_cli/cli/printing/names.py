"""Names for the rows of blocks, such as the monomials of a Gram matrix."""

import re

from facered_cli.formats.files import naming_file, read_bytes
from facered_cli.formats.text.decoding import decode_text
from facered_cli.model.cones import Psd
from facered_cli.model.layout import Layout
from facered_cli.runtime.errors import InputError
from facered_cli.runtime.limits import Limits

_HEADING = re.compile(r"block\s+(\d{1,9}):?", re.IGNORECASE)


def read_names(path: str, layout: Layout, limits: Limits) -> dict[int, str]:
    """By line. The file has a name a line, for the first PSD block or the one that a line "block N" has named."""
    block, lists = int(layout.blocks_are(Psd).argmax()), dict[int, tuple[int, list[str]]]()
    with naming_file(path):
        for number, text in enumerate(map(str.strip, decode_text(read_bytes(path, limits)).splitlines()), 1):
            if heading := _HEADING.fullmatch(text):
                if not 0 <= (block := int(heading[1]) - 1) < len(layout) or block in lists:
                    cause = "has names already" if block in lists else f"is not one of the {len(layout)} blocks"
                    raise InputError(f"block {block + 1} {cause}", line=number)
                lists[block] = number, []
            elif text and not text.startswith("#"):
                lists.setdefault(block, (number, []))[1].append(text)
        if not lists:
            raise InputError("holds no names")
        for block, (number, names) in lists.items():
            if len(names) != (size := layout.sizes[block]):
                raise InputError(f"block {block + 1} has {size} rows, but {len(names)} names", line=number)
    return {int(layout.starts[block]) + k: name for block, (_, names) in lists.items() for k, name in enumerate(names)}
