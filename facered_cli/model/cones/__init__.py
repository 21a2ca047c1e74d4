"""One file a cone, each behind the interface in `base`."""

from facered_cli.model.cones.base import Cone, Cut
from facered_cli.model.cones.exponential import DualExponential, Exponential
from facered_cli.model.cones.linear import Free, Zero
from facered_cli.model.cones.lorentz import Lorentz, RotatedLorentz
from facered_cli.model.cones.nonnegative import Nonnegative
from facered_cli.model.cones.power import DualPower, Power
from facered_cli.model.cones.psd import Psd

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
