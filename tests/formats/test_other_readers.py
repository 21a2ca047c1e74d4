"""What we write, in the hands of CSDP, SDPA and MOSEK."""

import shutil
import subprocess
from dataclasses import replace

import pytest
from formats.support import objective, optimum, parse, problem_of, well_posed, written

from facered_cli.formats.files import serialise
from facered_cli.formats.solutions import read_solution
from facered_cli.model.cones import Exponential, Free, Lorentz, Nonnegative, Power, Psd, RotatedLorentz, Zero
from facered_cli.transforms.lowering import lower

BLOCKS = [Nonnegative(2), Psd(3), Lorentz(3), Zero(1), Psd(1), RotatedLorentz(4)]


@pytest.mark.parametrize("solver", ["csdp", "sdpa"])
@pytest.mark.parametrize(
    "problem",
    [well_posed(BLOCKS, 4, constant=-1.5), problem_of([Psd(2)], [(0, 0, 0, 1), (0, 1, 1, 1)], [], constant=7.0)],
    ids=["mixed", "unconstrained"],
)
def test_the_solvers_answer_lifts_to_the_optimum(tmp_path, solver, problem):
    if not shutil.which(solver):
        pytest.skip(f"{solver} is not on PATH")
    lowered, lowering = lower(problem, "sdpa")
    (tmp_path / "in.dat-s").write_bytes(serialise(lowered, "sdpa"))
    subprocess.run([solver, "in.dat-s", "out"], cwd=tmp_path, check=True, capture_output=True, timeout=60)
    solution, format = read_solution(tmp_path / "out", lowered.layout, lowered.m)
    value = optimum(problem) if problem.m else problem.constant
    assert format == solver
    for side in ("equality", "lmi"):
        found = objective(replace(problem, side=side), lowering.undo(solution))
        assert found == pytest.approx(value, abs=1e-5 if solver == "csdp" else 0.05)  # SDPA prints 4 digits.


def through_mosek(tmp_path, content):
    mosek = pytest.importorskip("mosek")
    (tmp_path / "ours.cbf").write_bytes(content)
    with mosek.Task() as task:
        task.readdata(str(tmp_path / "ours.cbf"))
        task.writedata(str(tmp_path / "theirs.cbf"))
    return parse((tmp_path / "theirs.cbf").read_bytes())


@pytest.mark.parametrize("side", ["equality", "lmi"])
@pytest.mark.parametrize("sign", [1, -1])
def test_mosek_rewrites_our_cbf_to_the_same_optimum(tmp_path, side, sign):
    problem = well_posed([*BLOCKS, Free(1)], 4, side=side, sign=sign, constant=2.0)
    assert optimum(through_mosek(tmp_path, written(problem, "cbf"))) == pytest.approx(optimum(problem), abs=1e-5)


@pytest.mark.parametrize("side", ["equality", "lmi"])
def test_mosek_reads_the_curved_cones(tmp_path, side):
    curved = [Exponential(), Exponential().dual(), Power(3, (1.0, 3.0)), Power(3, (2.0, 1.0)).dual()]
    inside = [3, 1, -1] * 2 + [2, 2, 1] * 2
    items = [(row, line, line, value) for row in (0, 1) for line, value in enumerate(inside)]
    items.append((1, 8, 8, 0.5))
    problem = problem_of(curved, items, [1], side=side)
    assert optimum(through_mosek(tmp_path, written(problem, "cbf"))) == pytest.approx(optimum(problem), abs=1e-5)


@pytest.mark.parametrize("side", ["equality", "lmi"])
def test_mosek_reads_a_file_that_declares_its_form(tmp_path, side):
    problem = problem_of([Nonnegative(1)], [(0, 0, 0, 1), (1, 0, 0, 2), (2, 0, 0, 3)], [1, 2], side=side)
    content = written(problem, "cbf")
    assert content.count(b"\nF ") == (side == "lmi") and parse(content).side == side
    assert optimum(through_mosek(tmp_path, content)) == pytest.approx(3)


@pytest.mark.parametrize("side", ["equality", "lmi"])
def test_mosek_reads_a_power_cone_that_is_all_weights(tmp_path, side):
    items = [(0, 0, 0, 1), (0, 1, 1, 1), (1, 0, 0, 2), (1, 1, 1, 3)]
    problem = problem_of([Power(2, (1.0, 3.0))], items, [1], side=side)
    assert optimum(through_mosek(tmp_path, written(problem, "cbf"))) == pytest.approx(2)


def test_mosek_reads_a_file_for_which_600_digits_were_asked(facered, tmp_path):
    (tmp_path / "in.dat-s").write_text("1\n1\n2\n1/3\n0 1 1 1 -1/7\n0 1 2 2 -1\n1 1 1 1 1\n1 1 2 2 1\n")
    done = facered("convert", tmp_path / "in.dat-s", "-o", tmp_path / "out.cbf", "--digits", 600)
    content = (tmp_path / "out.cbf").read_bytes()
    assert "room for 450 digits" in done.err and b"142857" * 70 in content
    assert abs(optimum(through_mosek(tmp_path, content))) == pytest.approx(1 / 21, abs=1e-6)
