import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mangling import mangled
from planted import MIXED_CONES, planted
from support import SAMPLES, dense, needs

from facered_cli import api
from facered_cli.formats.solutions import read_solution
from facered_cli.model.cones import Nonnegative, Psd
from facered_cli.presolve.migration import open_faces
from facered_cli.solvers import clarabel
from facered_cli.solvers.programs import SDPA_PARAMETERS
from sample_problems.definitions import conic


def with_known_value(reduced):
    """min <C,X> is 2 on a block with unit diagonal; each further block makes one side lack an interior."""
    matrices, b = [{(0, 0, 0): 1}, {(0, 1, 1): 1}], [1, 1]
    cost, cones = {(0, 0, 0): 4, (0, 0, 1): 3.5, (0, 1, 1): 5}, [Psd(2)]
    if "equality" in reduced:
        block, square = len(cones), {(0, 0): 1, (0, 1): 2, (1, 1): 4}
        matrices += [{(block, *at): v for at, v in square.items()}, {(block, 1, 1): 1}]
        b, cost = [*b, 0, 1], cost | {(block, 0, 0): -1, (block, 0, 1): -2, (block, 1, 1): -3}
        cones.append(Psd(2))
    if "lmi" in reduced:
        block = len(cones)
        matrices += [{(block, 0, 0): 1, (block, 0, 1): -1, (block, 1, 1): 1}]
        b, cost = [*b, 1], cost | {(block, 0, 0): 3, (block, 0, 1): -3, (block, 1, 1): 3}
        cones.append(Psd(2))
    return conic(cones, matrices, b, cost), 2 + ("equality" in reduced) + 3 * ("lmi" in reduced)


def run_solver(solver):
    Path("parameters").write_text(SDPA_PARAMETERS)
    arguments = (
        ["out.dat-s", "out.sol"] if solver == "csdp" else ["-ds", "out.dat-s", "-o", "out.sol", "-p", "parameters"]
    )
    subprocess.run([solver, *arguments], capture_output=True, check=True)


@pytest.mark.parametrize("solver", [pytest.param(name, marks=needs(name)) for name in ("csdp", "sdpa")])
@pytest.mark.parametrize("extension", ["dat-s", "cbf", "mat"])
@pytest.mark.parametrize("reduced", [("equality",), ("lmi",), ("equality", "lmi")], ids="+".join)
def test_reduce_solve_and_recover_with_a_real_solver(facered, solver, extension, reduced):
    problem, value = with_known_value(reduced)
    api.write(problem, f"in.{extension}")
    facered("reduce", f"in.{extension}", "-o", "out.dat-s", "--report", "report.json")
    assert {
        side for side, found in json.loads(Path("report.json").read_text())["sides"].items() if found["steps"]
    } == set(reduced)
    run_solver(solver)
    assert facered("recover", f"in.{extension}", "out.faces.json", "out.sol", "-o", "in.sol").code == 0

    solution, format = read_solution("in.sol", problem.layout, problem.m)
    n = problem.layout.lines
    *a, c = (dense(problem.data.take(problem.data.row == row), n) for row in range(problem.m + 1))
    assert format == solver
    if "equality" in reduced:
        x = dense(solution.x, n)
        assert np.abs(np.tensordot(a, x, 2) - problem.b).max() < 1e-7
        assert np.linalg.eigvalsh(x)[0] > -1e-7
        assert np.tensordot(c, x) == pytest.approx(value, abs=1e-6)
    if "lmi" in reduced:
        assert np.linalg.eigvalsh(c - np.tensordot(solution.y, a, 1))[0] > -1e-7
        assert problem.b @ solution.y == pytest.approx(value, abs=1e-6)


@needs("csdp")
def test_the_side_across_a_duality_gap_does_not_lift_and_is_not_written(facered):
    facered("reduce", SAMPLES / "duality_gap.mat", "-o", "out.dat-s")
    run_solver("csdp")
    result = facered("recover", SAMPLES / "duality_gap.mat", "out.faces.json", "out.sol", "-o", "in.json")
    solution = json.loads(Path("in.json").read_text())
    assert (result.code, solution["y"], solution["residuals"]["equality"]["objective"]) == (0, None, pytest.approx(1))
    assert "LMI side: the point does not lift" in result.err


@pytest.mark.parametrize("extension", ["dat-s", "cbf", "mat"])
@pytest.mark.parametrize("side", ["equality", "lmi"])
@pytest.mark.parametrize("rounded", [False, True])
def test_our_own_solution_of_each_output_format_is_recovered(facered, extension, side, rounded):
    rng = np.random.default_rng(7)
    truth = planted(rng, MIXED_CONES, 2, side)
    api.write((truth.rotated(rng) if rounded else truth.mixed(rng)).problem(), "in.cbf")
    facered("reduce", "in.cbf", "-o", f"out.{extension}")
    assert facered("solve", f"out.{extension}", "-o", "out.json").code == 0
    assert (
        facered("recover", "in.cbf", "out.faces.json", "out.json", "-o", "in.mat", "--report", "report.json").code == 0
    )
    found = json.loads(Path("report.json").read_text())["residuals"][side]
    assert found["objective"] == pytest.approx(api.solve(api.read("in.cbf")).objective, rel=1e-6)


