"""A short log of a run. What is announced is a stage, then perhaps a comma and how far it has come."""

import time
from collections.abc import Callable

_PAUSE = 1.0
"""Seconds between two lines of one stage."""


def timed_log(write: Callable[[str], object]) -> Callable[[str], None]:
    started, stage, due = time.monotonic(), "", 0.0

    def listen(activity: str) -> None:
        nonlocal stage, due
        seconds, now = time.monotonic() - started, activity.partition(",")[0]
        if now != stage or seconds >= due:
            stage, due = now, seconds + _PAUSE
            write(f"{seconds:6.1f} s  {activity}")

    return listen
