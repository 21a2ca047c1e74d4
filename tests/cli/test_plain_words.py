"""All that `solve` prints, for a user who knows nothing of facial reduction."""

import os
import re
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from planted import planted
from support import FACERED, SAMPLES, needs

from benchmarks.problems import max_cut
from facered_cli import api
from sample_problems.definitions import waki_muramatsu_28


def whole(done):
    """With the figures that depend on rounding left out."""
    return done.code, re.sub(r"\d(\.\d)?e-\d\d", "E", done.out), done.err


def test_an_optimum(facered):
    api.write(api.from_cones([[1, 0, 0, 1]], [1], [2, 1, 1, 2], [api.Psd(2)]), "in.cbf")
    assert whole(facered("solve", "in.cbf")) == (
        0,
        "Optimal: the value of your problem is 1.\nThe value is good to about E. That was checked in floating point.\n",
        "",
    )


def test_a_gap(facered):
    assert whole(facered("solve", SAMPLES / "duality_gap.mat")) == (
        0,
        "Optimal: the value of your problem is 1.\n"
        "There is a duality gap: its dual has the value 0.\n"
        "Neither your problem nor its dual has a strictly feasible point, which can mislead a solver.\n"
        "The value is good to about E. That was checked in floating point.\n",
        "",
    )


def test_a_weak_infeasibility(facered):
    assert whole(facered("solve", SAMPLES / "weakly_infeasible.cbf")) == (
        1,
        "Infeasible: your problem has no solution.\n"
        "Your problem is weakly infeasible: it comes arbitrarily near a solution, so a solver alone may call it "
        "solved. It has no Farkas ray.\n"
        "Proved in exact arithmetic.\n",
        "",
    )


def test_a_nearby_answer(facered):
    """v'Xv = 0 and trace X = 1, with a rounded vv'."""
    v = np.array([np.cos(1), np.sin(1)])
    rows = [np.outer(v, v).ravel(), np.eye(2).ravel()]
    api.write(api.from_cones(np.array(rows), [0, 1], [2, 0, 0, 2], [api.Psd(2)]), "in.cbf")
    assert whole(facered("solve", "in.cbf")) == (
        0,
        "Optimal: the value of your problem is 2.\n"
        "This holds for a nearby problem: the data move by at most E of their size. "
        "Taken digit for digit, your own may have an answer that is far from it.\n"
        "Your problem has no strictly feasible point, which can mislead a solver.\n"
        "The value is good to about E. That was checked in floating point.\n",
        "",
    )


def test_a_time_limit(facered):
    assert whole(facered("solve", SAMPLES / "motzkin.mat", "--time-limit", 0)) == (
        3,
        "Unknown: the time limit was reached.\nThe solver gave no answer. Allow more with --time-limit.\n",
        "",
    )


def test_a_problem_that_is_too_large(facered):
    api.write(max_cut(300, degree=12), "in.cbf")
    done = facered("solve", "in.cbf", "--memory-limit", "0.01")
    assert (done.code, done.out.startswith("Unknown: the problem is too large")) == (3, True)


def test_attainment_that_was_left_open_names_the_option(facered, monkeypatch):
    monkeypatch.setattr("facered_cli.answers.valuation.Valuation.spare_work", 0)
    done = facered("solve", SAMPLES / "unattained.cbf")
    assert (done.code, done.out.splitlines()[1].endswith("Ask for it with --attainment.")) == (3, True)
    assert facered("solve", SAMPLES / "unattained.cbf", "--attainment").out.startswith("Not attained")


def test_the_details_are_behind_verbose(facered):
    done = facered("solve", SAMPLES / "duality_gap.mat", "-v")
    assert done.out.startswith("Optimal") and "the rank falls from 3 to 2" in done.out and "residuals" in done.out
    assert all(re.fullmatch(r" *\d+\.\d s  [a-z].*", line) for line in done.err.splitlines())
    assert not re.search(r"t = |leg \d", done.err)


@pytest.mark.parametrize("solver", ["path", "clarabel", "scs", pytest.param("csdp", marks=needs("csdp"))])
def test_a_real_ctrl_c_ends_the_solver_and_is_named_as_the_cause(tmp_path, solver):
    api.write(max_cut(100 if solver == "clarabel" else 1500, degree=12), tmp_path / "in.cbf")
    command = [*FACERED, "solve", tmp_path / "in.cbf", "-v", "--solver", solver, "--time-limit", "3000"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if " s  solving" in line)
        process.send_signal(signal.SIGINT)
        assert "Interrupted: finishing with what is known" in process.stderr.read()
        out = process.stdout.read()
    assert process.returncode == 3
    assert out.startswith("Unknown: the run was interrupted.\n") and "Run it again to the end.\n" in out


