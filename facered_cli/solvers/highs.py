"""Linear programs, through HiGHS."""

from threading import Thread
from typing import Any

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import as_float
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Free, Zero
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.runtime.budget import checkpoint, seconds_left

_ACCURATE = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
_FLOPS_PER_NONZERO = 2e5


def maximise_on_kernel(matrix: Matrix, gain: Array, lower: Array, upper: Array) -> Array | None:
    """max gain @ x subject to matrix @ x = 0 and the bounds; None if HiGHS refuses it or finds no optimum."""
    found = _optimum(matrix, np.zeros(matrix.shape[0]), -gain, lower, upper, {})
    return None if found is None else np.array(found.col_value)


def _optimum(matrix: Matrix, right: Array, cost: Array, lower: Array, upper: Array, more: dict[str, float]) -> Any:
    import highspy

    checkpoint(flops=_FLOPS_PER_NONZERO * len(matrix))
    height, width = matrix.shape
    solver = highspy.Highs()
    # No thread count: HiGHS keeps a pool for each calling thread, and refuses any other count than the first.
    options = {"output_flag": False, "time_limit": seconds_left(), "small_matrix_value": 1e-12} | more
    for name, value in options.items():
        if solver.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise RuntimeError(f"HiGHS refuses the option {name} = {value}")
    starts = np.searchsorted(matrix.row, np.arange(height)).astype(np.int32)
    columns = matrix.column.astype(np.int32)
    statuses = (
        solver.addCols(width, cost, lower, upper, 0, np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0)),
        solver.addRows(height, right, right, len(matrix), starts, columns, matrix.floats.value),
    )
    if highspy.HighsStatus.kError in statuses:
        # It would go on to solve the program without the part that it refused.
        return None

    def run() -> None:
        solver.run()
        # Otherwise the pool that this run started would refuse the caller's own count.
        highspy.Highs.resetGlobalScheduler(True)

    if len(matrix) < 20_000:
        run()
    else:
        # Waiting in Python lets Ctrl-C through. HiGHS's own `startSolve` allows one run in the whole process.
        solver.HandleUserInterrupt = True
        (thread := Thread(target=run, daemon=True)).start()
        try:
            while thread.is_alive() and seconds_left():
                thread.join(0.05)
        finally:
            solver.cancelSolve()
        thread.join()
    checkpoint()
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    return solver.getSolution()


def solve(problem: Problem) -> Solution:
    """A vertex of a problem whose cone is an orthant beside free and zero blocks; empty if there is no optimum."""
    layout, data, m = problem.layout, problem.data.floats, problem.m
    a, b = problem.constraints.floats, as_float(problem.b)
    lower, upper = np.where(layout.lines_are(Free), -np.inf, 0), np.where(layout.lines_are(Zero), 0, np.inf)
    cost = data.take(data.row == m).array(layout.lines)
    found = _optimum(Matrix(a.row, a.i, a.value, (m, layout.lines)), b, cost, lower, upper, _ACCURATE)
    return (
        Solution() if found is None else Solution(Entries.of_array(np.array(found.col_value)), np.array(found.row_dual))
    )
