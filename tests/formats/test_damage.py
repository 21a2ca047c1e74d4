"""Damaged files are read or refused; nothing else may happen."""

import re

import numpy as np
import pytest
import scipy.sparse
from formats.support import CBF, SDPA, entries_of, listed, mat_file, parse, positions, problem_of, quick, written
from formats.test_cbf_version_4 import cbf
from formats.test_sdpa_variants import BARE
from formats.test_sdpa_variants import COMPLEX as COMPLEX_SDPA
from formats.test_toolboxes import MOSEK, SDPT3
from hypothesis import given
from hypothesis import strategies as st

from facered_cli.formats.solutions import read_solution, serialise_solution
from facered_cli.model.cones import Exponential, Power, Psd
from facered_cli.model.solution import Solution
from facered_cli.runtime.errors import InputError, Limits

pytestmark = pytest.mark.filterwarnings("error")

LIMITS = Limits(block_order=100, count=10**4, file_bytes=10**6)
CURVED = problem_of(
    [Exponential(), Power(3, (1.0, 2.0)), Psd(2)], [(0, 1, 1, 2), (0, 6, 7, 1), (1, 6, 6, 1)], [1], side="lmi"
)
COMPLEX = {"l": 1, "q": 2, "s": 2, "xcomplex": [1, 3], "scomplex": 1, "ycomplex": 2}
PROBLEMS = {
    "sparse": SDPA,
    "dense": b"1\n2\n2 -1\n{1}\n{ {{1,2},{2,3}} {4} }\n{ {{1,0},{0,1}} {1} }\n",
    "cbf": CBF,
    "curved": written(CURVED, "cbf"),
    "mat": mat_file(A=scipy.sparse.csc_matrix(np.eye(2, 7) * (1 + 1j)), b=[1, 2], c=np.ones(7), K=COMPLEX),
    "bare": BARE,
    "complex": COMPLEX_SDPA,
    "packed": cbf([("SVECPSD", 3)], [("HVECPSD", 4)], np.ones(3), np.eye(4, 3), np.ones(4)),
    "sdpt3": mat_file(**SDPT3),
    "mosek": mat_file(prob=MOSEK),
    "sparsecolo": mat_file(A=np.eye(5, 2), b=np.ones(5), c=[1, 1], K={"l": 2}, J={"l": 1, "s": 2}),
    "compressed": written(parse(SDPA), "sedumi"),
}
PIECES = [b"", b"0", b"-1", b"2", b"1e308", b"1e-400", b"9" * 30, b"nan", b"\n", b"{", b"}", b",", b"*", b"\xff", b"[]"]
EDITS = st.lists(
    st.tuples(
        st.sampled_from(["byte", "word", "cut"]), st.integers(0, 999), st.sampled_from(PIECES) | st.binary(max_size=4)
    ),
    min_size=1,
    max_size=3,
)


def damaged(content, edits):
    for kind, place, piece in edits:
        words = re.split(rb"([\s,\[\]{}]+)", content)
        at = place % (len(content) + 1)
        if kind == "word":
            words[place % len(words) // 2 * 2] = piece
            content = b"".join(words)
        else:
            content = content[:at] + (piece + content[at + len(piece) :] if kind == "byte" else b"")
    return content


def is_sound(entries, layout):
    places, items = set(positions(layout)), listed(entries)
    inside = all((i, j) in places and value and np.isfinite(float(value)) for _, i, j, value in items)
    return inside and items == listed(entries_of(items))


@pytest.mark.parametrize("kind", PROBLEMS)
@quick(100)
@given(edits=EDITS)
def test_problems(kind, edits):
    try:
        problem = parse(damaged(PROBLEMS[kind], edits), limits=LIMITS)
    except InputError as error:
        assert error.file.endswith("sample") and error.cause.isprintable()
    else:
        assert is_sound(problem.data, problem.layout) and np.isfinite(problem.b.astype(float)).all()


@pytest.mark.parametrize("format", ["csdp", "sdpa", "json"])
@quick(60)
@given(edits=EDITS)
def test_solutions(tmp_path, format, edits):
    problem, path = parse(SDPA), tmp_path / "solution"
    solution = Solution(entries_of([(0, 0, 1, 2), (0, 2, 2, 1)]), np.ones(2))
    path.write_bytes(damaged(serialise_solution(problem, solution, format), edits))
    try:
        solution = read_solution(path, problem.layout, problem.m)[0]
    except InputError as error:
        assert error.file == str(path)
    else:
        assert solution.x is None or is_sound(solution.x, problem.layout)
        assert solution.y is None or solution.y.shape == (problem.m,)
