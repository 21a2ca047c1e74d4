"""The time, work and memory that a search may use, and where it says what it is doing.

Long loops call `checkpoint`, which raises only between steps of work, so whatever is proved stays whole. Only the
user's time limit is in seconds. Work is counted from sizes, in flops, so it is the same on a busy machine.

A limit that the user gives binds everything. Without one the searches have a minute, which a solve may outlast.
"""

import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path

from facered_cli.runtime.interruption import interruptible
from facered_cli.runtime.record import record

_BYTES_IF_UNKNOWN = 4e9
ONE_SECOND = 1e10
"""The flops that take about a second."""
_LEAST_WORK = 1e6
"""The flops charged for the interpreter's time between two checkpoints."""
_MANY_ENTRIES, _SECONDS_AN_ENTRY = 100_000, 5e-6


class OutOfBudget(Exception):
    """The search must end. The argument says why: "time limit", "interrupted", "memory" or "work limit"."""


STOPS = (OutOfBudget, MemoryError)


def cause_of_stop(stop: BaseException) -> str:
    return "memory" if isinstance(stop, MemoryError) else str(stop)


def nothing_to_show(stop: BaseException) -> str:
    """The error message of a run that stopped before it could write even the answer "unknown"."""
    if cause_of_stop(stop) == "memory":
        return "this problem needs more memory than the limit allows"
    return "the time limit was reached before anything could be written down"


class DefaultTimeLimit(float):
    """The default time limit. Its type tells it from a limit that the user gave, which binds the solver too."""


@dataclass
class _Meter:
    work: float = 0.0
    iterations: int = 0
    uncharged: float = 0.0
    """Seconds that a solver ran, which do not count towards the default time limit."""


@record
class _Budget:
    deadline: float = math.inf
    """When this stage must end."""
    limit: float = math.inf
    """When the user's time limit ends, which holds for all stages."""
    last_moment: float = math.inf
    """When the writing of results must end, a little after `limit`."""
    interrupted: threading.Event = field(default_factory=threading.Event)
    listener: Callable[[str], None] | None = None
    meter: _Meter = field(default_factory=_Meter)
    most_work: float = math.inf
    """The meter's reading at which to stop."""
    gigabytes: float | None = None
    """The user's memory limit."""


_UNLIMITED = _Budget()
_current: ContextVar[_Budget] = ContextVar("budget", default=_UNLIMITED)
_limit: ContextVar[float] = ContextVar("limit", default=math.inf)


def _now() -> float:
    return time.monotonic() - _current.get().meter.uncharged


@contextmanager
def _using(budget: _Budget) -> Iterator[None]:
    token = _current.set(budget)
    try:
        yield
    finally:
        _current.reset(token)


@contextmanager
def one_limit(seconds: float) -> Iterator[float]:
    """The searches inside share the user's limit, and it counts from now. Gives its end."""
    token = _limit.set(
        min(_limit.get(), math.inf if isinstance(seconds, DefaultTimeLimit) else time.monotonic() + seconds)
    )
    try:
        yield _limit.get()
    finally:
        _limit.reset(token)


@contextmanager
def searching(
    seconds: float, listener: Callable[[str], None] | None = None, gigabytes: float | None = None
) -> Iterator[None]:
    """Run a search for this long, or until Ctrl-C."""
    with one_limit(seconds) as limit, interruptible() as interrupted:
        # A limit may be missed by 2 s or a tenth of it, whichever is more. Half of that is for writing results.
        deadline, last_moment = min(limit, time.monotonic() + seconds), limit + max(1, seconds / 20)
        with _using(_Budget(deadline, limit, last_moment, interrupted, listener, gigabytes=gigabytes)):
            yield


def share(fraction: float) -> AbstractContextManager[None]:
    """Allow only this fraction of the time and of the work that are left."""
    budget, now = _current.get(), _now()
    deadline = now + fraction * (budget.deadline - now)
    return _using(replace(budget, deadline=deadline, most_work=work_done() + fraction * _work_left()))


def allowing(work: float) -> AbstractContextManager[None]:
    """Allow at most this much of the work that is left."""
    return _using(replace(_current.get(), most_work=work_done() + min(work, _work_left())))


@contextmanager
def running_on() -> Iterator[None]:
    """For a solve, which ends by itself: only Ctrl-C and the user's limit cut it short."""
    budget, started = _current.get(), _now()
    try:
        with _using(replace(budget, deadline=budget.limit, most_work=math.inf)):
            yield
    finally:
        if budget.limit == math.inf:
            budget.meter.uncharged += _now() - started


def finishing(work: float = math.inf) -> AbstractContextManager[None]:
    """For writing down what is found, even if the search is over or was interrupted.

    It still stops just after the user's limit. The caller of the whole stage then keeps the answer that it had.
    """
    budget, most = _current.get(), work_done() + work
    return _using(replace(budget, deadline=budget.last_moment, interrupted=threading.Event(), most_work=most))


def work_done() -> float:
    return _current.get().meter.work


def _work_left() -> float:
    return max(_current.get().most_work - work_done(), 0.0)


def seconds_left() -> float:
    """0 once the search must end, for whatever reason."""
    budget = _current.get()
    if budget.interrupted.is_set() or not _work_left():
        return 0.0
    return max(budget.deadline - _now(), 0.0)


def why_stopped() -> str:
    return "interrupted" if _current.get().interrupted.is_set() else "time limit" if _work_left() else "work limit"


def checkpoint(seconds_needed: float = 0.0, flops: float = 0.0) -> None:
    """Stop if the budget is spent, or if a call that cannot be interrupted would overrun it.

    `seconds_needed` is an estimate from sizes. `flops` is further work, which is counted but may overrun the time.
    """
    work, budget = _LEAST_WORK + ONE_SECOND * seconds_needed + flops, _current.get()
    if work > _work_left():
        # What is left must not go to some slower way that needs less at a time.
        count(_work_left())
        raise OutOfBudget("work limit")
    if budget.deadline - _now() <= seconds_needed or budget.interrupted.is_set():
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
    """Bytes for the dense arrays of one search: the user's limit, or half the machine's or container's.

    Under `ulimit -v` it is most of what is left, since a solver in C or Rust aborts where an allocation fails.
    """
    asked = _current.get().gigabytes
    known, part = [1e9 * asked] if asked else [], 1 if asked else 0.5
    if sys.platform != "win32":
        import resource

        page, used = os.sysconf("SC_PAGE_SIZE"), 0
        known.append(os.sysconf("SC_PHYS_PAGES") * page * part)
        if (most := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            with suppress(OSError):
                used = page * int(Path("/proc/self/statm").read_text().split()[0])
            known.append(0.75 * (most - used))
    with suppress(OSError, ValueError):
        known.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) * part)
    return min(known, default=_BYTES_IF_UNKNOWN)


def reserve(doubles: float) -> None:
    """Call before allocating this many doubles."""
    if doubles > 1e6 and 8 * doubles > memory_allowed():
        raise OutOfBudget("memory")


def require_time_for(entries: int) -> None:
    """For a loop in Python that has no checkpoint inside. A search must not start on more than it can finish."""
    if entries > _MANY_ENTRIES:
        checkpoint(_SECONDS_AN_ENTRY * entries)
