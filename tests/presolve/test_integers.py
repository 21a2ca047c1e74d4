"""`reduce` keeps integer variables: fixed at any integer point, the input and the output have the same answer."""

import json
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from facered_cli import api
from facered_cli.algebra.entries import Entries
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Source


def cbf(tables, variables="F", constraints="L+ 6", rows=6, orders=(3,), count=5, integers=(0, 1, 2)):
    lines = ["VER", 3, "OBJSENSE", "MIN", "VAR", f"{count} 1", f"{variables} {count}", "INT", len(integers), *integers]
    lines += ["CON", f"{rows} 1", constraints] + (["PSDCON", len(orders), *orders] if orders else [])
    for keyword, entries in tables.items():
        lines += [keyword, len(entries), *(" ".join(map(str, entry)) for entry in entries)]
    return "\n".join(map(str, [*lines, ""]))


def on_a_face(seed):
    """Three integers in [0, 2]. A zero on the diagonal makes the first twice the second, or twice a real one."""
    rng = np.random.default_rng(seed)
    tie = [(0, 0, 2, 0, 1000), (0, 1 if seed % 2 else 3, 2, 0, -2000)]
    matrix = [
        (0, k, i, j, int(rng.integers(1, 4)) * (1 if i == j else -1)) for k in range(3) for i, j in ((0, 0), (1, 0))
    ]
    return cbf(
        {
            "OBJACOORD": [(0, -1), (2, -2), (3, -1), (4, 1)],
            "ACOORD": [(k + 3 * upper, k, 1 - 2 * upper) for k in range(3) for upper in (0, 1)],
            "BCOORD": [(k, 2) for k in (3, 4, 5)],
            "HCOORD": [*tie, *matrix, (0, 4, 1, 1, 1), (0, 3, 1, 1, -1)],
            "DCOORD": [(0, 0, 0, -1.5)],
        }
    )


def unreduced_dual():
    """x0 - x1 is all that counts, so the dual has no interior, and its face would lose that x0 - x1 is whole."""
    tables = {"OBJACOORD": [(0, 1), (1, -1)], "ACOORD": [(0, 0, 2), (0, 1, -2), (1, 0, 1)], "BCOORD": [(0, -1)]}
    return cbf(tables, constraints="L+ 2", rows=2, orders=(), count=3)


def in_equality_form():
    """Fewer constraints than variables, of which the constraint leaves only the last."""
    tables = {"OBJACOORD": [(0, -1), (2, 1)], "ACOORD": [(0, 0, 1), (0, 1, 3), (0, 3, 1)]}
    return cbf(tables, variables="L+", constraints="L= 1", rows=1, orders=(), count=4)


def answer(path, point):
    """With the first variables fixed, by further equations."""
    problem = api.read(path, keep_integers=True)
    assert problem.source.integers == (0, 1, 2) and "INT\n3\n0\n1\n2\n" in Path(path).read_text()
    k, data, lines = np.arange(3), problem.data, problem.layout.lines
    fixing = Entries.summed(
        np.r_[k, [problem.m] * 3], np.tile(lines + k, 2), np.tile(lines + k, 2), np.r_[1.0, 1, 1, point]
    )
    layout = Layout([*problem.layout.cones, api.Free(3)])
    fixed = replace(problem, layout=layout, data=Entries.joined(data, fixing), source=Source())
    result = api.solve(fixed)
    return result.status, result.objective or 0.0


@pytest.mark.parametrize("options", [[], ["--rescale", "--structure"]])
@pytest.mark.parametrize("text", [on_a_face(0), on_a_face(1), unreduced_dual(), in_equality_form()], ids=range(4))
def test_each_integer_point_has_the_same_answer(facered, text, options):
    Path("in.cbf").write_text(text)
    assert facered("reduce", "in.cbf", "-o", "out.cbf", "--report", "report.json", *options).code == 0
    assert json.loads(Path("report.json").read_text())["integers"] == 3
    assert "same feasible points" in facered("verify", "--exact", "in.cbf", "out.cert.json", "--reduced", "out.cbf").out
    answers = [(answer("in.cbf", point), answer("out.cbf", point)) for point in product(range(3), range(3), range(2))]
    assert [(status, pytest.approx(value, abs=1e-6)) for (status, value), _ in answers] == [new for _, new in answers]
    assert {status for (status, _), _ in answers} == {"optimal", "infeasible"}


