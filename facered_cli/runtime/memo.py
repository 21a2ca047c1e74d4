"""A function that remembers its results and, unlike `functools.cache`, can be pickled with the object that holds it."""

from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

_Result = TypeVar("_Result")


class Memo(Generic[_Result]):
    """Of a function or method that is no closure, with its first arguments."""

    def __init__(self, function: Callable[..., _Result], *first: Any) -> None:
        self._function, self._first = function, first
        self._known: dict[tuple[Hashable, ...], _Result] = {}

    def __call__(self, *rest: Hashable) -> _Result:
        if rest not in self._known:
            self._known[rest] = self._function(*self._first, *rest)
        return self._known[rest]
