"""What facered can do with a CVXPY model besides solving it."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cvxpy
import numpy as np
from cvxpy import settings

from facered_cli import api
from facered_cli.accuracy.noise_rows import suspects, without_noise_rows
from facered_cli.cvxpy.conversion import Converted
from facered_cli.cvxpy.noise_rows import noise_warning
from facered_cli.cvxpy.solver import FACERED, FaceredWarning, Reply
from facered_cli.formats.files import format_for
from facered_cli.model.problem import Format
from facered_cli.reduction.readings import NoiseReport

_SIGN_ATTRIBUTES = ("nonneg", "nonpos", "pos", "neg", "PSD", "NSD", "bounds")
_NOISE = 1e-9
"""Of a numerical step's largest entry."""


@dataclass(frozen=True, eq=False)
class ModelStep:
    """Constraints of a model that together force it onto the boundary of its cones, or leave it no solution."""

    constraints: list[Any]
    variables: list[Any]
    """Those whose attributes, such as PSD=True, take part."""
    rank: int
    """Of the face after the step."""
    infeasible: bool

    def __str__(self) -> str:
        parts = [*map(str, self.constraints), *(f"the attributes of {variable}" for variable in self.variables)]
        finding = "have no solution" if self.infeasible else f"lower the rank to {self.rank}"
        return "\n  ".join([f"Together these {finding}:", *(parts or ["the domains of the model's atoms"])])


def save(model: Any, path: str | Path, format: Format | None = None) -> int:
    """Write the model as the lmi side of a file. Its optimum is the returned sign times the file's."""
    problem = Converted.of(data := model.get_problem_data(FACERED())[0]).problem
    # SDPA's format has no equalities, and eliminating them would disguise a row of rounding error.
    if format_for(str(path), format, problem.source.format) == "sdpa":
        dropped = frozenset(suspect.equation for suspect in suspects(problem) if suspect.is_noise)
        if warning := noise_warning(NoiseReport(dropped), data, model):
            warnings.warn(warning, FaceredWarning, stacklevel=2)
        problem = without_noise_rows(problem, dropped)
    return api.write(replace(problem, sign=1) if isinstance(model.objective, cvxpy.Maximize) else problem, path, format)


def reduction_steps(model: Any, **options: Any) -> list[ModelStep]:
    """The steps to the model's minimal face; none if it is strictly feasible. `options` are those of the search."""
    data, chain, inverse_data = model.get_problem_data(FACERED())
    converted = Converted.of(data)
    outcome = api.certify(converted.problem, api.Options(side="lmi", **options)).sides["lmi"]
    if outcome.status == "unknown":
        warnings.warn("The search ended undecided, so more steps may follow these.", FaceredWarning, stacklevel=2)
    lowered, steps = data[settings.PARAM_PROB].constraints, []
    starts = np.cumsum([0, *(constraint.size for constraint in lowered)])
    for number, step in enumerate(outcome.chain.steps, 1):
        duals = converted.duals(step.direction)
        duals[np.abs(duals) <= _NOISE * np.abs(duals).max() * (step.cuts is not None)] = 0
        # CVXPY itself carries a direction back to the model's constraints, as it would a ray.
        carried = chain.invert(Reply(settings.INFEASIBLE, duals=duals), inverse_data).dual_vars
        constraints = [constraint for constraint in model.constraints if np.any(carried.get(constraint.id, 0))]
        others = [c for c, part in zip(lowered, np.split(duals, starts[1:-1]), strict=True) if part.any()]
        variables = _with_attributes(model, others)
        steps.append(ModelStep(constraints, variables, step.rank or 0, outcome.infeasible and number == outcome.steps))
    return steps


def _with_attributes(model: Any, lowered: list[Any]) -> list[Any]:
    """The variables that some of these constraints, which CVXPY added, speak of alone."""
    own = {constraint.id for constraint in model.constraints}
    alone = {c.variables()[0].id for c in lowered if c.id not in own and len(c.variables()) == 1}
    return [v for v in model.variables() if v.id in alone and any(v.attributes.get(key) for key in _SIGN_ATTRIBUTES)]
