import gzip
import json
import os
import pty
import subprocess
from pathlib import Path

import pytest
from support import FACERED, SAMPLES, csdp_value, needs

from facered_cli import api
from facered_cli.cli.main import facered as group
from facered_cli.model.cones import Exponential, Psd
from sample_problems import definitions

GAP, HARD, WEAK = (SAMPLES / name for name in ("duality_gap.mat", "waki_muramatsu_28.dat-s", "weakly_infeasible.mat"))


def test_reduce_writes_the_problem_its_faces_and_a_certificate_that_verifies(facered):
    result = facered("reduce", GAP, "-o", "out.dat-s.gz", "--report", "report.json")
    assert (result.code, result.out) == (0, "")
    assert sorted(os.listdir()) == ["out.cert.json", "out.dat-s.gz", "out.faces.json", "report.json"]
    assert "duality gap" in result.err
    assert "has your problem's value" in result.err
    assert json.loads(Path("report.json").read_text())["objective_sign"] == -1
    assert facered("verify", GAP, "out.cert.json").out.startswith("Verified in exact arithmetic.")


def test_the_same_input_gives_the_same_bytes(facered):
    for name in "ab":
        facered("reduce", SAMPLES / "real_radical.mat", "-o", f"{name}.mat")
    assert all(
        Path(f"a.{end}").read_bytes() == Path(f"b.{end}").read_bytes() for end in ("mat", "cert.json", "faces.json")
    )


def test_a_healthy_problem_keeps_its_numbers_and_their_order(facered):
    assert facered("reduce", SAMPLES / "well_posed.dat-s", "-q") == (0, (SAMPLES / "well_posed.dat-s").read_text(), "")
    assert not os.listdir()


@needs("csdp")
def test_a_filter_from_gzip_gives_the_value_that_csdp_alone_misses(tmp_path):
    api.write(definitions.waki_muramatsu_28(10), tmp_path / "in.dat-s")
    assert abs(csdp_value(tmp_path / "in.dat-s")) == pytest.approx(1, abs=1e-3)
    reduced = subprocess.run(
        [*FACERED, "reduce", "-"],
        input=gzip.compress((tmp_path / "in.dat-s").read_bytes()),
        capture_output=True,
        check=True,
    )
    assert b"\x1b" not in reduced.stderr
    (tmp_path / "out.dat-s").write_bytes(reduced.stdout)
    assert csdp_value(tmp_path / "out.dat-s") == pytest.approx(0, abs=1e-7)


@needs("csdp")
@pytest.mark.parametrize(
    ("problem", "csdp_code"),
    [(definitions.motzkin(), 1), (definitions.conic([Psd(2)], [{(0, 0, 0): 1}], [0], {(0, 0, 1): 1}, "lmi"), 2)],
)
def test_an_infeasible_problem_becomes_one_that_csdp_sees_is_infeasible(facered, problem, csdp_code):
    api.write(problem, "in.cbf")
    assert facered("reduce", "in.cbf", "-o", "out.dat-s").code == 0
    assert subprocess.run(["csdp", "out.dat-s"], capture_output=True, check=False).returncode == csdp_code


def test_a_terminal_gets_a_progress_display(tmp_path):
    ours, theirs = pty.openpty()
    command = [*FACERED, "reduce", str(HARD), "-o", str(tmp_path / "out.dat-s")]
    subprocess.run(command, stderr=theirs, check=True, env={"TERM": "xterm", "LANG": "C.UTF-8"})
    assert b"\x1b[?25l" in os.read(ours, 1 << 16)


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        (["certify", GAP], 0),
        (["certify", WEAK], 1),
        (["certify", WEAK, "--side", "dual"], 0),
        (["certify", GAP, "--time-limit", "0"], 3),
        (["solve", GAP], 0),
        (["solve", WEAK], 1),
        (["solve", SAMPLES / "motzkin.dat-s"], 1),
        (["solve", GAP, "--time-limit", "0"], 3),
        (["reduce", WEAK, "-o", "out.mat"], 0),
    ],
)
def test_exit_codes_and_a_report_in_every_case(facered, arguments, code):
    assert facered(*arguments, "--report", "report.json").code == code
    assert json.loads(Path("report.json").read_text())["sides"]


def test_verify_exits_1_and_names_the_step(facered):
    facered("certify", HARD, "--side", "equality", "--certificate", "proof.json")
    proof = json.loads(Path("proof.json").read_text())
    del proof["steps"][0]["sides"]["equality"]["steps"][2]
    Path("proof.json").write_text(json.dumps(proof))
    result = facered("verify", HARD, "proof.json")
    assert result.code == 1
    assert result.out.startswith("Rejected: equality side: step 3:")


