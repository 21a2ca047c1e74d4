"""The solver class, and its name in CVXPY's lists."""

import sys
import time
import warnings
from dataclasses import fields, replace
from functools import partial
from typing import Any, get_args

import numpy as np
from cvxpy import SolverError, settings
from cvxpy.constraints import PSD, SOC, ExpCone, PowCone3D, PowConeND
from cvxpy.reductions.solution import Solution as CvxpySolution
from cvxpy.reductions.solution import failure_solution
from cvxpy.reductions.solvers import defines
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values

from facered_cli import __version__, api
from facered_cli.algebra.types import Array
from facered_cli.answers.causes import reason
from facered_cli.answers.solved import Solved
from facered_cli.answers.solver_choice import Plugin
from facered_cli.cvxpy.conversion import Converted
from facered_cli.cvxpy.inner_solver import inner_solver, is_another_solvers
from facered_cli.cvxpy.wording import calling_model, worded
from facered_cli.model.cones import Exponential, Lorentz, Power, Psd
from facered_cli.model.problem import Problem
from facered_cli.reduction.options import Options, Solver
from facered_cli.runtime.interruption import interruptible
from facered_cli.runtime.log import timed_log
from facered_cli.runtime.record import record

_SEARCH_OPTIONS = {field.name for field in fields(api.Options)} - {"side"}
_SOLVE_OPTIONS = {"tolerance", "max_rank", "prove", "sharp", "digits", "attainment", "skip"}
_CVXPY_OPTIONS = {"use_quad_obj"}
_ROUGH_TOLERANCE = 1e-3
"""Another solver's answer that is only this good is passed on as inaccurate."""
_COPIES = ("skfolio.optimization.convex._base",)
"""Modules that copy CVXPY's list of solvers when they are imported, which may have been before we were."""


class FaceredWarning(UserWarning):
    """Something is true of the model that CVXPY has no status for."""


@record
class Reply:
    status: str
    primal: Array | None = None
    duals: Array | None = None
    result: Solved | None = None
    seconds: float = 0.0
    setup_seconds: float = 0.0


def search_options(given: dict[str, Any]) -> Options:
    """Takes them out of those given. `Problem.solve` keeps the name `method` for itself, so that is also `strategy`."""
    if "strategy" in given:
        given["method"] = given.pop("strategy")
    if seconds := given.get("time_limit_secs"):
        given.setdefault("time_limit", seconds)
    return Options(side="lmi", **{key: given.pop(key) for key in given.keys() & _SEARCH_OPTIONS})


