"""One call that solves a PICOS problem, and fills in its values and duals."""

import warnings
from dataclasses import replace
from typing import Any

import cvxopt
import numpy as np
from picos import constraints as kinds
from picos.expressions import CONTINUOUS_VARTYPES, AffineExpression
from picos.modeling import Specification
from picos.solvers import CVXOPTSolver
from scipy.sparse import coo_array

from facered_cli import api
from facered_cli.formats.coordinates import to_vector

_KINDS = [getattr(kinds, f"{name}Constraint") for name in ("Dummy", "Affine", "SOC", "RSOC", "LMI", "ExpCone")]


def _membership(constraint: Any) -> tuple[Any, list[Any], Any]:
    """The cone of its dual, the expressions that lie in the dual of that, and the factor on each of their entries."""
    if isinstance(constraint, kinds.SOCConstraint):
        return api.Lorentz(len(constraint)), [constraint.ub, constraint.ne], 1.0
    if isinstance(constraint, kinds.RSOCConstraint):
        halving = np.append(0.5, np.ones(len(constraint) - 1))
        return api.RotatedLorentz(len(constraint)), [constraint.ub1, constraint.ub2, constraint.ne], halving
    if isinstance(constraint, kinds.ExpConeConstraint):
        return api.DualExponential(), [constraint.x, constraint.y, constraint.z], 1.0
    slack = constraint.greater - constraint.smaller
    if isinstance(constraint, kinds.LMIConstraint):
        return api.Psd(constraint.size[0]), [slack], 1.0
    cone, slack = (api.Free, -slack) if constraint.is_equality() else (api.Nonnegative, slack)
    return cone(len(slack)), [slack], 1.0


def solve(problem: Any, options: api.Options | None = None, **choices: Any) -> Any:
    """As `problem.solve()`, with the arguments of `api.solve`. The solution's `info["facered"]` is our whole answer."""

    class Facered(CVXOPTSolver):  # type: ignore[misc]
        SUPPORTED = Specification([AffineExpression], CONTINUOUS_VARTYPES, _KINDS)
        penalty = classmethod(lambda *_: 0.0)
        names = classmethod(lambda _: ("facered", "facered", "facered", None))

        def _import_problem(self) -> None:
            """All is done in one go."""

        def _solve(self) -> Any:
            with self._stopwatch():
                found = _solved(self.ext, options or api.Options(), {"attainment": False} | choices)
            return self._make_solution(*found)

    try:
        return problem.solve(ad_hoc_solver=Facered)
    finally:
        # PICOS would otherwise keep this solver for the user's next call.
        del problem.strategy


def _solved(model: Any, options: api.Options, choices: dict[str, Any]) -> tuple[Any, ...]:
    variables = list(model.variables.values())
    ends = np.cumsum([0, *(variable.dim for variable in variables)])
    offsets = dict(zip(variables, ends.tolist(), strict=False))

    def rows(expressions: list[Any]) -> tuple[Any, Any]:
        forms = [expression.sparse_matrix_form(offsets, dense_b=True) for expression in expressions]
        a = cvxopt.sparse([cvxopt.spmatrix([], [], [], (0, int(ends[-1]))), *(a for a, _ in forms)])
        return coo_array((list(a.V), (list(a.I), list(a.J))), a.size), np.array([v for _, b in forms for v in b])

    listed = [c for c in model.constraints.values() if not isinstance(c, kinds.DummyConstraint)]
    members = list(map(_membership, [*listed, *filter(None, (variable.bound_constraint for variable in variables))]))
    a, c = rows([expression for _, expressions, _ in members for expression in expressions])
    factors = [np.broadcast_to(factor, sum(map(len, expressions))) for _, expressions, factor in members]
    # PICOS packs a symmetric variable with sqrt(2), which would make exact data look rounded.
    parts = rows([part for variable in variables for part in (variable.real, variable.imag)])[0]
    units, scale = 1 / abs(parts).max(0).toarray().ravel(), np.concatenate([[], *factors])
    (cost, (constant,)), sign = rows([model.no.function]), 1 if model.no.direction == "max" else -1
    a, b = -(a * units * scale[:, None]).T, sign * cost.toarray().ravel() * units
    problem = api.from_cones(a, b, c * scale, [cone for cone, _, _ in members], side="lmi")
    result = api.solve(replace(problem, sign=sign, constant=sign * float(constant)), options, **choices)
    for finding in (finding for finding in result.findings if finding.kind != "attainment_open"):
        warnings.warn(finding.message, stacklevel=2)
    state = result.status if result.status in ("infeasible", "unbounded", "unknown") else "feasible"
    primals, duals, claims = dict.fromkeys(variables), dict.fromkeys(listed), ["unknown", "unknown"]
    if state == "feasible" and (y := result.solution.y) is not None:
        primals, claims[0] = dict(zip(variables, map(list, np.split(y * units, ends[1:-1])), strict=True)), "optimal"
    if (x := result.solution.whole.x) is not None and "equality" in result.recovery.optimal_sides:
        values = np.split(to_vector(problem.layout, x) * scale, np.cumsum(list(map(len, factors))))
        duals, claims[1] = {c: cvxopt.matrix(v, c.size) for c, v in zip(listed, values, strict=False)}, "optimal"
    claims[0] = state if state == "infeasible" else claims[0]
    return result.objective, primals, duals, *claims, state, {"facered": result}
