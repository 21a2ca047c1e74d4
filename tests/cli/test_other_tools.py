"""Solutions in the shapes that other tools give them, YALMIP's files, rays, and names for `explain`."""

import json
import shlex
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from formats.support import well_posed
from scipy import io, linalg
from support import SAMPLES, needs

from facered_cli import api
from facered_cli.formats.coordinates import dense_blocks

CONES = [api.Free(1), api.Nonnegative(2), api.Lorentz(3), api.Psd(2), api.Psd(4), api.Psd(3)]
GAP = {"A": [[1, 0, 0, 0, 0, 0, 0, 0, 0], [0, 0, 1, 0, 1, 0, 1, 0, 0]], "b": [0, 1], "c": np.eye(9)[4]}


def reduced(facered, name, side="equality", sign=1, cones=CONES):
    """The output, and its optimal pair."""
    api.write(replace(well_posed(cones, 4), side=side, sign=sign), "in.cbf")
    assert facered("reduce", "in.cbf", "-o", name).code == 0
    return (problem := api.read(name)), api.solve(problem).solution


def is_recovered(facered, solution, given="in.cbf"):
    done = facered("recover", given, "out.faces.json", solution, "-o", "in.json")
    return done.code == 0 and "The pair is optimal" in done.err


def cells(items):
    array = np.empty(len(items), object)
    array[:] = items
    return array


def test_the_arrays_of_sedumi_sdpt3_and_plain_json(facered):
    problem, found = reduced(facered, "out.mat")
    blocks = dense_blocks(problem.layout, found.x)
    x, (*vectors, small, large, last) = np.concatenate([block.ravel() for block in blocks]), blocks
    for variables in ({"x": x}, {"X": cells(blocks)}, {"X": cells([*vectors, large, linalg.block_diag(small, last)])}):
        io.savemat("out.sol.mat", variables | {"y": found.y, "info": {"iter": 3}})
        assert is_recovered(facered, "out.sol.mat")
    for given in (x.tolist(), [block.tolist() for block in blocks]):
        Path("out.json").write_text(json.dumps({"x": given, "y": found.y.tolist()}))
        assert is_recovered(facered, "out.json")
    for variables, complaint in (
        ({"x": x[1:]}, "x has 34 entries"),
        ({"y": np.ones(9)}, "4 constraints"),
        ({"X": cells(blocks[:-1])}, "do not fit"),
        ({"x": x * 1j}, "finite real"),
        ({"x": "text"}, "not a numeric"),
        ({"z": x}, "holds no point"),
    ):
        io.savemat("bad.mat", variables)
        done = facered("recover", "in.cbf", "out.faces.json", "bad.mat")
        assert (done.code, complaint in done.err, done.err.count("\n")) == (2, True, 1)


@pytest.mark.parametrize("sign", [1, -1])
def test_sdpt3s_solution_of_an_sdpa_file(facered, sign):
    """Its reader negates y, and makes one first item of the diagonal blocks and those of order 1."""
    api.write(well_posed([api.Psd(2), api.Psd(1), api.Nonnegative(2), api.Psd(3), api.Psd(1)], 4), "in.dat-s")
    facered("reduce", "in.dat-s", "-o", "out.dat-s")
    found = api.solve(problem := api.read("out.dat-s")).solution
    small, one, diagonal, large, last = dense_blocks(problem.layout, found.x)
    items = [np.r_[one[0], diagonal, last[0]], linalg.block_diag(small, large)]
    io.savemat("out.sol.mat", {"X": cells(items), "y": sign * found.y})
    assert is_recovered(facered, "out.sol.mat", "in.dat-s")
    assert json.loads(Path("in.json").read_text())["y"] == pytest.approx(found.y, abs=1e-12)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("lower", "upper"), [(1, 3), (-1, 3)])
def test_a_y_alone_gets_its_sign_even_if_both_are_feasible(facered, sign, lower, upper):
    Path("in.dat-s").write_text(f"1\n1\n-2\n1\n0 1 1 1 {lower}\n0 1 2 2 {-upper}\n1 1 1 1 1\n1 1 2 2 -1\n")
    facered("reduce", "in.dat-s", "-o", "out.dat-s")
    io.savemat("out.sol.mat", {"y": float(sign * lower)})
    assert facered("recover", "in.dat-s", "out.faces.json", "out.sol.mat", "-o", "in.json").code == 0
    assert json.loads(Path("in.json").read_text())["y"] == [-lower]


@pytest.mark.parametrize("name", ["out.mat", "out.cbf", "out.dat-s"])
def test_our_own_mat_file(facered, name):
    reduced(facered, name)
    facered("solve", name, "-o", "out.sol.mat")
    assert is_recovered(facered, "out.sol.mat")


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("side", ["equality", "lmi"])
def test_a_file_that_mosek_writes(facered, side, sign):
    """It needs no licence to read our problem, to be given a solution, to find that optimal and to write it."""
    mosek = pytest.importorskip("mosek")
    problem, found = reduced(facered, "out.cbf", side, sign)
    blocks, which = dense_blocks(problem.layout, found.x), mosek.soltype.itr

    def packed(block, factor=2**0.5):
        return (
            block
            if block.ndim == 1
            else np.where(np.eye(len(block)), block, factor * block)[np.triu_indices(len(block))]
        )

    with mosek.Task() as task:
        task.readdata("out.cbf")
        if side == "lmi":
            task.putxx(which, found.y)
            duals = [-sign * packed(block) for block in blocks]
        else:
            slack = [sign * block for block in dense_blocks(problem.layout, problem.slack(found.y))]
            task.putxx(which, np.concatenate(blocks[:3]))
            task.putslx(which, np.r_[0, slack[1], 0, 0, 0])
            duals = [sign * found.y, slack[2]]
            for number in range(3):
                task.putbarxj(which, number, packed(blocks[3 + number], 1))
                task.putbarsj(which, number, packed(slack[3 + number], 1))
        for number, values in enumerate(duals):
            task.putaccdoty(which, number, values)
        primal, *others = task.getsolutioninfonew(which)
        assert others[7] == pytest.approx(primal, rel=1e-6) and max(others[:7] + others[8:]) < 1e-6
        task.writesolution(which, "out.sol")
    assert is_recovered(facered, "out.sol")
    Path("cut.sol").write_text(Path("out.sol").read_text().rstrip().rpartition("\n")[0])
    assert "variables, but" in facered("recover", "in.cbf", "out.faces.json", "cut.sol").err


