"""As a library: threads, the host's state, and pickles."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import SAMPLES

from facered_cli import api


def test_reading_in_threads_leaves_the_hosts_warnings_alone(tmp_path):
    rng = np.random.default_rng(0)
    api.write(
        api.from_cones(rng.random((40, 300)), rng.random(40), rng.random(300), [api.Nonnegative(300)]),
        tmp_path / "a.dat-s",
    )
    api.read(tmp_path / "a.dat-s")
    before = list(warnings.filters)
    with ThreadPoolExecutor(8) as pool:
        assert {problem.m for problem in pool.map(api.read, [tmp_path / "a.dat-s"] * 64)} == {40}
    assert warnings.filters == before


def test_two_large_linear_programs_at_once():
    rng = np.random.default_rng(1)
    a = rng.random((60, 400))
    problem = api.from_cones(a, a @ rng.random(400), rng.random(400), [api.Nonnegative(400)])
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: api.solve(problem, solver="highs"), range(3)))
    assert [(result.status, result.objective) for result in results] == [("optimal", results[0].objective)] * 3


@pytest.mark.parametrize("name", ["duality_gap.mat", "unattained.cbf", "motzkin.dat-s", "well_posed.cbf"])
@pytest.mark.parametrize("run", [api.solve, api.reduce, api.certify, lambda problem: api.solve(problem, prove=True)])
def test_results_pickle(run, name):
    result = run(api.read(SAMPLES / name))
    assert pickle.loads(pickle.dumps(result)).report() == result.report()
