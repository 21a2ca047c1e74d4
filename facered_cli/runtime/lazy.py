"""Names that a module offers without importing them first, since start-up is much of a small run."""

from collections.abc import Callable
from importlib import import_module


def on_first_use(module: str, homes: dict[str, str]) -> Callable[[str], object]:
    """A `__getattr__` for the module. `homes` has, for each name, the module of this package that defines it."""

    def find(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(import_module(f"facered_cli.{homes[name]}"), name)

    return find
