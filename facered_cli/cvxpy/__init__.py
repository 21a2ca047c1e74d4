"""facered as a solver for CVXPY; see docs/cvxpy.md. Nothing else in the package needs CVXPY."""

from importlib.util import find_spec

if find_spec("cvxpy") is None:
    raise ModuleNotFoundError("facered_cli.cvxpy needs CVXPY: install facered with its extra 'cvxpy'", name="cvxpy")

from facered_cli.cvxpy.saving import save
from facered_cli.cvxpy.solver import FACERED, NAME, FaceredWarning, register
from facered_cli.cvxpy.steps import ModelStep, reduction_steps

register()

__all__ = ["FACERED", "NAME", "FaceredWarning", "ModelStep", "reduction_steps", "save"]
