"""Clarabel, which takes the lmi side as its primal and knows every cone."""

from functools import partial
from typing import Any

import numpy as np

from facered_cli.algebra.numbers import as_float
from facered_cli.model.cones import Cone, Exponential, Lorentz, Power, Psd, Zero
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.runtime.budget import announce, checkpoint, count, reserve, seconds_left
from facered_cli.solvers.vectorised import Vectorised
from facered_cli.transforms.costs import Costs, is_large_and_sparse

_ACCURACY = 1e-10
_MOST_FOR_FAER = 30_000
"""Constraints. On one thread faer is the more accurate factorisation, but beyond this it takes twice as long."""
_NEARLY, _STALLED_STEPS, _LEAST_GAIN = 10, 4, 0.8
"""A run ends within this factor of its goal, if so many steps have left that share of its error."""
_FLOPS_PER_ENTRY = 500
_SURE_SHARE, _FOREVER = 0.3, 1e4
"""Of the estimated seconds, which are infinite where it may not fit: the least that a run will take."""
_FAILURES = ("NumericalError", "InsufficientProgress", "MaxIterations")
"""On exponential and power cones, shorter steps and more regularisation often get past these."""


def _native(cone: Cone) -> Any:
    import clarabel

    if isinstance(cone, Psd):
        return clarabel.PSDTriangleConeT(cone.size)
    if isinstance(cone, Lorentz) and cone.size > 1:
        return clarabel.SecondOrderConeT(cone.size)
    if isinstance(cone, Exponential):
        return clarabel.ExponentialConeT()
    if isinstance(cone, Power) and cone.size > len(cone.weights):
        if len(cone.weights) == 1:
            return clarabel.SecondOrderConeT(cone.size)
        exponents = [float(a) for a in cone.exponents]
        if cone.size == 3:
            return clarabel.PowerConeT(exponents[0])
        exponents[-1] = 1 - sum(exponents[:-1])
        return clarabel.GenPowerConeT(exponents, cone.size - len(exponents))
    return (clarabel.ZeroConeT if isinstance(cone, Zero) else clarabel.NonnegativeConeT)(cone.size)


def _run(arguments: tuple[Any, ...], accuracy: float, sparse: bool, careful: bool) -> Any:
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.max_threads = False, seconds_left(), 1
    # With chordal decomposition, Clarabel 0.11 calls a wrong point of SDPLIB's control1 solved.
    settings.chordal_decomposition_enable = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = accuracy
    if sparse:
        # Scaled a second time, the DIMACS nql problems stall at 1e-6.
        settings.equilibrate_enable = False
        settings.direct_solve_method = "qdldl" if len(arguments[1]) > _MOST_FOR_FAER else "faer"
    if careful:
        settings.max_step_fraction, settings.static_regularization_constant = 0.8, 1e-6
    checkpoint()
    solver = clarabel.DefaultSolver(*arguments, settings)
    solver.set_termination_callback(partial(_must_stop, [], 0 if careful else _NEARLY * accuracy))
    answer = solver.solve()
    factor = float(solver.get_info().linsolver.nnzL)
    count(answer.iterations * factor * (_FLOPS_PER_ENTRY + factor / (sum(arguments[2].shape) + 1)), answer.iterations)
    return answer


def _must_stop(errors: list[float], near: float, info: Any) -> bool:
    """Just short of its goal, Clarabel can take dozens of tiny steps. Being called back also lets Ctrl-C through."""
    announce(f"solving, gap {info.gap_rel:.0e}")
    errors.append(max(info.gap_rel, info.res_primal, info.res_dual))
    is_stalled = len(errors) > _STALLED_STEPS and near > errors[-1] > _LEAST_GAIN * errors[-1 - _STALLED_STEPS]
    return is_stalled or not seconds_left()


def _error(answer: Any) -> float:
    return float(answer.r_prim + answer.r_dual + abs(answer.obj_val - answer.obj_val_dual) / (1 + abs(answer.obj_val)))


def solve(problem: Problem, accuracy: float = _ACCURACY, is_scaled: bool = False, careful: bool = False) -> Solution:
    """Whether the answer is any good is for the caller to check."""
    from scipy import sparse

    layout, (kinds, kind_of) = problem.layout, problem.layout.distinct
    reserve(3 * float(((layout.sizes[layout.blocks_are(Psd)].astype(float) ** 2 / 2) ** 2).sum()))
    checkpoint(_SURE_SHARE * min(Costs(problem).clarabel, _FOREVER))
    form, natives = Vectorised(problem), [_native(kind.dual()) for kind in kinds]
    cones = [natives[kind] for kind in kind_of[form.lengths > 0].tolist()]
    arguments = (sparse.csc_matrix((problem.m, problem.m)), -as_float(problem.b), form.a, form.c, cones)
    answer = _run(arguments, accuracy, is_scaled and is_large_and_sparse(problem), careful)
    if str(answer.status) in _FAILURES and layout.blocks_are(Exponential, Power).any():
        answer = min(
            answer,
            _run(arguments, accuracy, sparse=False, careful=True),
            key=lambda a: np.nan_to_num(_error(a), nan=np.inf),
        )
    return Solution(form.x_of(np.array(answer.z)), np.array(answer.x))
