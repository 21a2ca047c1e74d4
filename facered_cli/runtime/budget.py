"""The time, work and memory that a search may use, and where it says what it is doing.

Long loops call `checkpoint`, which raises only between steps of work, so whatever is proved stays whole. Only the
user's time limit is in seconds. Work is counted from sizes, in flops, so it is the same on a busy machine.
"""

import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path

from facered_cli.runtime.interruption import interruptible
from facered_cli.runtime.record import record

MOST_BYTES = 3 * 2**30
MOMENT = 1e10
"""The work of about a second."""
_LEAST_WORK = 1e6
"""What the interpreter does between two checkpoints."""


class OutOfBudget(Exception):
    """The search must end. The argument says why: "time limit", "interrupted", "memory" or "work limit"."""


@dataclass
class _Meter:
    work: float = 0.0
    iterations: int = 0


@record
class _Budget:
    deadline: float = math.inf
    interrupted: threading.Event = field(default_factory=threading.Event)
    listener: Callable[[str], None] | None = None
    meter: _Meter = field(default_factory=_Meter)
    most_work: float = math.inf
    """The meter's reading at which to stop."""
    grace: float = 0.0
    """Its reading up to which the deadline does not count."""


_UNLIMITED = _Budget()
_current: ContextVar[_Budget] = ContextVar("budget", default=_UNLIMITED)


@contextmanager
def _using(budget: _Budget) -> Iterator[None]:
    token = _current.set(budget)
    try:
        yield
    finally:
        _current.reset(token)


@contextmanager
def searching(seconds: float, listener: Callable[[str], None] | None = None) -> Iterator[None]:
    """Run a search for this long, or until Ctrl-C."""
    with interruptible() as interrupted, _using(_Budget(time.monotonic() + seconds, interrupted, listener)):
        yield


def share(fraction: float) -> AbstractContextManager[None]:
    """Allow only this fraction of the time and of the work that are left."""
    budget, now = _current.get(), time.monotonic()
    deadline = now + fraction * (budget.deadline - now)
    return _using(replace(budget, deadline=deadline, most_work=work_done() + fraction * _work_left()))


def allowing(work: float) -> AbstractContextManager[None]:
    """Allow at most this much of the work that is left."""
    return _using(replace(_current.get(), most_work=work_done() + min(work, _work_left())))


def with_grace(work: float) -> AbstractContextManager[None]:
    """Allow this much work even if the time is up."""
    return _using(replace(_current.get(), grace=work_done() + work))


def regardless(work: float) -> AbstractContextManager[None]:
    """Allow just this much work, even if the search is over or was interrupted."""
    budget = _current.get()
    return _using(_Budget(listener=budget.listener, meter=budget.meter, most_work=work_done() + work))


def untimed() -> AbstractContextManager[None]:
    """For work that only Ctrl-C ends."""
    return _using(replace(_current.get(), deadline=math.inf, most_work=math.inf))


def unlimited() -> AbstractContextManager[None]:
    """For work that must finish, such as writing down what is proved."""
    return regardless(math.inf)


def work_done() -> float:
    return _current.get().meter.work


def _work_left() -> float:
    return max(_current.get().most_work - work_done(), 0.0)


def seconds_left() -> float:
    """0 once the search must end, for whatever reason."""
    budget = _current.get()
    if budget.interrupted.is_set() or not _work_left():
        return 0.0
    return math.inf if work_done() < budget.grace else max(budget.deadline - time.monotonic(), 0.0)


def why_stopped() -> str:
    return "interrupted" if _current.get().interrupted.is_set() else "time limit" if _work_left() else "work limit"


def checkpoint(seconds_needed: float = 0.0, flops: float = 0.0) -> None:
    """Stop if the budget is spent, or if a call that cannot be interrupted would overrun it.

    `seconds_needed` is an estimate from sizes. `flops` is further work, which is counted but may overrun the time.
    """
    work, budget = _LEAST_WORK + MOMENT * seconds_needed + flops, _current.get()
    if work > _work_left():
        # What is left must not go to some slower way that needs less at a time.
        count(_work_left())
        raise OutOfBudget("work limit")
    is_late = work_done() + work > budget.grace and budget.deadline - time.monotonic() <= seconds_needed
    if is_late or budget.interrupted.is_set():
        raise OutOfBudget(why_stopped())
    count(work)


def require_work(flops: float) -> None:
    """Stop now if less than this is left."""
    if flops > _work_left():
        raise OutOfBudget("work limit")


def count(flops: float, iterations: int = 0) -> None:
    """Work that has been done, and a solver's iterations in it."""
    meter = _current.get().meter
    meter.work, meter.iterations = meter.work + flops, meter.iterations + iterations


def iterations_done() -> int:
    return _current.get().meter.iterations


def announce(activity: str) -> None:
    listener = _current.get().listener
    if listener:
        listener(activity)


def memory_allowed() -> float:
    """Bytes for the dense arrays of one search: half the machine's or container's, and at most 3 GiB."""
    known = [float(MOST_BYTES)]
    if hasattr(os, "sysconf"):
        known.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2)
    try:
        known.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) / 2)
    except (OSError, ValueError):
        return min(known)
    return min(known)


def reserve(doubles: float) -> None:
    """Call before allocating this many doubles."""
    if doubles > 1e6 and 8 * doubles > memory_allowed():
        raise OutOfBudget("memory")
