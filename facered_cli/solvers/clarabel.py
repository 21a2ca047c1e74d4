"""Clarabel, which takes the lmi side as its primal and knows every cone."""

from functools import cache
from typing import Any

import numpy as np

from facered_cli.algebra.entries import Entries, ragged_range
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import as_float
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Cone, DualExponential, Exponential, Lorentz, Power, Psd, RotatedLorentz, Zero
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.model.sparsity import is_large_and_sparse
from facered_cli.runtime.budget import checkpoint, count, reserve, seconds_left

_ACCURACY = 1e-10
_MOST_FOR_FAER = 30_000
"""Constraints. On one thread faer is the more accurate factorisation, but beyond this it takes twice as long."""
_FLOPS_PER_ENTRY = 500
_FAILURES = ("NumericalError", "InsufficientProgress", "MaxIterations")
"""On exponential and power cones, shorter steps and more regularisation often get past these."""


def _native(cone: Cone) -> tuple[Any, Array]:
    """Clarabel's cone, and the leading corner of the matrix that takes `cone` onto it."""
    import clarabel

    same = np.zeros((0, 0))
    if isinstance(cone, Psd):
        return clarabel.PSDTriangleConeT(cone.size), same
    if isinstance(cone, Lorentz) and cone.size > 1:
        turn = np.array([[1, 1], [1, -1]]) / np.sqrt(2) if isinstance(cone, RotatedLorentz) else same
        return clarabel.SecondOrderConeT(cone.size), turn
    if isinstance(cone, Exponential):
        dual = np.array([[0, -1, 1], [0, 0, -1], [1, 0, 0]])
        return clarabel.ExponentialConeT(), dual if isinstance(cone, DualExponential) else np.eye(3)[::-1]
    if isinstance(cone, Power) and cone.size > len(cone.weights):
        if len(cone.weights) == 1:
            return clarabel.SecondOrderConeT(cone.size), same
        exponents, units = [float(a) for a in cone.exponents], np.diag([1 / float(u) for u in cone.units])
        if cone.size == 3:
            return clarabel.PowerConeT(exponents[0]), units
        exponents[-1] = 1 - sum(exponents[:-1])
        return clarabel.GenPowerConeT(exponents, cone.size - len(exponents)), units
    return (clarabel.ZeroConeT if isinstance(cone, Zero) else clarabel.NonnegativeConeT)(cone.size), same


def _change_of_basis(bounds: Array, corners: list[Array]) -> Matrix:
    """The identity, but for these leading corners of the blocks."""
    size = int(bounds[-1])
    rows, columns, values = [np.arange(size)], [np.arange(size)], [np.ones(size)]
    for at, corner in zip(bounds.tolist(), corners, strict=False):
        if n := len(corner):
            values[0][at : at + n] = 0
            rows.append(at + np.arange(n * n) // n)
            columns.append(at + np.arange(n * n) % n)
            values.append(corner.ravel())
    return Matrix.summed(np.concatenate(rows), np.concatenate(columns), np.concatenate(values), (size, size))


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
    answer = solver.solve()
    factor = float(solver.get_info().linsolver.nnzL)
    count(answer.iterations * factor * (_FLOPS_PER_ENTRY + factor / (sum(arguments[2].shape) + 1)))
    return answer


def _error(answer: Any) -> float:
    return float(answer.r_prim + answer.r_dual + abs(answer.obj_val - answer.obj_val_dual) / (1 + abs(answer.obj_val)))


def solve(problem: Problem, accuracy: float = _ACCURACY, is_scaled: bool = False, careful: bool = False) -> Solution:
    """Whether the answer is any good is for the caller to check."""
    from scipy import sparse

    layout, data = problem.layout, problem.effective_data.floats
    is_psd = layout.blocks_are(Psd)
    lengths = np.where(is_psd, layout.sizes * (layout.sizes + 1) // 2, layout.sizes) * ~layout.blocks_are(Zero)
    reserve(3 * float((lengths[is_psd].astype(float) ** 2).sum()))
    bounds, natives = np.append(0, np.cumsum(lengths)), list(map(cache(lambda c: _native(c.dual())), layout.cones))
    change = _change_of_basis(bounds, [corner for _, corner in natives]).scipy()

    block = layout.block_of[data.i]
    i, j = data.i - layout.starts[block], data.j - layout.starts[block]
    place = bounds[block] + np.where(is_psd[block], j * (j + 1) // 2 + i, i)
    shape = (bounds[-1], problem.m + 1)
    columns = change @ sparse.csc_array((data.value * np.sqrt(data.weight), (place, data.row)), shape=shape)

    arguments = (
        sparse.csc_matrix((problem.m, problem.m)),
        -as_float(problem.b),
        sparse.csc_matrix(columns[:, :-1]).sorted_indices(),
        columns[:, [problem.m]].toarray().ravel(),
        [cone for (cone, _), length in zip(natives, lengths, strict=True) if length],
    )
    answer = _run(arguments, accuracy, is_scaled and is_large_and_sparse(problem), careful)
    if str(answer.status) in _FAILURES and layout.blocks_are(Exponential, Power).any():
        answer = min(
            answer,
            _run(arguments, accuracy, sparse=False, careful=True),
            key=lambda a: np.nan_to_num(_error(a), nan=np.inf),
        )

    places, in_psd = ragged_range(np.zeros_like(lengths), lengths), np.repeat(is_psd, lengths)
    j = np.where(in_psd, (np.sqrt(8 * places + 1).astype(np.int64) - 1) // 2, places)
    i, j = (np.repeat(layout.starts[:-1], lengths) + k for k in (places - in_psd * (j * (j + 1) // 2), j))
    x = change.T @ np.array(answer.z) / np.where(i == j, 1, np.sqrt(2))
    return Solution(Entries.single(i, j, x), np.array(answer.x))
