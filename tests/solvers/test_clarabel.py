from types import SimpleNamespace

import pytest

from benchmarks import problems
from facered_cli import api
from facered_cli.runtime.budget import iterations_done, searching
from facered_cli.solvers import clarabel


@pytest.mark.parametrize(
    ("gaps", "last"),
    [
        ([1e-3, 4e-9, 4e-9, 4e-9, 3.9e-9, 3.9e-9, 3.8e-9], 5),
        ([1e-3] * 9, None),
        ([1e-8 / 2**k for k in range(9)], None),
    ],
    ids=["beside the goal", "far from it", "gaining"],
)
def test_only_a_stall_beside_the_goal_ends_a_run(gaps, last):
    errors, infos = [], [SimpleNamespace(gap_rel=gap, res_primal=0.0, res_dual=0.0) for gap in gaps]
    assert next((k for k, info in enumerate(infos) if clarabel._must_stop(errors, 2e-8, info)), None) == last


def test_a_run_that_is_ended_gives_its_last_iterate(monkeypatch):
    problem = problems.random_blocks([api.Lorentz(4)] * 20, 30, 8)

    def solved():
        with searching(60):
            before = iterations_done()
            return problem.b @ clarabel.solve(problem).y, iterations_done() - before

    value, steps = solved()
    monkeypatch.setattr(clarabel, "_NEARLY", 1e7)
    monkeypatch.setattr(clarabel, "_LEAST_GAIN", 0)
    early, fewer = solved()
    assert fewer < steps
    assert early == pytest.approx(value, rel=1e-2)