@needs("dsdp5")
def test_dsdp(facered):
    reduced(facered, "out.dat-s", cones=CONES[1:])
    subprocess.run(["dsdp5", "out.dat-s", "-save", "out.sol", "-gaptol", "1e-8"], check=True, capture_output=True)
    assert is_recovered(facered, "out.sol")


@needs("sdpa")
def test_sdpas_four_digits_are_named_as_the_cause(facered):
    reduced(facered, "out.dat-s")
    subprocess.run(["sdpa", "-ds", "out.dat-s", "-o", "out.sol"], check=True, capture_output=True)
    assert "Set xPrint and YPrint" in facered("recover", "in.cbf", "out.faces.json", "out.sol", "-q").err


def test_recover_takes_the_own_side_from_the_faces(facered):
    io.savemat("in.mat", GAP | {"K": {"s": 3}})
    facered("reduce", "in.mat", "-o", "out.mat", "--own-side", "lmi")
    facered("solve", "out.mat", "-o", "out.json")
    done = facered("recover", "in.mat", "out.faces.json", "out.json", "-o", "in.json")
    assert done.code == 0 and "LMI side (the file's own): feasible" in done.err and "your problem's own" not in done.err


def test_yalmips_model_gets_its_own_value_beside_the_files(facered):
    """The least y + t with [y 1; 1 z] PSD and t >= 2."""
    data = {
        "A": -np.array([[0, 1, 0, 0, 0], [0, 0, 0, 0, 1], [1, 0, 0, 0, 0]]).T,
        "b": [-1, 0, -1],
        "c": [-2, 0, 1, 1, 0],
    }
    io.savemat("in.mat", data | {"K": {"l": 1, "s": 2, "rank": 2, "dualrank": 2}})
    done = facered("solve", "in.mat", "--report", "report.json")
    assert done.out.startswith("Not attained: the value of your YALMIP model is 2.")
    assert "Optimal: the value of the model's dual is -2." in done.out
    report = json.loads(Path("report.json").read_text())
    assert (report["side"], report["status"], report["objective"]) == ("equality", "optimal", pytest.approx(-2))
    assert report["model"] == {"side": "lmi", "status": "unattained", "objective": pytest.approx(2)}
    for flags, side in (([], "lmi"), (["--own-side", "equality"], "equality")):
        facered("reduce", "in.mat", "-o", "out.cbf", "--report", "report.json", *flags)
        report = json.loads(Path("report.json").read_text())
        assert (report["own_side"], report["value_of"]) == (side, side)
        assert facered("verify", "in.mat", "out.cert.json", "--reduced", "out.cbf").code == 0
    io.savemat("plain.mat", data | {"K": {"l": 1, "s": 2}})
    assert "YALMIP" not in facered("solve", "plain.mat").out


def test_a_ray_is_written_where_there_is_one(facered):
    io.savemat("in.mat", {"A": [[1, 0, 0, 1]], "b": -4, "c": [1, 0, 0, 2], "K": {"s": 2}})
    for side in ("equality", "lmi"):
        assert facered("solve", "in.mat", "--ray", f"{side}.mat", "--own-side", side).code == 1
        assert io.loadmat(f"{side}.mat")["y"].tolist() == [[-0.25]]
    io.savemat("weak.mat", {"A": [[1, 0, 0, 0], [0, 1, 1, 0]], "b": [0, 1], "c": np.zeros(4), "K": {"s": 2}})
    assert "ray.json is not written" in facered("solve", "weak.mat", "--ray", "ray.json").err


def test_explain_takes_names(facered):
    io.savemat("in.mat", GAP | {"K": {"s": 3}})
    Path("names.txt").write_text("# monomials\nx^2\nx y\n\ny^2\n")
    out = facered("explain", "in.mat", "--names", "names.txt", "--side", "equality").out
    assert "X[x^2,x^2] = 0" in out and "row x^2 of X = 0" in out and "the matrix shrinks from order 3 to 2" in out
    for text, complaint in (
        ("a\nb\n", "line 1: block 1 has 3 rows, but 2 names"),
        ("\nblock 2\n", "line 2: block 2 is not"),
    ):
        Path("names.txt").write_text(text)
        done = facered("explain", "in.mat", "--names", "names.txt")
        assert (done.code, complaint in done.err) == (2, True)


@pytest.mark.parametrize("output", ["my out.cbf", pytest.param("out.dat-s", marks=needs("csdp"))])
def test_what_reduce_says_to_run_next_works(facered, output):
    said = facered("reduce", SAMPLES / "waki_muramatsu_28.mat", "-o", output).err
    assert said.startswith(f"Reduced: {output} is an equivalent problem that is well posed") and "rank" not in said
    for program, *arguments in map(shlex.split, said.splitlines()[-2:]):
        done = facered(*arguments).code if program == "facered" else subprocess.call([program, *arguments])
        assert done == 0
    assert json.loads(Path("solution.json").read_text())["optimal"]
