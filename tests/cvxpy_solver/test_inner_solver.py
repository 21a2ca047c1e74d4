"""The options and the time that a named solver of CVXPY's gets."""

import time

import cvxpy as cp
import numpy as np
import pytest
import scs
from cvxpy.reductions.solvers.solving_chain import SolvingChain

from facered_cli.cvxpy import FACERED

LIMITS = {
    "CLARABEL": lambda options: options["time_limit"],
    "SCS": lambda options: options["time_limit_secs"],
    "OSQP": lambda options: options["time_limit"],
    "HIGHS": lambda options: options["highs_options"]["time_limit"],
    "SCIPY": lambda options: options["scipy_options"]["time_limit"],
}


def covering():
    """Each two of three numbers add up to at least 1, so all three to 1.5."""
    x = cp.Variable(3)
    return cp.Problem(cp.Minimize(cp.sum(x)), [(1 - np.eye(3)) @ x >= 1, x >= 0])


@pytest.fixture
def before_each_run(monkeypatch):
    """Takes a function of the options that the named solver is about to get."""

    def install(look):
        def run(chain, problem, data, warm_start, verbose, options):
            if chain.solver.name() != "FACERED":
                look(options)
            return real(chain, problem, data, warm_start, verbose, options)

        real = SolvingChain.solve_via_data
        monkeypatch.setattr(SolvingChain, "solve_via_data", run)

    return install


@pytest.mark.skipif(not hasattr(scs, "SETUP_SETTINGS"), reason="this SCS does not list its options")
def test_every_option_of_scs_is_taken():
    options = dict.fromkeys((scs.SETUP_SETTINGS | scs.SOLVE_SETTINGS) - {"verbose"}, 600)
    assert covering().solve(solver=FACERED(), **options) == pytest.approx(1.5)
    with pytest.raises(TypeError, match="acceleration_of_gravity"):
        covering().solve(solver=FACERED(), acceleration_of_gravity=10)


@pytest.mark.parametrize("name", sorted(LIMITS.keys() & set(cp.installed_solvers())))
def test_a_named_solver_gets_the_time_that_is_left(name, before_each_run, monkeypatch):
    seen = []
    before_each_run(lambda options: seen.append(LIMITS[name](options)))
    monkeypatch.setattr(time, "monotonic", lambda: 0.0)
    assert covering().solve(solver=FACERED(name), time_limit=500) == pytest.approx(1.5)
    assert seen and all(400 < seconds < 500 for seconds in seen)


def test_a_shorter_limit_of_its_own_stays_and_none_is_made_up(before_each_run):
    seen = []
    before_each_run(lambda options: seen.append(options.get("time_limit_secs")))
    covering().solve(solver=FACERED("SCS"), time_limit=500, time_limit_secs=100)
    covering().solve(solver=FACERED("SCS"))
    assert (seen[0], seen[-1]) == (100, None)


@pytest.mark.parametrize("name", sorted(LIMITS.keys() & set(cp.installed_solvers())))
def test_a_solver_that_runs_out_of_time_has_not_failed(name, before_each_run, monkeypatch):
    clock = [0.0]

    def use_it_up(options):
        clock[0] += 500
        for place in (options, *(value for value in options.values() if isinstance(value, dict))):
            place.update({key: 1e-12 for key in place if key.startswith("time_limit")})

    before_each_run(use_it_up)
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    with pytest.raises(cp.SolverError, match="time limit"):
        covering().solve(solver=FACERED(name), time_limit=500)
