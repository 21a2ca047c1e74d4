"""Integer and rank marks, which make a problem nonconvex."""

from collections.abc import Iterable

from facered_cli.runtime.errors import InputError


def drop_marks(what: str, relax: bool, line: int | None = None) -> str:
    """The note that such marks were dropped, where the user has allowed it."""
    if not relax:
        raise InputError(f"the problem has {what}; --relax drops them and keeps the convex rest", line=line)
    return f"{what} were dropped: all that is said here is about the convex relaxation"


KEPT = "the integer marks are kept: what is said of faces and feasibility is about the convex relaxation"


def integer_marks(indices: Iterable[int], first: int, count: int, line: int | None) -> tuple[int, ...]:
    """From 0, in order. The file counts its variables from `first`."""
    found = sorted({index - first for index in indices})
    if strays := [index for index in found if not 0 <= index < count]:
        raise InputError(f"variable {strays[0] + first} is marked as an integer, but there are only {count}", line=line)
    return tuple(found)
