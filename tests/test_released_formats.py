"""Files that a release wrote must open in every later one. Those in released/ are never rewritten."""

from pathlib import Path

import pytest

from facered_cli import api
from facered_cli.formats.solutions import read_solution

VERSION_1 = Path(__file__).parent / "released" / "1"


@pytest.mark.parametrize(
    ("name", "verdicts"),
    [
        ("mixed", [("minimal", "exact", 8), ("minimal", "exact", 8)]),
        ("gap", [("minimal", "exact", 2), ("minimal", "exact", 1)]),
        ("rounded", [("minimal", "numerical", 2), ("reduced", "numerical", 2)]),
        ("nearby", [("reduced", "numerical", 1), ("reduced", "numerical", 1)]),
        ("weak", [("weakly_infeasible", "exact", 0), ("minimal", "exact", 1)]),
    ],
)
def test_version_1_certificates_verify(name, verdicts):
    found = api.verify(api.read(VERSION_1 / f"{name}.cbf"), VERSION_1 / f"{name}.cert.json")
    assert [(verdict.claim, verdict.grade, verdict.rank_after) for verdict in found] == verdicts


@pytest.mark.parametrize(("name", "value"), [("mixed", 86.878041), ("gap", 1), ("rounded", -20), ("nearby", 3)])
def test_version_1_faces_recover(name, value):
    problem = api.read(VERSION_1 / f"{name}.cbf")
    faces = api.read_faces(problem, VERSION_1 / f"{name}.faces.json")
    solution, _ = read_solution(VERSION_1 / f"{name}.sol", faces.output_layout, faces.output_constraints)
    recovery = api.recover(problem, faces, solution)
    assert recovery.has(problem.side)
    assert recovery.residuals[problem.side].objective == pytest.approx(value, abs=1e-5)
