"""A dataclass for internal use, which mypy keeps frozen.

Enforcing that at run time, with a `repr`, makes a class four times as slow to define: a tenth of a small run in all.
"""

from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

_Class = TypeVar("_Class")


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def record(cls: type[_Class]) -> type[_Class]:
    # Without a docstring, `dataclass` spends as long again on making one.
    cls.__doc__ = cls.__doc__ or cls.__name__
    return dataclass(eq=False, repr=False)(cls)
