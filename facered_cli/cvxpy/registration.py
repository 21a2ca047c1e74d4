"""Make "FACERED" a solver's name. CVXPY looks it up for `perspective` and `solver_path`, and so do its add-ons."""

import sys

from cvxpy.reductions.solvers import defines

from facered_cli.cvxpy.solver import FACERED

_COPIES = ("skfolio.optimization.convex._base",)
"""Modules that copy CVXPY's list of solvers when they are imported, which may have been before we were."""


def register() -> None:
    """It goes last in each list, so CVXPY's default solvers stay the default."""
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