class FACERED(ConicSolver):  # type: ignore[misc]
    """`solver` gets the reduced problem: one of ours or of CVXPY's. `options` are defaults for those of `solve`."""

    MIP_CAPABLE = False
    # Whole matrices, and not SvecPSD, so that no square root of 2 gets into rational data.
    SUPPORTED_CONSTRAINTS = (*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, PSD, ExpCone, PowCone3D, PowConeND)
    EXP_CONE_ORDER = (0, 1, 2)

    def __init__(self, solver: str = "auto", **options: Any) -> None:
        super().__init__()
        self._solver, self._options = solver, options

    def __eq__(self, other: object) -> bool:
        """CVXPY keeps its compiled model, and our last answer, only while the solver stays equal."""
        return isinstance(other, FACERED) and (self._solver, self._options) == (other._solver, other._options)

    def __hash__(self) -> int:
        return hash(self._solver)

    def name(self) -> str:
        return "FACERED"

    def import_solver(self) -> None:
        """All that is needed has been imported with this module."""

    def cite(self, data: dict[str, Any]) -> str:
        return f"@misc{{facered, title = {{facered {__version__}: facial reduction of conic programs}}}}"

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        data, inverse_data = super().apply(problem)
        data[settings.OFFSET] = inverse_data[settings.OFFSET]
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: Any = None,
    ) -> Reply:
        given = {key: value for key, value in (self._options | solver_opts).items() if key not in _CVXPY_OPTIONS}
        started, converted = time.monotonic(), Converted.of(data, model := calling_model())
        setup_seconds, options = time.monotonic() - started, search_options(given)
        choices: dict[str, Any] = {"attainment": False} | {key: given.pop(key) for key in given.keys() & _SOLVE_OPTIONS}
        choices["solver"] = self._chosen(converted.problem, given, verbose)
        log = timed_log(print) if verbose else None
        cache = {} if solver_cache is None else solver_cache
        earlier = cache.get(self.name()) if warm_start else None
        solve = partial(api.solve, converted.problem, options, earlier=earlier, progress=log)
        with interruptible() as interrupted:
            result, is_rough = solve(**choices), False
            if result.status == "unknown" and isinstance(choices["solver"], Plugin) and "tolerance" not in choices:
                result, is_rough = solve(**choices, tolerance=_ROUGH_TOLERANCE), True
        if interrupted.is_set():
            raise KeyboardInterrupt
        cache[self.name()] = result
        if log:
            log(f"done: {result.status}")
        kind, ray = api.farkas_ray(result, options) if result.status == "infeasible" else (None, None)
        result = replace(result, infeasibility=kind)
        # No solver tells whether a value is attained, so that this is open is no news.
        findings = [finding for finding in result.findings if finding.kind != "attainment_open"]
        messages = [worded(finding, converted.equalities, model) for finding in findings]
        if result.status == "unknown":
            cause = f", since {reason(result.cause)}" if result.cause and not result.noise.readings else ""
            raise SolverError(" ".join([f"facered cannot decide this model{cause}.", *messages]))
        for message in messages:
            warnings.warn(message, FaceredWarning, stacklevel=5)
        reply = _reply(converted, result, ray, is_rough)
        return replace(reply, result=result, seconds=time.monotonic() - started, setup_seconds=setup_seconds)

    def _chosen(self, problem: Problem, its_options: dict[str, Any], verbose: bool) -> str | Plugin:
        if self._solver in get_args(Solver):
            if unknown := [name for name in its_options if not is_another_solvers(name)]:
                known = ", ".join(sorted(_SEARCH_OPTIONS - {"method"} | _SOLVE_OPTIONS | {"strategy"}))
                raise TypeError(f"facered has no option {min(unknown)!r}; its options are {known}")
            return self._solver
        plugin = inner_solver(self._solver.upper(), its_options | {"verbose": verbose})
        is_linear = SOC not in getattr(defines.SOLVER_MAP_CONIC.get(plugin.name), "SUPPORTED_CONSTRAINTS", ())
        if is_linear and problem.layout.blocks_are(Lorentz, Psd, Exponential, Power).any():
            text = f"{plugin.name} takes no cone, which even a square becomes here, so facered's own solver is used."
            warnings.warn(text, FaceredWarning, stacklevel=6)
            return "auto"
        return plugin

    def invert(self, solution: Reply, inverse_data: Any) -> CvxpySolution:
        attributes = {
            settings.SOLVE_TIME: solution.seconds,
            settings.SETUP_TIME: solution.setup_seconds,
            settings.NUM_ITERS: solution.result and solution.result.iterations,
            settings.EXTRA_STATS: solution.result,
        }
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        duals = {} if solution.duals is None else get_dual_values(solution.duals, extract_dual_value, constraints)
        # CVXPY gives a single matrix its shape, but not a batch of them.
        batches = (c for c in constraints if isinstance(c, PSD) and c.num_cones() > 1 and c.id in duals)
        duals |= {batch.id: duals[batch.id].reshape(batch.shape, order="F") for batch in batches}
        if solution.primal is None or solution.result is None:
            return failure_solution(solution.status, attributes, duals)
        primal = {inverse_data[self.VAR_ID]: solution.primal}
        return CvxpySolution(solution.status, solution.result.objective or 0.0, primal, duals, attributes)


def _reply(converted: Converted, result: Solved, ray: api.Solution | None, is_rough: bool) -> Reply:
    if result.status == "infeasible":
        return Reply(settings.INFEASIBLE, duals=None if ray is None or ray.x is None else converted.duals(ray.x))
    if result.status == "unbounded":
        return Reply(settings.UNBOUNDED)
    x, y = result.solution.x, result.limit if result.solution.y is None else result.solution.y
    has_duals = not result.solution.cliques and "equality" in result.recovery.optimal_sides
    is_accurate = result.status != "unattained" and result.recovery.has("lmi") and not is_rough
    status = settings.OPTIMAL if is_accurate else settings.OPTIMAL_INACCURATE
    primal = np.full(converted.problem.m, np.nan) if y is None else y
    return Reply(status, primal, converted.duals(x) if x is not None and has_duals else None)


def register() -> None:
    """Make "FACERED" a solver's name. CVXPY looks it up for `perspective` and `solver_path`, and so do its add-ons.

    It goes last in each list, so CVXPY's default solvers stay the default.
    """
    solver = FACERED()
    defines.SOLVER_MAP_CONIC[solver.name()] = solver
    copies = (getattr(sys.modules.get(module), "INSTALLED_SOLVERS", None) for module in _COPIES)
    for names in (defines.CONIC_SOLVERS, defines.INSTALLED_SOLVERS, defines.INSTALLED_CONIC_SOLVERS, *copies):
        if isinstance(names, list) and solver.name() not in names:
            names.append(solver.name())


class _Name(str):
    """Unpickling it imports this package, and so registers the name in a worker process."""

    __slots__ = ()


NAME: str = _Name(FACERED().name())
