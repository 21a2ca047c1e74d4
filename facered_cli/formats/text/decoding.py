"""The one place where bytes become text."""

import io
import json


def decode_text(content: bytes) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with line feeds, and without the end mark of DOS.

    The encoding follows from the first four bytes, by the rule for JSON (RFC 4627). A byte that does not fit it, such
    as a Latin-1 letter, becomes U+FFFD, which does no harm in a comment and is refused in a number.
    """
    return io.TextIOWrapper(io.BytesIO(content), json.detect_encoding(content), "replace").read().removesuffix("\x1a")
