import io
import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import scipy.io
from formats.support import CBF, SDPA, entries_of, listed, parse

from facered_cli.formats.sedumi.arrays import from_arrays
from facered_cli.formats.solutions import read_solution, serialise_solution
from facered_cli.model.solution import Cliques, Solution
from facered_cli.runtime.errors import InputError

SCHEMA = json.loads((Path(__file__).parents[2] / "docs/schemas/solution.schema.json").read_text())
PROBLEM = parse(SDPA)
X = entries_of([(0, 0, 0, 1), (0, 0, 1, -2), (0, 1, 1, 4), (0, 3, 3, 1 / 3)])
Y = np.array([-2, -0.5])


@pytest.fixture
def read(tmp_path):
    def from_content(content):
        (tmp_path / "solution").write_bytes(content)
        return read_solution(tmp_path / "solution", PROBLEM.layout, PROBLEM.m)

    return from_content


def plain(solution):
    return None if solution.x is None else listed(solution.x), None if solution.y is None else solution.y.tolist()


@pytest.mark.parametrize("format", ["csdp", "sdpa", "json"])
@pytest.mark.parametrize("solution", [Solution(X, Y), Solution(X), Solution(y=Y), Solution(entries_of([]), 0 * Y)])
def test_a_solution_reads_back_and_an_absent_side_stays_absent(read, format, solution):
    back, found = read(serialise_solution(PROBLEM, solution, format, {}))
    assert (plain(back), found) == (plain(solution), format)


@pytest.mark.parametrize("format", ["csdp", "sdpa", "json", "mat"])
def test_an_x_on_cliques_is_never_read_as_a_whole_one(read, format):
    content = serialise_solution(PROBLEM, Solution(X, Y, Cliques(np.arange(2), np.array([1, 1]))), format)
    assert plain(read(content)[0]) == (None, Y.tolist())
    assert (content == serialise_solution(PROBLEM, Solution(y=Y), format)) == (format in ("csdp", "sdpa"))


def test_csdps_format_has_minus_y_and_the_slack():
    slack = b"1 1 1 1 2.0\n1 1 1 2 1.0\n1 1 2 2 0.5\n1 2 1 1 1.5\n1 2 2 2 0.25\n"
    assert serialise_solution(PROBLEM, Solution(y=Y), "csdp", {}) == b"2.0 0.5\n" + slack


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "ends before"),
        (b"1 2 3\n", "3 multipliers"),
        (b"1 nan\n", "finite"),
        (b"1 2\n2 3 1 1 1\n", "block 3"),
        (b"1 2\n0 1 1 1 1\n", "matrix 0"),
        (b"xVec = \n{1}\n", "xVec has 1"),
        (b"xVec = \n{1,2}\nyMat = \n{ {1,2,3,4} {{1}} {1} }", "sizes"),
        (b"xVec = \n{1,2}\nyMat = \n{ { {1,2},", "truncated"),
        (b"phase.value = pdOPT\n", "neither"),
        (b'{"format": "facered-solution", "version": 2}', "version"),
        (b'{"format": "facered-certificate"}', "not a facered-solution file"),
        (b'{"format": "facered-solution", "version": 1, "y": [1]}', "1 entries"),
        (b'{"format": "facered-solution", "version": 1, "y": [1, NaN]}', "finite"),
        (b'{"format": "facered-solution", "version": 1, "x": [[2, 1, 2, 1]]}', "off the diagonal"),
        (b'{"format": "facered-solution", "version": 1, "x": [[1, 1, 2, 1], [1, 2, 1, 1]]}', "given twice"),
        (b'{"format":\n', "line 2"),
    ],
)
def test_a_solution_that_does_not_fit_is_refused(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_json_has_the_files_variables_and_the_extras():
    solution = Solution(entries_of([(0, 0, 0, 3), (0, 1, 2, 2)]))
    data = json.loads(serialise_solution(parse(CBF), solution, "json", {"gap": np.inf, "rank": np.int64(2)}))
    jsonschema.validate(data, SCHEMA)
    assert data["variables"] == {"x": [-3], "X": [[[0, 2], [2, 0]]]}
    assert (data["x"], data["y"], data["gap"], data["rank"]) == ([[1, 1, 1, 3], [2, 1, 2, 2]], None, None, 2)


def loaded(problem, solution, **extra):
    return scipy.io.loadmat(io.BytesIO(serialise_solution(problem, solution, "mat", extra)), simplify_cells=True)


def test_mat_has_sedumis_vectors_and_the_scalar_extras():
    data = loaded(PROBLEM, Solution(X), status="optimal", objective=4.0, nested={"a": 1})
    assert (data["x"].tolist(), data["status"], data["objective"]) == ([1, -2, -2, 4, 0, 1 / 3], "optimal", 4)
    assert not {"y", "nested"} & set(data)
    assert loaded(parse(CBF), Solution(entries_of([(0, 1, 2, 2)])))["X"].tolist() == [[0, 2], [2, 0]]


def test_complex_variables_are_written():
    problem, solution = from_arrays([[1, 1]], [1], None, {"l": 2, "ycomplex": 1}), Solution(y=Y)
    data = json.loads(serialise_solution(problem, solution, "json", {}))
    jsonschema.validate(data, SCHEMA)
    assert data["variables"] == {"y": {"real": [-2], "imag": [-0.5]}}
    assert loaded(problem, solution)["y"] == -2 - 0.5j
