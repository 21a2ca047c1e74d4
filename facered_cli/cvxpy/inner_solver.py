"""Hand a reduced problem to another of CVXPY's solvers."""

import math
import re
from functools import partial
from typing import Any

import cvxpy
import numpy as np

from facered_cli.answers.solver_choice import Plugin
from facered_cli.formats.coordinates import from_vector, square_starts, to_squares
from facered_cli.model.cones import Cone, Exponential, Lorentz, Power, Psd, Zero
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.runtime.budget import checkpoint, seconds_left

_ACCURATE = {"SCS": {"eps": 1e-9}, "OSQP": {"eps_abs": 1e-9, "eps_rel": 1e-9}}
"""By default these stop long before a point would pass our check."""
_SCS_OPTIONS = re.compile(
    r"eps(_abs|_rel|_infeas)?|max_iters|alpha|rho_x|(adaptive_)?scale|normalize|time_limit_secs"
    r"|acceleration_(lookback|interval)|(write_data|log_csv)_filename|use_indirect|linear_solver|gpu|mkl"
)
"""CVXPY's own, and those of the releases before SCS listed them."""
_TIME_OPTIONS = {
    "CLARABEL": ("time_limit",),
    "OSQP": ("time_limit",),
    "SCS": ("time_limit_secs",),
    "HIGHS": ("highs_options", "time_limit"),
    "SCIPY": ("scipy_options", "time_limit"),
    "MOSEK": ("mosek_params", "MSK_DPAR_OPTIMIZER_MAX_TIME"),
    "CPLEX": ("cplex_params", "timelimit"),
    "SCIP": ("scip_params", "limits/time"),
    "GUROBI": ("TimeLimit",),
    "COPT": ("TimeLimit",),
    "GLOP": ("time_limit_sec",),
    "PDLP": ("time_limit_sec",),
}


def _within(seconds: float, options: dict[str, Any], key: str, *inner: str) -> dict[str, Any]:
    """With a time limit under these nested keys, unless a shorter one is there. To SCS, 0 is none."""
    given = options.get(key)
    return options | {key: _within(seconds, given or {}, *inner) if inner else min(given or seconds, seconds)}


def _run(model: Any, name: str, options: dict[str, Any]) -> None:
    """As `model.solve`, but with the time that compiling has left, and no warning: we say how good the answer is."""
    options = dict(options)
    verbose = options.pop("verbose", False)
    data, chain, inverse_data = model.get_problem_data(name, verbose=verbose, solver_opts=options)
    checkpoint()
    if name in _TIME_OPTIONS and math.isfinite(seconds := seconds_left()):
        options = _within(max(seconds, 1e-3), options, *_TIME_OPTIONS[name])
    solution = chain.invert(chain.solve_via_data(model, data, False, verbose, options), inverse_data)
    if solution.status in cvxpy.settings.ERROR or not solution.dual_vars:
        # Lack of time is no failure of the solver's.
        checkpoint()
    if solution.status in cvxpy.settings.ERROR:
        raise cvxpy.SolverError(f"Solver '{name}' failed. Try another solver.")
    model.unpack(solution)


def inner_solver(name: str, options: dict[str, Any]) -> Plugin:
    if name not in cvxpy.installed_solvers():
        raise cvxpy.SolverError(f"The solver {name} is not installed.")
    states_accuracy = any(key.startswith("eps") for key in options)
    return Plugin(name, partial(_solve, name, options if states_accuracy else _ACCURATE.get(name, {}) | options))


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
    _run(cvxpy.Problem(cvxpy.Maximize(problem.b @ y), constraints), name, options)
    if y.value is None or any(constraint.dual_value is None for constraint in constraints):
        return Solution()
    x = np.zeros(starts[-1])
    for (cone, part), constraint in zip(blocks, constraints, strict=True):
        dual = np.concatenate([np.ravel(variable.value) for variable in constraint.dual_variables])
        x[part] = -dual if isinstance(cone, Zero) else dual[::-1] if isinstance(cone, Exponential) else dual
    return Solution(from_vector(layout, x), y.value)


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
    import scs
    from clarabel import DefaultSettings

    is_clarabels = option == "accept_unknown" or (not option.startswith("_") and hasattr(DefaultSettings(), option))
    is_listed = any(option in getattr(scs, names, ()) for names in ("SETUP_SETTINGS", "SOLVE_SETTINGS"))
    return is_clarabels or is_listed or bool(_SCS_OPTIONS.fullmatch(option))
