"""One file a cone, each behind the interface in `base`."""

from importlib import import_module
from typing import TYPE_CHECKING

from facered_cli.model.cones.base import Cone, Cut
from facered_cli.model.cones.linear import Free, Nonnegative, Zero
from facered_cli.model.cones.lorentz import Lorentz, RotatedLorentz
from facered_cli.model.cones.psd import Psd

if TYPE_CHECKING:
    from facered_cli.model.cones.exponential import DualExponential, Exponential
    from facered_cli.model.cones.power import DualPower, Power
else:

    def __getattr__(name: str) -> type[Cone]:
        """The curved cones bring interval arithmetic with them, so they are loaded when first named."""
        if name not in __all__:
            raise AttributeError(name)
        return getattr(import_module(f"{__name__}.{name.removeprefix('Dual').lower()}"), name)


__all__ = [
    "Cone",
    "Cut",
    "DualExponential",
    "DualPower",
    "Exponential",
    "Free",
    "Lorentz",
    "Nonnegative",
    "Power",
    "Psd",
    "RotatedLorentz",
    "Zero",
]
