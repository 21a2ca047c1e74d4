"""Bounds on what a file may ask for, so that a bad header cannot exhaust the machine."""

from dataclasses import astuple, dataclass, replace

from facered_cli.runtime.errors import InputError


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