def test_verify_says_when_the_proof_is_for_a_nearby_problem(facered):
    Path("in.dat-s").write_text("2\n1\n2\n-2.220446049250313e-16 1\n1 1 1 1 1\n2 1 1 1 1\n2 1 2 2 1\n")
    assert facered("certify", "in.dat-s", "--side", "equality", "--certificate", "proof.json").code == 0
    result = facered("verify", "in.dat-s", "proof.json")
    assert result.out.startswith("Verified for a nearby problem.")
    assert "2.2e-16" in result.out


def test_solve_prints_the_gap_and_writes_only_the_feasible_side(facered):
    result = facered("solve", GAP, "-o", "solution.json")
    assert "duality gap: its dual has the value 0." in result.out
    solution = json.loads(Path("solution.json").read_text())
    assert (solution["status"], solution["y"]) == ("optimal", None)


def test_max_rank_prints_the_kernel(facered):
    result = facered("solve", SAMPLES / "real_radical.mat", "--max-rank")
    assert "a solution of rank 8" in result.out
    assert "  e11 + 1/2 e18\n" in result.out


def test_explain_shows_constraints_split_face_and_dual(facered):
    result = facered("explain", SAMPLES / "waki_muramatsu_3_7.mat", "--side", "equality", "--plot", "chain.svg")
    for phrase in (
        "Step 2: the matrix shrinks from order 4 to 2",
        "(constraint",
        "u is in the dual",
        "row 4 of X = 0",
        "only asked that V'ZV is PSD",
    ):
        assert phrase in result.out
    assert b"<svg" in Path("chain.svg").read_bytes()
    assert "tangent space" in facered("explain", SAMPLES / "pataki_3_5.cbf").out
    assert "of its 20 lines" in facered("explain", SAMPLES / "real_radical.mat", "--side", "primal").out


def test_explain_reads_a_certificate_and_gives_a_near_point(facered):
    facered("certify", WEAK, "--certificate", "proof.json")
    assert "within 1e-09 of the cone" in facered("explain", WEAK, "proof.json", "--near", "1e-9", "-o", "near.json").out
    assert json.loads(Path("near.json").read_text())["sides"]["equality"]["x"]
    assert facered("explain", GAP, "--near", "1e-9").code == 2


def test_reduce_draws_a_picture(facered):
    assert facered("reduce", GAP, "-o", "out.mat", "--plot", "picture.png").code == 0
    assert Path("picture.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("extension", ["dat-s", "cbf", "mat"])
def test_an_extended_dual_in_each_format_has_the_primals_value(facered, extension):
    result = facered("extended-dual", GAP, "-o", f"dual.{extension}", "--form", "ramana")
    assert "depth 1" in result.err
    dual = api.solve(api.read(f"dual.{extension}"), api.Options(side="equality"))
    assert (dual.status, dual.objective) == ("optimal", pytest.approx(-1 if "other sense" in result.err else 1))


def test_the_size_of_an_extended_dual_is_stated_before_it_is_refused(facered):
    assert (
        "depth 3 (the bound)" in facered("extended-dual", GAP, "--side", "lmi", "--depth", "bound", "-o", "a.cbf").err
    )
    result = facered("extended-dual", HARD, "--depth", "100000", "-o", "b.cbf")
    assert (result.code, Path("b.cbf").exists()) == (2, False)
    assert "nonzeros" in result.err.splitlines()[0]


def test_convert_refuses_a_cone_by_name(facered):
    api.write(definitions.conic([Exponential()], [{(0, 1, 1): 1}], [1], {(0, 0, 0): 1}), "in.cbf")
    result = facered("convert", "in.cbf", "-o", "out.mat")
    assert (result.code, "exponential" in result.err, Path("out.mat").exists()) == (2, True, False)


def test_info(facered):
    assert "PSD(6), 2 x PSD(5)" in facered("info", HARD).out


@pytest.mark.parametrize("name", group.list_commands(None))
def test_each_help_has_an_example(facered, name):
    assert f"  facered {name} " in facered(name, "--help").out.partition("Example")[2]


def test_help_needs_no_numerical_library():
    script = "import sys; from facered_cli.cli.main import run; run(['--help']); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([FACERED[0], "-c", script], capture_output=True, check=False).returncode == 0


def test_shell_completion():
    words = {"_FACERED_COMPLETE": "bash_complete", "COMP_WORDS": "facered reduce --method fra-", "COMP_CWORD": "3"}
    assert subprocess.run(FACERED, env=words, capture_output=True, text=True, check=True).stdout.split() == [
        "plain,fra-ce",
        "plain,fra-poly",
    ]
