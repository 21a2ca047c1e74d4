import os
import subprocess
from pathlib import Path

import pytest
from support import FACERED, SAMPLES

GAP = SAMPLES / "duality_gap.dat-s"


def assert_one_line(result, *phrases):
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert all(phrase in result.err for phrase in phrases)


def test_a_malformed_file_is_refused_with_its_line_and_leaves_the_output_alone(facered):
    Path("in.dat-s").write_text("1\n1\n2\n1\n1 1 3 3 1\n")
    Path("out.dat-s").write_text("precious")
    assert_one_line(facered("reduce", "in.dat-s", "-o", "out.dat-s"), "in.dat-s, line 5")
    assert (sorted(os.listdir()), Path("out.dat-s").read_text()) == (["in.dat-s", "out.dat-s"], "precious")


@pytest.mark.parametrize(
    "arguments",
    [
        ["reduce", "in.dat-s", "-o", "in.dat-s"],
        ["reduce", "in.dat-s", "-o", "link.dat-s"],
        ["reduce", "in.dat-s", "-o", "out.dat-s", "--report", "./in.dat-s"],
        ["reduce", "in.dat-s", "--report", "-"],
        ["convert", "in.dat-s", "-o", "in.dat-s"],
        ["solve", "in.dat-s", "-o", "in.dat-s"],
        ["certify", "in.dat-s", "--certificate", "same.json", "--report", "same.json"],
    ],
)
def test_no_output_may_overwrite_the_input_or_another_output(facered, arguments):
    Path("in.dat-s").write_bytes(GAP.read_bytes())
    Path("link.dat-s").symlink_to("in.dat-s")
    assert_one_line(facered(*arguments), "is also")
    assert (sorted(os.listdir()), Path("in.dat-s").read_bytes()) == (["in.dat-s", "link.dat-s"], GAP.read_bytes())


def test_if_one_output_cannot_be_written_none_is(facered):
    assert_one_line(facered("reduce", GAP, "-o", "out.dat-s", "--report", "missing/report.json"), "missing/report.json")
    assert not os.listdir()


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (["reduce", "absent.dat-s"], "absent.dat-s"),
        (["reduce", GAP, "--method", "magic"], "magic"),
        (["reduce", GAP, "--tol", "2"], "tol"),
        (["reduce", GAP, "--time-limit", "nan"], "time limit"),
        (["reduce", GAP, "--plot", "picture.gif"], ".png or .svg"),
        (["certify", GAP, "--method", "fra", "--stop-at", "strong-duality"], "fra-poly"),
        (["verify", GAP, GAP], "line 2"),
        (["recover", GAP, GAP, GAP], "JSON"),
        (["extended-dual", GAP, "--depth", "-1"], "--depth"),
    ],
)
def test_bad_usage_gets_one_line(facered, arguments, phrase):
    assert_one_line(facered(*arguments), phrase)


def test_a_solver_that_is_not_installed(facered, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert_one_line(facered("solve", GAP, "--solver", "csdp"), "csdp is not on PATH")


def test_names_and_contents_of_files_are_printed_as_text(facered):
    name = "[bold]\x1b[31m:smile:.dat-s"
    Path(name).write_bytes(GAP.read_bytes())
    assert "[bold]\\x1b[31m:smile:.dat-s" in facered("info", name).out
    Path(name).write_text("1\n1\n2\n1\n1 1 1 1 \x1b]0;title\x07\n")
    result = facered("info", name)
    assert_one_line(result, "[bold]\\x1b[31m")
    assert result.err.strip().isprintable()


@pytest.mark.parametrize("command", ["reduce", "info", "certify", "explain"])
def test_a_closed_pipe_ends_quietly(command):
    reader, writer = os.pipe()
    os.close(reader)
    run = subprocess.run([*FACERED, command, GAP], stdout=writer, stderr=subprocess.PIPE, check=False)
    assert (run.returncode, run.stderr) == (141, b"")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
@pytest.mark.parametrize("command", ["reduce", "info"])
def test_a_full_disk_gets_one_line(command):
    with open("/dev/full", "wb") as full:
        run = subprocess.run([*FACERED, command, GAP], stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert (run.returncode, run.stderr.count("\n"), "No space left" in run.stderr) == (2, 1, True)


def grow_older():
    """So that the order of the files does not rest on how fine the clock is."""
    for path in Path().iterdir():
        os.utime(path, ns=(0, path.stat().st_mtime_ns - 10**10))


@pytest.mark.parametrize("second", ["a.cbf", "a.dat-s.gz", "a"])
def test_an_output_does_not_take_the_files_that_go_with_another(facered, second):
    assert facered("reduce", GAP, "-o", "a.dat-s").code == 0
    grow_older()
    for _ in ("before it exists", "and after"):
        for given, named in ((GAP, []), (GAP, ["--faces", "f"]), (GAP, ["--certificate", "c"]), ("a.dat-s", [])):
            done = facered("reduce", given, "-o", second, *named)
            assert done.code == 2 and "goes with a.dat-s" in done.err
        assert facered("reduce", GAP, "-o", second, "--faces", "f", "--certificate", "c").code == 0
    assert facered("verify", GAP, "a.cert.json", "--reduced", "a.dat-s").code == 0
    assert facered("reduce", GAP, "-o", "a.dat-s").code == 0


def test_an_input_with_the_outputs_stem_has_no_claim_on_them(facered):
    for sample in (GAP, None, SAMPLES / "well_posed.cbf"):
        if sample:
            facered("convert", sample, "-o", "a.cbf")
        assert facered("reduce", "a.cbf", "-o", "a.dat-s").code == 0
        Path("a.dat-s").unlink()
        grow_older()