def test_a_point_that_cannot_be_written_is_said_aloud(facered):
    Path("x.json").write_text("old")
    api.write(waki_muramatsu_28(9), "in.dat-s")
    done = facered("solve", "-q", "in.dat-s", "-o", "x.json")
    assert (done.code, Path("x.json").read_text()) == (3, "old")
    assert "x.json is not written" in done.err and "from before this run" in done.err and "--digits" in done.err
    assert facered("solve", "-q", SAMPLES / "waki_muramatsu_28.dat-s", "-o", "x.json", "--digits", 8).code == 0
    assert '"y"' in Path("x.json").read_text()


@needs("csdp")
def test_recover_says_aloud_that_it_writes_nan(facered):
    sample = SAMPLES / "waki_muramatsu_28.dat-s"
    facered("reduce", sample, "-o", "out.dat-s")
    subprocess.run(["csdp", "out.dat-s", "out.sol"], capture_output=True, check=True)
    done = facered("recover", "-q", sample, "out.faces.json", "out.sol", "-o", "in.sol")
    assert Path("in.sol").read_text().startswith("nan") and "nan for your problem's own variables" in done.err
    assert done.code == 3


@needs("sdpa")
def test_recover_names_sdpas_four_digits(facered):
    api.write(planted(np.random.default_rng(1), [api.Psd(4)], 1, "equality").problem(), "in.dat-s")
    for sample in ("in.dat-s", SAMPLES / "well_posed.dat-s"):
        facered("reduce", sample, "-o", "out.dat-s")
        subprocess.run(["sdpa", "-ds", "out.dat-s", "-o", "out.sol"], capture_output=True, check=True)
        assert "only four digits" in facered("recover", "-q", sample, "out.faces.json", "out.sol", "-o", "in.sol").err


@pytest.mark.parametrize("command", ["solve", "reduce", "convert"])
def test_a_missing_folder_is_reported_before_the_work(facered, command):
    done = facered(command, "absent.cbf", "-o", "nowhere/out.cbf")
    assert (done.code, done.err) == (2, "facered: nowhere/out.cbf: cannot be written: its folder does not exist\n")


@needs("csdp")
def test_csdp_has_no_exponential_cone(facered):
    api.write(api.from_cones([[0, 1, 0], [0, 0, 1]], [1, 1], [1, 0, 0], [api.Exponential()]), "e.cbf")
    done = facered("solve", "e.cbf", "--solver", "csdp")
    assert (done.code, "CSDP has no exponential or power cone" in done.err) == (2, True)


def test_a_file_name_that_the_terminal_cannot_show(tmp_path):
    (path := tmp_path / "задача.cbf").write_bytes((SAMPLES / "well_posed.cbf").read_bytes())
    for command in (["info", path], ["reduce", path, "-o", tmp_path / "итог.cbf"], ["info", tmp_path / "нет.cbf"]):
        run = subprocess.run([*FACERED, *command], env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True)
        assert b"Traceback" not in run.stderr and run.returncode == (0 if command[1] == path else 2)


def test_a_refused_line_is_quoted_with_its_stars(facered):
    Path("in.dat-s").write_text("1\n1\n2\n1\n1 1 1 1 **********\n")
    done = facered("info", "in.dat-s")
    assert done.code == 2 and "1 1 1 1 **********" in done.err


def test_scs_says_nothing_on_standard_output_when_it_is_interrupted(tmp_path):
    api.write(max_cut(400, degree=12), tmp_path / "in.cbf")
    script = """
import os, signal, threading, scs
from facered_cli.cli.main import main
solve = scs.SCS.solve
def interrupted(*arguments, **options):
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    return solve(*arguments, **options)
scs.SCS.solve = interrupted
main()
"""
    command = [sys.executable, "-c", script, "solve", tmp_path / "in.cbf", "--solver", "scs"]
    assert subprocess.run(command, capture_output=True, text=True).stdout.startswith(
        "Unknown: the run was interrupted."
    )


@pytest.mark.parametrize(
    ("solver", "advice"), [("scs", "--memory-limit"), ("auto", "--memory-limit"), ("path", "--solver scs")]
)
def test_the_advice_on_memory_is_not_what_was_tried(facered, solver, advice):
    api.write(max_cut(500), "in.dat-s")
    done = facered("solve", "in.dat-s", "--solver", solver, "--memory-limit", 0.01, "--skip", "chordal")
    assert done.code == 3 and advice in done.out and f"--solver {solver}" not in done.out


def test_numbers_beyond_doubles_are_advised_to_be_used(facered):
    Path("in.dat-s").write_text("1\n1\n1\n1\n0 1 1 1 0.1234567890123456789012345\n1 1 1 1 1\n")
    result = api.solve(api.read("in.dat-s"))
    [finding] = replace(result, status="unknown", objective=None, cause="rounding", doubt="it is undecided").findings[
        :1
    ]
    assert "--digits" in finding.message and "--tol" not in finding.message


def test_a_value_without_a_known_digit_says_so(facered):
    api.write(api.from_cones([[-1, 0, 0]], [-1], [0, 1, -30], [api.Exponential().dual()], side="lmi"), "in.cbf")
    done = facered("solve", "in.cbf", "--digits", 8)
    assert done.code == 3 and "no digit of the value is known" in done.out and "0e-" not in done.out
