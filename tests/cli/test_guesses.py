"""A guess that changes the problem is said even with -q."""

from pathlib import Path

import numpy as np
import pytest
from formats.support import mat_file
from formats.test_cbf_version_4 import cbf, packed

GUESSES = {
    "QICS's shape": cbf([("F", 1)], [("L+", 1)], [1], [[1]], [2]).replace(b".0", b""),
    "as QICS means it": cbf([("SVECPSD", 3)], [("L=", 1)], [1, 0, 2], [[1, 0, 1]], [1]),
    "read as dense": b"1\n1\n2\n1\n-1 0\n0 -1\n1 0\n0 1\n",
    "taken as transposed": mat_file(A=np.eye(2), b=[1, 1], c=[1, 1], K={"l": 2}),
    "taken as zero": mat_file(A=[[1, 1]], b=1, K={"l": 2}),
    "is minimised": mat_file(c=[1], blx=[0]),
}


@pytest.mark.parametrize("said", GUESSES)
def test_a_guess_is_said(facered, said):
    Path("in").write_bytes(GUESSES[said])
    assert said in facered("convert", "in", "-q", "-o", "out.cbf").err


def test_another_note_is_not(facered):
    Path("in").write_bytes(mat_file(model={"A": [[1, 1]], "b": 1, "c": [1, 2], "K": {"l": 2}}))
    assert [bool(facered("convert", "in", *quiet, "-o", "out.cbf").err) for quiet in ([], ["-q"])] == [True, False]


def test_matrices_that_are_simple_only_in_cbfs_order_are_not_taken_for_qicss(facered):
    identity, constant = (packed(m, "SVECPSD", "CBF") for m in (np.eye(3), np.ones((3, 3))))
    Path("in").write_bytes(cbf([("F", 1)], [("SVECPSD", 6)], [1], identity[:, None], constant))
    result = facered("solve", "in", "-q")
    assert (result.code, "# convention: CBF" in result.err) == (2, True)


def test_a_complex_file_without_an_optimum_names_both_sides(facered):
    """The lmi side asks for x >= 1 and x <= -1."""
    Path("in").write_text("1\n1\n2\n0\n0 1 1 1 1+0j\n0 1 1 2 1j\n0 1 2 2 1\n1 1 1 1 1\n1 1 2 2 -1\n")
    said = facered("solve", "in", "-q").out
    assert said.startswith("Unbounded") and "Its dual is infeasible" in said and "--own-side lmi" in said
    assert facered("solve", "in", "-q", "--own-side", "lmi").out.startswith("Infeasible: your problem")
