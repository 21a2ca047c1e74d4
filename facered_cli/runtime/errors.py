"""The failures that reach a user, and the limits on a file, so that a bad header cannot exhaust the machine."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, replace


class InputError(ValueError):
    """Bad input or usage. The commands print it as one line and exit 2."""

    def __init__(self, cause: str, file: str | None = None, line: int | None = None) -> None:
        super().__init__(cause)
        self.cause, self.file, self.line = cause, file, line

    def __str__(self) -> str:
        place = [self.file or "", f"line {self.line}" if self.line else ""]
        return ": ".join(part for part in (", ".join(filter(None, place)), self.cause) if part)


class Rejected(Exception):
    """A direction, point or certificate does not prove what it claims."""


def passes(check: Callable[..., object], *arguments: object) -> bool:
    """Whether the check returns, and does not raise Rejected."""
    try:
        check(*arguments)
    except Rejected:
        return False
    return True


@dataclass(frozen=True)
class Limits:
    block_order: int = 1_000_000
    """Order of one PSD block."""
    count: int = 200_000_000
    """Constraints, blocks, entries, and the sum of the block sizes: each by itself."""
    file_bytes: int = 8 * 2**30
    """Size of a file after decompression."""
    digits: int = 100_000
    """Characters in one number."""
    undescribed: int = 2_000_000
    """By how much a count may exceed the bytes of its file. Sizes cost memory even where no entry uses them."""

    def for_file_of(self, size: int) -> "Limits":
        return replace(self, count=min(self.count, self.undescribed + size))

    def times(self, factor: float) -> "Limits":
        return Limits(*(int(limit * factor) for limit in astuple(self)))


DEFAULT_LIMITS = Limits()


def require_within(what: str, amount: int, limit: int, line: int | None = None) -> None:
    if amount > limit:
        cause = f"{what} is {amount:,}, above the limit of {limit:,}; --raise-limits multiplies the limits"
        raise InputError(cause, line=line)
