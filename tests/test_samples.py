import pytest
from support import SAMPLES, certified

from facered_cli import api
from facered_cli.model.cones import Lorentz
from sample_problems.build import EXTENSIONS, NAMES, build

ROWS = [
    line.strip("|\n").split("|")
    for line in (SAMPLES / "README.md").read_text("utf-8").splitlines()
    if line.startswith("| `")
]
INDEX = {row[0].strip(" `"): [cell.strip() for cell in row[2:]] for row in ROWS}


def test_the_files_are_those_that_the_script_writes_and_the_index_lists(tmp_path):
    build(tmp_path)
    assert list(INDEX) == list(NAMES)
    assert {path.name for path in tmp_path.iterdir()} == {
        path.name for path in SAMPLES.iterdir() if path.suffix in EXTENSIONS
    }
    for path in tmp_path.iterdir():
        fresh, kept = api.read(path), api.read(SAMPLES / path.name)
        assert (fresh.layout.cones, fresh.b.tolist()) == (kept.layout.cones, kept.b.tolist())
        assert all(
            vars(fresh.data)[key].tolist() == vars(kept.data)[key].tolist() for key in ("row", "i", "j", "value")
        )


@pytest.mark.parametrize("extension", EXTENSIONS)
@pytest.mark.parametrize("name", NAMES)
def test_each_file_has_the_outcome_in_the_index(name, extension):
    side, status, ranks, steps, _ = INDEX[name]
    outcome = certified(api.read(SAMPLES / f"{name}{extension}"), side, method="fra-ce")
    assert (outcome.status, outcome.steps, outcome.minimal) == (status, int(steps), "proved")
    if extension != ".dat-s" or not api.read(SAMPLES / f"{name}.cbf").layout.blocks_are(Lorentz).any():
        assert f"{outcome.rank_before} to {outcome.rank_after}" == ranks


@pytest.mark.parametrize("name", NAMES)
def test_each_problem_has_the_answer_in_the_index(name):
    status, *value = INDEX[name][-1].split()
    result = api.solve(api.read(SAMPLES / f"{name}.cbf"))
    assert (result.status, result.side) == (status, INDEX[name][0])
    assert result.objective == (pytest.approx(float(value[0]), abs=1e-6) if value else None)
