"""Ctrl-C. The first one ends a run as its time limit would, so what is proved is kept; a second one aborts."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_current: ContextVar[threading.Event | None] = ContextVar("interruption", default=None)


@contextmanager
def interruptible(on_first: Callable[[], object] = lambda: None) -> Iterator[threading.Event]:
    """Gives what the first Ctrl-C sets. Inside another such context it is the same; a host's own handler stays."""
    if outer := _current.get():
        yield outer
        return
    event = threading.Event()

    def on_signal(*_: object) -> None:
        if event.is_set():
            raise KeyboardInterrupt
        event.set()
        on_first()

    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    token = _current.set(event)
    if ours:
        signal.signal(signal.SIGINT, on_signal)
    try:
        yield event
    finally:
        _current.reset(token)
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
