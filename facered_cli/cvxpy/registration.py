"""Make "FACERED" a solver's name. CVXPY looks it up for `perspective` and `solver_path`, and so do its add-ons."""

from cvxpy.reductions.solvers import defines

from facered_cli.cvxpy.solver import FACERED


def register() -> None:
    """It goes last in each list, so CVXPY's default solvers stay the default."""
    solver = FACERED()
    defines.SOLVER_MAP_CONIC[solver.name()] = solver
    for names in (defines.CONIC_SOLVERS, defines.INSTALLED_SOLVERS, defines.INSTALLED_CONIC_SOLVERS):
        if solver.name() not in names:
            names.append(solver.name())
