"""A dataclass for internal use, which mypy keeps frozen.

A frozen dataclass with a `repr` takes four times as long to define, which would add a tenth to a small run.
"""

from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

_Class = TypeVar("_Class")


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def record(cls: type[_Class]) -> type[_Class]:
    # Without a docstring, `dataclass` spends as long again on making one.
    cls.__doc__ = cls.__doc__ or cls.__name__
    return dataclass(eq=False, repr=False)(cls)
