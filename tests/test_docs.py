import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, SAMPLES, needs

from facered_cli import api
from facered_cli.cli.main import facered as group

PAGES = [ROOT / "README.md", SAMPLES / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


@pytest.fixture
def like_a_checkout(tmp_path, monkeypatch):
    (tmp_path / "sample_problems").symlink_to(SAMPLES)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


@pytest.mark.parametrize(
    "page",
    [
        *(pytest.param(page, marks=needs("csdp")) for page in ("README.md", "docs/relaxations.md")),
        "docs/reference/real-radical.md",
        "docs/proofs.md",
        "docs/polynomials.md",
    ],
)
def test_each_command_prints_what_the_page_shows(page, like_a_checkout):
    if page in ("docs/proofs.md", "docs/polynomials.md", "docs/relaxations.md"):
        exec("".join(blocks(page, "python")), {})
    sessions = [session for block in blocks(page, "console") for session in re.split(r"(?m)^\$ ", block)[1:]]
    assert sessions
    for command, *shown in map(str.splitlines, sessions):
        shell = ["bash", "-o", "pipefail", "-c", command]
        run = subprocess.run(shell, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        # A command must succeed, unless a comment after it gives another exit code.
        stated = re.search(r"# exits (\d+)", command)
        assert run.returncode == (int(stated[1]) if stated else 0), (command, run.stdout)
        # "..." stands for lines left out, and for digits that differ between machines.
        for line in shown:
            assert re.search(".*".join(map(re.escape, line.rstrip().split("..."))), run.stdout), (command, run.stdout)


@needs("make")
def test_make_run_reduces_a_sample(like_a_checkout):
    assert [line.split()[:2] for line in blocks("README.md", "sh")[0].splitlines()] == [
        ["make", "run"],
        ["make", "test"],
    ]
    use_this_environment = ["-o", ".venv/.base", f"BIN={Path(sys.executable).parent}"]
    subprocess.run(["make", "-f", ROOT / "Makefile", *use_this_environment, "run"], check=True, capture_output=True)
    assert api.read("build/reduced.dat-s").layout.rank == 2


def test_the_python_example_runs_and_every_public_name_is_documented(like_a_checkout):
    exec(blocks("docs/reference/python-api.md", "python")[0], {})
    page = (ROOT / "docs/reference/python-api.md").read_text("utf-8")
    assert [name for name in api.__all__ if not re.search(rf"`{name}\b", page)] == []


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("page", ["README.md", "docs/cvxpy.md", "docs/picos.md"])
def test_the_models_give_the_value_that_they_state(page, like_a_checkout):
    names = {}
    exec(blocks(page, "python")[0], names)
    assert names["model"].value == pytest.approx(1, abs=1e-7)


def test_every_option_is_documented():
    page = (ROOT / "docs/reference/commands.md").read_text("utf-8")
    commands = [group.get_command(None, name) for name in group.list_commands(None)]
    flags = {flag for command in commands for option in command.params for flag in option.opts}
    assert [flag for flag in flags if flag.startswith("--") and flag not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
