"""The time limit, for loops in Python over very many entries, which have no checkpoint inside."""

from facered_cli.runtime.budget import checkpoint

_MANY_ENTRIES, _SECONDS_AN_ENTRY = 100_000, 5e-6


def require_time_for(entries: int) -> None:
    """A search must not start on more than it can finish."""
    if entries > _MANY_ENTRIES:
        checkpoint(_SECONDS_AN_ENTRY * entries)
