import json
import signal
from pathlib import Path

import numpy as np
import pytest
from support import SAMPLES

from facered_cli import api
from facered_cli.solvers import clarabel


def test_a_rough_answer_is_given_as_unverified_and_nothing_is_claimed():
    problem = api.read(SAMPLES / "well_posed.cbf")
    result = api.solve(problem, solver=api.Plugin("rough", lambda posed: clarabel.solve(posed, 1e-2)))
    known, found = api.solve(problem), result.unverified
    assert (result.status, result.objective, found.solver) == ("unknown", None, "rough")
    assert found.objective == pytest.approx(known.objective, rel=0.1)
    assert found.objective == found.residuals[result.side].objective and found.point.has(result.side)
    assert known.unverified is None and "unverified" not in known.report()


def test_the_iterate_of_a_stopped_solver_is_reported_and_not_written(facered, monkeypatch):
    def interrupt_once(activity):
        if activity.startswith("solving, gap") and not sent:
            sent.append(signal.raise_signal(signal.SIGINT))

    sent = []
    monkeypatch.setattr("facered_cli.interior_point.optimising_path.announce", interrupt_once)
    done = facered("solve", SAMPLES / "well_posed.dat-s", "--solver", "path", "-o", "x.json", "--report", "report.json")
    report, problem = json.loads(Path("report.json").read_text()), api.read(SAMPLES / "well_posed.dat-s")
    assert (done.code, report["status"], report["objective"]) == (3, "unknown", None)
    assert "Unverified: the best point of path" in done.out and not Path("x.json").exists()
    found = report["unverified"]
    assert found["objective"] == pytest.approx(problem.sign * np.dot(problem.b, found["point"]["y"]))