def test_an_infeasible_point_is_never_written(facered):
    sample = SAMPLES / "waki_muramatsu_28.mat"
    facered("reduce", sample, "-o", "out.dat-s")
    Path("out.sol").write_text("nan\n2 1 1 1 5\n2 1 2 2 5\n")
    assert facered("recover", sample, "out.faces.json", "out.sol", "-o", "in.sol").code == 3
    assert not Path("in.sol").exists()
    assert "another input" in facered("recover", SAMPLES / "motzkin.mat", "out.faces.json", "out.sol").err


@pytest.fixture(scope="module")
def reduction():
    return api.reduce(planted(np.random.default_rng(7), MIXED_CONES, 2, "lmi").problem(), to="sdpa")


@settings(max_examples=150)
@given(st.data())
def test_a_mangled_faces_file_is_refused_or_yields_only_feasible_points(reduction, data):
    problem = reduction.original
    try:
        faces = open_faces(json.dumps(mangled(reduction.faces_json(), data)), problem)
        recovery = api.recover(problem, faces, clarabel.solve(reduction.problem))
    except api.InputError:
        return
    assert all(found.worst <= 1e-6 for side, found in recovery.residuals.items() if recovery.has(side))


def recovered_beside_a_small_entry(facered, x):
    """max y1 + y2 subject to y1 <= 1 and 1e-4 y2 <= 1e-4, where y2 is as far out as a tolerance of 1e-8 allows."""
    cost = {(0, 0, 0): 1, (0, 1, 1): 1e-4}
    api.write(conic([Nonnegative(2)], [{(0, 0, 0): 1}, {(0, 1, 1): 1e-4}], [1, 1e-4], cost), "in.dat-s")
    facered("reduce", "in.dat-s", "-o", "out.dat-s")
    Path("out.json").write_text(json.dumps({"format": "facered-solution", "version": 1, "x": x, "y": [1, 1 + 2e-5]}))
    done = facered("recover", "in.dat-s", "out.faces.json", "out.json", "-o", "in.json")
    assert "does not lift" not in done.err and "own variables" not in done.err
    return done, json.loads(Path("in.json").read_text())


def test_a_point_of_an_optimal_pair_that_misses_its_cone_is_corrected(facered):
    done, solution = recovered_beside_a_small_entry(facered, [[1, 1, 1, 1], [1, 2, 2, 1]])
    assert done.code == 0 and "The pair is optimal" in done.err
    assert solution["y"] == pytest.approx([1, 1], abs=1e-4) and max(solution["y"]) <= 1


def test_a_near_miss_is_written_with_its_residual_and_not_called_feasible(facered):
    done, solution = recovered_beside_a_small_entry(facered, None)
    found = solution["residuals"]["lmi"]
    assert done.code == 3 and "nearly feasible" in done.err
    assert solution["y"] == [1, 1 + 2e-5] and not found["feasible"] and 1e-6 < found["cone"] < 1e-4


@pytest.mark.parametrize(
    ("x", "y", "codes"),
    [
        ([1, 0], [1], {"equality": 0, "lmi": 0}),
        ([0, 1], [1], {"equality": 3, "lmi": 3}),
        ([1, 0], [0], {"equality": 3, "lmi": 3}),
        ([-5, 6], [0], {"equality": 3, "lmi": 3}),
        ([0, 1], None, {"equality": 0, "lmi": 3}),
        (None, [0], {"equality": 3, "lmi": 0}),
    ],
)
@pytest.mark.parametrize("own", ["equality", "lmi"])
def test_exit_0_needs_the_own_point_and_of_a_pair_that_it_is_optimal(facered, x, y, codes, own):
    """min x1 + 2 x2 subject to x1 + x2 = 1."""
    api.write(conic([Nonnegative(2)], [{(0, 0, 0): 1, (0, 1, 1): 1}], [1], {(0, 0, 0): 1, (0, 1, 1): 2}), "in.mat")
    facered("reduce", "in.mat", "--own-side", own, "-o", "out.mat")
    Path("out.json").write_text(json.dumps({"x": x, "y": y}))
    done = facered("recover", "-q", "in.mat", "--own-side", own, "out.faces.json", "out.json", "-o", "in.json")
    assert done.code == codes[own] and bool(done.err) == bool(done.code)