def test_the_face_is_taken_and_only_whole_points_come_back(facered):
    Path("in.cbf").write_text(on_a_face(1))
    facered("reduce", "in.cbf", "-o", "out.cbf")
    assert api.read("out.cbf", keep_integers=True).layout.largest_order == 2
    for y, code in (([2 + 1e-7, 1, 0, 0, 100], 0), ([1, 0.5, 0, 0, 100], 3), ([1, 1, 0, 0, 100], 3)):
        Path("out.json").write_text(json.dumps({"y": y}))
        assert facered("recover", "in.cbf", "out.faces.json", "out.json", "-o", "in.json").code == code
    written = json.loads(Path("in.json").read_text())
    assert (written["variables"]["x"], written["optimal"]) == ([2, 1, 0, 0, 100], False)


def test_an_infeasible_relaxation_proves_the_problem_infeasible(facered):
    Path("in.cbf").write_text(on_a_face(1).replace("DCOORD\n1\n0 0 0 -1.5", "DCOORD\n1\n0 2 1 1"))
    assert "Infeasible: your problem has no solution" in facered("reduce", "in.cbf", "-o", "out.cbf").err
    assert "infeasible" in facered("verify", "--exact", "in.cbf", "out.cert.json", "--reduced", "out.cbf").out


def with_few_rows(cone):
    """Four variables and one row, which sizes alone would put in the equality form."""
    tables = {"OBJACOORD": [(0, 1)], "ACOORD": [(0, 0, 2)], "BCOORD": [(0, -1)]}
    return cbf(tables, constraints=f"{cone} 1", rows=1, orders=(), count=4)


@pytest.mark.parametrize("text", [with_few_rows("L+"), with_few_rows("F").replace("1\n0 1\n", "0\n")], ids=range(2))
def test_no_free_row_is_written(facered, text):
    Path("in.cbf").write_text(text)
    assert facered("reduce", "in.cbf", "-o", "out.cbf").code == 0
    assert Path("out.cbf").read_text().count("\nF ") == 1
    assert facered("verify", "--exact", "in.cbf", "out.cert.json", "--reduced", "out.cbf").code == 0
    Path("out.json").write_text(json.dumps({"y": [1, 0, 0, 0]}))
    assert facered("recover", "in.cbf", "out.faces.json", "out.json", "-o", "in.json").code == 0


def beside_a_constant_block(corner=1):
    """The zero in the first block makes x0 = 0 and leaves a constant. The second block has a variable."""
    constants = [(0, 1, 1, 1), (0, 2, 1, 0.5), (0, 2, 2, corner), (1, 0, 0, 1), (1, 1, 1, 1)]
    tables = {"ACOORD": [(0, 1, 1)], "HCOORD": [(0, 0, 1, 0, 1), (1, 2, 1, 0, 1)], "DCOORD": constants}
    return cbf(tables, constraints="L+ 1", rows=1, orders=(3, 2), count=3)


@pytest.mark.parametrize("options", [[], ["--rescale"], ["--digits", 30]], ids=str)
@pytest.mark.parametrize("corner", [1, 0.25, 1e6])
def test_no_matrix_constraint_is_written_without_a_variable(facered, corner, options):
    Path("in.cbf").write_text(beside_a_constant_block(corner))
    assert facered("reduce", "in.cbf", "-o", "out.cbf", *options).code == 0
    assert "PSDCON\n1\n2\n" in Path("out.cbf").read_text() and "HCOORD\n1\n0 2 1 0" in Path("out.cbf").read_text()
    assert facered("verify", "--exact", "in.cbf", "out.cert.json", "--reduced", "out.cbf").code == 0
    Path("out.json").write_text(json.dumps({"y": [0, 2, 1]}))
    assert facered("recover", "in.cbf", "out.faces.json", "out.json", "-o", "in.json").code == 0


