"""A model's steps to its minimal face, in terms of its own constraints and variables."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from cvxpy import settings

from facered_cli import api
from facered_cli.algebra.types import Array
from facered_cli.cvxpy.conversion import Converted
from facered_cli.cvxpy.solver import FACERED, FaceredWarning, search_options
from facered_cli.explanation.few_parts import steps_of, taking_part, with_fewest_parts
from facered_cli.runtime.interruption import interruptible

_SIGN_ATTRIBUTES = ("nonneg", "nonpos", "pos", "neg", "PSD", "NSD", "bounds")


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


def reduction_steps(model: Any, *, gp: bool = False, **options: Any) -> list[ModelStep]:
    """The steps to the model's minimal face; none if it is strictly feasible. `options` are those of the search."""
    data, chain, inverse_data = model.get_problem_data(FACERED(), gp=gp)
    converted, search = Converted.of(data, model), search_options(options)
    if options:
        raise TypeError(f"facered has no option {min(options)!r}")
    owners = _owners(model, data[settings.PARAM_PROB].constraints, chain, inverse_data, converted)
    with interruptible() as interrupted:
        outcome, kept = with_fewest_parts(converted.problem, owners, search, api.certify)
    if interrupted.is_set():
        raise KeyboardInterrupt
    if outcome.status == "unknown":
        warnings.warn("The search ended undecided, so more steps may follow these.", FaceredWarning, stacklevel=2)
    parts, count, steps = [*model.constraints, *model.variables()], len(model.constraints), []
    for number, step in enumerate(found := steps_of(outcome), 1):
        used = taking_part(step, owners, kept)
        named = [parts[k] for k in used if k < count], [parts[k] for k in used if k >= count]
        steps.append(ModelStep(*named, step.rank or 0, outcome.infeasible and number == len(found)))
    return steps


def _owners(model: Any, lowered: list[Any], chain: Any, inverse_data: list[Any], converted: Converted) -> Array:
    """For each line, the place of its constraint, or after those of its variable; -1 for the cone of an atom."""
    constraints = {constraint.id: k for k, constraint in enumerate(model.constraints)}
    variables = {
        variable.id: k
        for k, variable in enumerate(model.variables(), len(model.constraints))
        if any(variable.attributes.get(key) for key in _SIGN_ATTRIBUTES)
    }
    for reduction, inverse in zip(chain.reductions, inverse_data, strict=True):
        tables = [getattr(inverse, name, None) or {} for name in ("cons_id_map", "real2imag")]
        # The reduction of attributes keeps its table at the end of a tuple.
        for table in [*tables, *(inverse[-1:] if isinstance(inverse, tuple) else ())]:
            constraints |= {new: constraints[old] for old, new in table.items() if old in constraints}
        variables |= {
            new: variables[old] for old, ids in reduction.var_id_map.items() if old in variables for new in ids
        }

    def owner(constraint: Any) -> int:
        own = {variables.get(variable.id, -1) for variable in constraint.variables()}
        return constraints.get(constraint.id, own.pop() if len(own) == 1 else -1)

    owners = np.full(converted.problem.layout.lines, -1)
    owners[converted.lines] = np.repeat([owner(c) for c in lowered], [c.size for c in lowered])
    return owners
