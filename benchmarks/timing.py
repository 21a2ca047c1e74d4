"""Clocks for calls and for whole commands."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

FACERED = [sys.executable, "-m", "facered_cli"]


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def best_seconds(call: Callable[[], object], repeats: int = 3) -> float:
    """The least of a few runs, as other work on the machine only ever adds time."""

    def once() -> float:
        start = time.perf_counter()
        call()
        return time.perf_counter() - start

    return min(once() for _ in range(repeats))


def command_cost(*command: str | Path, repeats: int = 1, may_fail: bool = False) -> Cost:
    """Wall time and peak resident memory."""
    # A process inherits the peak memory of its parent, so a small one starts the command and reports on it.
    launcher = [sys.executable, "-S", __file__, *map(str, command)]
    runs = [subprocess.run(launcher, capture_output=True, text=True, check=True).stdout.split() for _ in range(repeats)]
    if not may_fail and any(code == "2" for _, _, code in runs):
        raise SystemExit(f"failed: {' '.join(map(str, command))}")
    return min(Cost(float(seconds), float(megabytes)) for seconds, megabytes, _ in runs)


if __name__ == "__main__":
    begin = time.perf_counter()
    child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    unit = 2**20 if sys.platform == "darwin" else 2**10
    print(time.perf_counter() - begin, usage.ru_maxrss / unit, os.waitstatus_to_exitcode(status))