@pytest.mark.parametrize(("entry", "variable"), [(-1, []), (1, [(0, 0, 0, 0, 1)])])
def test_a_block_that_constrains_is_kept_and_must_be(monkeypatch, tmp_path, entry, variable):
    tables = {"ACOORD": [(0, 1, 1)], "HCOORD": variable, "DCOORD": [(0, 0, 0, entry), (0, 1, 1, 1)]}
    (tmp_path / "in.cbf").write_text(cbf(tables, constraints="L+ 1", rows=1, orders=(2,), count=3))
    problem, unsearched = api.read(tmp_path / "in.cbf", keep_integers=True), api.Options(time_limit=0)
    assert api.reduce(problem, unsearched).problem.layout.largest_order == 2
    without = Layout([api.Nonnegative(1), api.Zero(2)])
    monkeypatch.setattr("facered_cli.transforms.lowering._with_idle_blocks_as_zero", partial(replace, layout=without))
    forged = api.reduce(problem, unsearched)
    with pytest.raises(api.Rejected, match="its cones"):
        api.verify(problem, forged.certificate, reduced=forged.problem, faces=forged.faces)


@pytest.mark.parametrize("heading", ["*INTEGER", "*INTEGERS*"])
def test_sdpa_marks_are_kept_in_a_cbf_file(facered, heading):
    Path("in.dat-s").write_text(f"2\n1\n-2\n1 1\n0 1 1 1 0.5\n1 1 1 1 1\n2 1 2 2 1\n{heading}\n*2\n")
    assert facered("reduce", "in.dat-s", "-o", "out.cbf").code == 0
    assert api.read("out.cbf", keep_integers=True).source.integers == (1,)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["solve"], "integer marks (INT); --relax"),
        (["reduce", "-o", "out.mat"], "cannot hold integer marks"),
        (["reduce", "-o", "out.dat-s"], "cannot hold integer marks"),
        (["reduce", "--side", "dual"], "only their own side"),
        (["reduce", "--own-side", "equality"], "those of the lmi side"),
    ],
)
def test_what_would_lose_the_marks_is_refused(facered, arguments, complaint):
    Path("in.cbf").write_text(on_a_face(0))
    done = facered(arguments[0], "in.cbf", *arguments[1:])
    assert (done.code, complaint in done.err, sorted(map(str, Path().iterdir()))) == (2, True, ["in.cbf"])
    with pytest.raises(api.InputError, match="integer variables"):
        api.solve(api.read("in.cbf", keep_integers=True))


def test_a_mark_out_of_range_names_its_line(facered):
    Path("in.cbf").write_text(on_a_face(0).replace("INT\n3\n0", "INT\n3\n7"))
    assert "line 8: variable 7 is marked as an integer" in facered("reduce", "in.cbf").err


def test_the_checker_refuses_lost_marks_and_steps_that_suit_only_the_relaxation(facered):
    Path("in.cbf").write_text(on_a_face(1))
    facered("reduce", "in.cbf", "-o", "out.cbf")
    Path("out.cbf").write_text(Path("out.cbf").read_text().replace("INT\n3\n0\n", "INT\n2\n"))
    assert "integer marks are not" in facered("verify", "in.cbf", "out.cert.json", "--reduced", "out.cbf").out
    problem = api.read("in.cbf", keep_integers=True)
    relaxed = api.reduce(replace(problem, source=replace(problem.source, integers=())), api.Options(side="lmi"))
    marked = replace(relaxed.problem, source=replace(relaxed.problem.source, integers=(0, 1, 2)))
    with pytest.raises(api.Rejected, match="may have changed an integer"):
        api.verify(problem, relaxed.certificate, reduced=marked, faces=relaxed.faces)


def test_bounds_are_said_to_be_the_relaxations(facered):
    """The least x with [x 1/2; 1/2 x] PSD is 1/2, and the least whole one is 1."""
    Path("in.dat-s").write_text("1\n1\n2\n1\n0 1 1 2 -0.5\n1 1 1 1 1\n1 1 2 2 1\n*INTEGER\n*1\n")
    assert facered("solve", "in.dat-s", "--relax", "--sharp", "--certificate", "proof.json").code == 0
    assert "the relaxation's value is exactly 1/2" in facered("verify", "in.dat-s", "proof.json").out
    assert ": the value is exactly 1/2" in facered("verify", "in.dat-s", "proof.json", "--relax").out
