"""Files that a release wrote must open in every later one. Those in released/ are never rewritten."""

import json
import math
from pathlib import Path

import pytest

from facered_cli import api
from facered_cli.formats.solutions import read_solution
from facered_cli.transforms.stack import StructureStep

VERSION_1 = Path(__file__).parent / "released" / "1"
VERSION_2 = VERSION_1.with_name("2")
VALUES = [("mixed", 86.878041), ("gap", 1), ("rounded", -20)]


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
    tol = 1 if name == "nearby" else None
    found = api.verify(api.read(VERSION_1 / f"{name}.cbf"), VERSION_1 / f"{name}.cert.json", tol=tol)
    assert [(verdict.claim, verdict.grade, verdict.rank_after) for verdict in found] == verdicts


@pytest.mark.parametrize(
    ("name", "verdicts"),
    [
        ("mixed", [("reduced", "exact", 8), ("reduced", "exact", 8)]),
        ("gap", [("reduced", "exact", 2), ("reduced", "exact", 1)]),
        ("rounded", [("minimal", "numerical", 2), ("reduced", "numerical", 2)]),
        ("units", [("reduced", "exact", 4), ("reduced", "exact", 4)]),
        ("curved", [("minimal", "numerical", 4), ("reduced", "numerical", 4)]),
        ("weak", [("infeasible", "exact", 0)]),
    ],
)
def test_version_2_certificates_verify_with_their_reduced_files(name, verdicts):
    problem, reduced = (api.read(VERSION_2 / f"{name}{kind}.cbf") for kind in ("", ".reduced"))
    faces = api.read_faces(problem, VERSION_2 / f"{name}.faces.json")
    found = api.verify(problem, VERSION_2 / f"{name}.cert.json", reduced=reduced, faces=faces)
    assert [(verdict.claim, verdict.grade, verdict.rank_after) for verdict in found] == verdicts


@pytest.mark.parametrize(("name", "value"), [("mixed", 86.87804065), ("gap", 1), ("euler", math.e)])
def test_version_2_bounds_verify(name, value):
    (verdict,) = api.verify(api.read(VERSION_2 / f"{name}.cbf"), VERSION_2 / f"{name}.bounds.json", exact=True)
    assert value - 1e-7 < verdict.bounds.lower <= value <= verdict.bounds.upper < value + 1e-7


@pytest.mark.parametrize(
    ("folder", "name", "value"),
    [
        *((VERSION_1, *case) for case in [*VALUES, ("nearby", 3)]),
        *((VERSION_2, *case) for case in [*VALUES, ("units", 4), ("curved", math.e)]),
    ],
)
def test_faces_recover(folder, name, value):
    problem = api.read(folder / f"{name}.cbf")
    faces = api.read_faces(problem, folder / f"{name}.faces.json")
    solution, _ = read_solution(folder / f"{name}.sol", faces.output_layout, faces.output_constraints)
    recovery = api.recover(problem, faces, solution)
    assert recovery.has(problem.side)
    assert recovery.residuals[problem.side].objective == pytest.approx(value, abs=1e-5)


def test_version_3_files_with_a_noise_row_and_a_turned_cone():
    folder = VERSION_1.with_name("3")
    problem, reduced = (api.read(folder / name) for name in ("square.cbf", "square.reduced.dat-s"))
    faces = api.read_faces(problem, folder / "square.faces.json")
    found = api.verify(problem, folder / "square.cert.json", reduced=reduced, faces=faces)
    assert {verdict.grade for verdict in found} == {"numerical"}
    solution, _ = read_solution(folder / "square.sol", faces.output_layout, faces.output_constraints)
    recovery = api.recover(problem, faces, solution)
    assert recovery.optimal_sides == {"equality", "lmi"}
    assert recovery.residuals["lmi"].objective == pytest.approx(9e8)


@pytest.mark.parametrize(
    ("version", "name", "kinds", "grade", "value"),
    [
        ("4", "islands", ["split"], "exact", -81.711567),
        ("4", "variable", ["echelon", "dualize"], "exact", 1135.3714),
        ("4", "strip", ["chordal"], "exact", -289.15636),
        ("4", "hermitian", ["chordal"], "exact", 105.85342),
        ("4", "code", ["symmetry"], "exact", -8 / 3),
        ("4", "cycle", ["round", "symmetry"], "numerical", -math.pi * 9 / (1 + 1 / math.cos(math.pi / 9))),
        ("5", "gap", [], "exact", 1),
        ("5", "units", [], "exact", 2000003),
        ("5", "variable", ["dualize"], "exact", -23.507411),
        ("5", "corners", ["echelon", "symmetry"], "numerical", -8 * math.pi / 3),
    ],
)
def test_files_with_a_list_of_steps_verify_and_recover(version, name, kinds, grade, value):
    folder = VERSION_1.with_name(version)
    problem, reduced = (api.read(folder / f"{name}{ending}") for ending in (".cbf", ".reduced.dat-s"))
    faces, certificate = api.read_faces(problem, folder / f"{name}.faces.json"), folder / f"{name}.cert.json"
    found = api.verify(problem, certificate, exact=grade == "exact", reduced=reduced, faces=faces)
    assert {verdict.grade for verdict in found} == {grade}
    assert [step.kind for step in faces.stack.each(StructureStep)] == kinds
    solution, _ = read_solution(folder / f"{name}.sol", faces.output_layout, faces.output_constraints)
    recovery = api.recover(problem, faces, solution)
    assert recovery.optimal and recovery.residuals[problem.side].objective == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("path", sorted(VERSION_1.parent.glob("*/*.json")), ids=lambda p: f"{p.parent.name}/{p.name}")
def test_every_file_opens_with_all_its_chains(path):
    name, kind, _ = path.name.split(".")
    problem, document = api.read(path.with_name(f"{name}.cbf")), json.loads(path.read_text())
    record = next(step for step in document.get("steps", [document]) if step.get("kind", "faces") == "faces")
    if kind == "faces":
        found, stated = [len(chain.steps) for chain in api.read_faces(problem, path).chains], record["chains"]
    else:
        found = [verdict.steps for verdict in api.verify(problem, path, tol=1 if name == "nearby" else None)]
        stated = [*record["sides"].values(), *filter(None, [record.get("second_chain")])]
    assert found == [len(chain["steps"]) for chain in stated]
