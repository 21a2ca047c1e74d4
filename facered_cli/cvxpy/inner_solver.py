"""Hand a reduced problem to another of CVXPY's solvers."""

import re
from functools import partial
from typing import Any

import cvxpy
import numpy as np
from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

from facered_cli.answers.solver_choice import Plugin
from facered_cli.formats.coordinates import square_starts, symmetrised, to_squares
from facered_cli.model.cones import Cone, Exponential, Lorentz, Power, Psd, Zero
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution

_ACCURATE = {"SCS": {"eps": 1e-9}, "OSQP": {"eps_abs": 1e-9, "eps_rel": 1e-9}}
"""By default these stop long before a point would pass our check."""
_SCS_OPTIONS = re.compile(
    r"eps(_abs|_rel|_infeas)?|max_iters|alpha|rho_x|(adaptive_)?scale|normalize|time_limit_secs"
    r"|acceleration_(lookback|interval)|(write_data|log_csv)_filename|use_indirect|linear_solver|gpu|mkl"
)


class _Unwarned(cvxpy.Problem):  # type: ignore[misc]
    """We check the answer ourselves, and say how good it is. A filter for CVXPY's warning would bind all threads."""

    def unpack_results(self, solution: Any, chain: Any, inverse_data: Any) -> None:
        solution = chain.invert(solution, inverse_data)
        if solution.status in cvxpy.settings.ERROR:
            raise cvxpy.SolverError(f"Solver '{chain.solver.name()}' failed. Try another solver.")
        self.unpack(solution)


def inner_solver(name: str, options: dict[str, Any]) -> Plugin:
    if name not in cvxpy.installed_solvers():
        raise cvxpy.SolverError(f"The solver {name} is not installed.")
    states_accuracy = any(key.startswith("eps") for key in options)
    return Plugin(name, partial(_solve, name, options if states_accuracy else _ACCURATE.get(name, {}) | options))


def takes_only_linear(name: str) -> bool:
    """As constraints, which holds for the solvers of linear and quadratic programs."""
    return cvxpy.SOC not in getattr(SOLVER_MAP_CONIC.get(name), "SUPPORTED_CONSTRAINTS", ())


def _solve(name: str, options: dict[str, Any], problem: Problem) -> Solution:
    from scipy.sparse import csr_array

    layout, starts = problem.layout, square_starts(problem.layout)
    rows, positions, values = to_squares(layout, problem.data.floats)
    data = csr_array((values, (positions, rows)), shape=(starts[-1], problem.m + 1))
    a, c, y = data[:, :-1], data[:, [problem.m]].toarray().ravel(), cvxpy.Variable(problem.m)
    blocks = [
        (cone.dual(), slice(*starts[k : k + 2])) for k, cone in enumerate(layout.cones) if not isinstance(cone, Zero)
    ]
    constraints = [_constraint(cone, c[part] - a[part] @ y) for cone, part in blocks]
    _Unwarned(cvxpy.Maximize(problem.b @ y), constraints).solve(solver=name, **options)
    if y.value is None or any(constraint.dual_value is None for constraint in constraints):
        return Solution()
    x = np.zeros(starts[-1])
    for (cone, part), constraint in zip(blocks, constraints, strict=True):
        dual = np.concatenate([np.ravel(variable.value) for variable in constraint.dual_variables])
        x[part] = -dual if isinstance(cone, Zero) else dual[::-1] if isinstance(cone, Exponential) else dual
    used = np.flatnonzero(x)
    return Solution(symmetrised(layout, np.zeros_like(used), used, x[used]), y.value)


def _constraint(cone: Cone, slack: Any) -> Any:
    """For the cones that CVXPY's own data, and their faces, can have."""
    if isinstance(cone, Psd):
        return cvxpy.reshape(slack, (cone.size, cone.size), order="F") >> 0
    if isinstance(cone, Lorentz):
        return cvxpy.SOC(slack[0], slack[1:])
    if isinstance(cone, Exponential):
        return cvxpy.ExpCone(slack[2], slack[1], slack[0])
    if isinstance(cone, Power):
        weights = np.array([float(exponent) for exponent in cone.exponents])
        if cone.size == 3:
            return cvxpy.PowCone3D(slack[0], slack[1], slack[2], weights[0])
        return cvxpy.PowConeND(slack[:-1], slack[-1], weights)
    return slack == 0 if isinstance(cone, Zero) else slack >= 0


def is_another_solvers(option: str) -> bool:
    """Libraries pass the options of SCS or Clarabel to whichever solver they are given."""
    from clarabel import DefaultSettings

    is_clarabels = option == "accept_unknown" or (not option.startswith("_") and hasattr(DefaultSettings(), option))
    return is_clarabels or bool(_SCS_OPTIONS.fullmatch(option))
