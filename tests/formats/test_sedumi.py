import io
import struct
import sys

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from formats.support import content, listed, mat_file, optimum, parse, solve, written

from facered_cli.formats.sedumi.arrays import from_arrays
from facered_cli.model.cones import Free, Lorentz, Nonnegative, Psd, RotatedLorentz
from facered_cli.runtime.errors import InputError, Limits

A = np.array([[1.0, 0, 3, 0, 0], [0, 1, 0, 0, 2]])
SAMPLE = {"A": A, "b": np.array([1.0, 2]), "c": np.array([1.0, 0, 1, 1, 0]), "K": {"s": 2, "l": 1}}
DATA = [(0, 0, 0, 1), (0, 1, 2, 1.5), (1, 1, 1, 1), (1, 2, 2, 2), (2, 0, 0, 1), (2, 1, 2, 1)]
EXPECTED = ((Nonnegative(1), Psd(2)), DATA, [1, 2], "equality", 1, 0)


def sample(**changes):
    return mat_file(**{name: value for name, value in (SAMPLE | changes).items() if value is not None})


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"compressed": True, "notes": "text", "cell": np.array([1, "a"], object)},
        {"A": A.T},
        {"A": None, "At": scipy.sparse.csc_matrix(A.T)},
        {"At": A.T},
        {"A": A.astype(np.int16), "b": np.array([[1], [2]], np.uint8)},
        {"b": scipy.sparse.csc_matrix(SAMPLE["b"]), "c": scipy.sparse.csc_matrix(SAMPLE["c"] > 0)},
        {"K": {"f": 0, "l": 1, "q": [], "r": 0, "s": [2], "p": 0, "rank": 2, "sos": {"type": []}, "own": 5}},
    ],
)
def test_each_way_to_store_a_problem_gives_it(changes):
    assert content(parse(sample(**changes))) == EXPECTED


def test_blocks_are_in_sedumis_order():
    problem = from_arrays(np.ones((1, 415)), [1], None, {"s": np.uint8(20), "r": 3, "q": [4, 5], "l": 2, "f": 1})
    assert problem.layout.cones == (Free(1), Nonnegative(2), Lorentz(4), Lorentz(5), RotatedLorentz(3), Psd(20))


def test_a_missing_vector_is_zero_and_noted():
    problem = parse(sample(b=None, c=np.zeros((0, 0))))
    assert (problem.b.tolist(), len(problem.objective)) == ([0, 0], 0)
    assert "no b" in problem.source.notes[0]


def test_a_square_matrix_is_transposed_with_a_note_and_written_as_at():
    problem = from_arrays([[1, 2], [0, 3]], [1, 1], None, {"l": 2})
    assert listed(problem.data) == [(0, 0, 0, 1), (1, 0, 0, 2), (1, 1, 1, 3)]
    assert "square" in problem.source.notes[0]
    assert parse(written(problem, "sedumi")).source.notes == ()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"K": None}, "needs the variable K"),
        ({"K": None, "prob": {"blc": 1}}, "MOSEK's toolbox"),
        ({"K": 3}, "not a struct"),
        ({"K": {"s": 3}}, "take 9 variables"),
        ({"K": {"s": 2.5}}, "whole numbers"),
        ({"K": {"s": 1e9}}, "above the limit"),
        ({"K": {"l": 2, "e": 1}}, "exponential"),
        ({"K": {"l": 1, "s": 2, "rank": 1}}, "--relax"),
        ({"K": {"l": 1, "s": 2, "ycomplex": 3}}, "ycomplex"),
        ({"A": "text"}, "not a numeric matrix"),
        ({"A": np.where(A == 3, np.nan, A)}, r"A\(1, 3\) is nan"),
        ({"At": 2 * A.T}, "both A and At"),
        ({"b": [1, 2, 3]}, "b has 3 entries"),
        ({"b": None, "B": SAMPLE["b"]}, "B but no b"),
    ],
)
def test_a_fault_is_refused_with_its_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        parse(sample(**changes))


def test_truncation_and_inflation_are_refused():
    with pytest.raises(InputError, match="truncated"):
        parse(sample()[:-20])
    with pytest.raises(InputError, match="above the limit"):
        parse(sample(compressed=True, c=np.zeros(10**5)), limits=Limits(file_bytes=10**4))


def test_big_endian():
    def element(kind, data):
        return struct.pack(">II", kind, len(data)) + data + bytes(-len(data) % 8)

    def array(kind, name, shape, body):
        head = element(6, struct.pack(">II", kind, 0)) + element(5, struct.pack(">ii", *shape))
        return element(14, head + element(1, name) + body)

    def dense(name, values):
        return array(6, name, (1, len(values)), element(3, np.array(values, ">i2").tobytes()))

    cone = array(2, b"K", (1, 1), struct.pack(">HHi", 4, 5, 2) + element(1, b"l\0") + dense(b"", [2]))
    problem = parse(b"MATLAB 5.0".ljust(124) + b"\x01\x00MI" + dense(b"A", [300, -2]) + dense(b"b", [7]) + cone)
    assert content(problem)[:3] == ((Nonnegative(2),), [(0, 0, 0, 300), (0, 1, 1, -2)], [7])


def test_scipy_reads_what_is_written():
    loaded = scipy.io.loadmat(io.BytesIO(written(parse(sample()), "sedumi")), simplify_cells=True)
    assert loaded["At"].toarray().T.tolist() == [[1, 0, 1.5, 1.5, 0], [0, 1, 0, 0, 2]]
    assert (loaded["b"].tolist(), loaded["c"].toarray().ravel().tolist()) == ([1, 2], [1, 0, 1, 1, 0])
    assert (loaded["K"]["f"], loaded["K"]["l"], loaded["K"]["q"].size, loaded["K"]["s"]) == (0, 1, 0, 2)


def version_73():
    h5py = pytest.importorskip("h5py")
    stream, sparse = io.BytesIO(), scipy.sparse.csc_matrix(A)
    with h5py.File(stream, "w", userblock_size=512) as file:
        file["A/data"], file["A/ir"], file["A/jc"] = sparse.data, sparse.indices, sparse.indptr.astype("u8")
        file["A"].attrs["MATLAB_sparse"] = np.uint64(2)
        file["b"], file["c"] = SAMPLE["b"][None], SAMPLE["c"][:, None]
        file["K/l"], file["K/s"], file["K/q"] = [[1.0]], [[2.0]], np.array([1, 0], "u8")
        file["K/q"].attrs["MATLAB_empty"] = np.uint8(1)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + stream.getvalue()[128:]


def test_version_73():
    assert content(parse(version_73())) == EXPECTED
    with pytest.raises(InputError, match="truncated"):
        parse(version_73()[:2000])


def test_version_73_without_h5py_says_what_to_install(monkeypatch):
    file = version_73()
    monkeypatch.setitem(sys.modules, "h5py", None)
    monkeypatch.delitem(sys.modules, "facered_cli.formats.matlab.hdf5", raising=False)
    with pytest.raises(InputError, match=r"facered\[hdf5\]"):
        parse(file)


@pytest.mark.parametrize("cone", [{"z": 2}, {"s": 2, "scomplex": 1}])
def test_a_hermitian_block_gives_the_least_eigenvector(cone):
    cost = np.array([[1, 2 - 1j], [2 + 1j, -1]])
    problem = parse(mat_file(A=[[1, 0, 0, 1]], b=1, c=cost.ravel(order="F"), K=cone))
    x = problem.source.variables(solve(problem)[1])["x"].reshape(2, 2, order="F")
    values, vectors = np.linalg.eigh(cost)
    assert optimum(problem) == pytest.approx(values[0])
    assert x == pytest.approx(np.outer(vectors[:, 0], vectors[:, 0].conj()), abs=1e-3)


def test_complex_scalars_and_constraints():
    # min x2 subject to x2 >= |x3|, x1 >= 0 in its real part, (1 + i) x3 = -1 + 7i and x1 = 2 - i.
    matrix, b, c = np.array([[0, 0, 1 + 1j], [1, 0, 0]]), np.array([-1 + 7j, 2 - 1j]), np.array([0, 1, 0])
    problem = from_arrays(matrix, b, c, {"l": 1, "q": 2, "xcomplex": [1, 3], "ycomplex": [1, 2]})
    variables = problem.source.variables(solve(problem)[1])
    assert problem.layout.cones == (Free(1), Nonnegative(1), Lorentz(3))
    assert variables["x"] == pytest.approx([2 - 1j, 5, 3 + 4j], abs=1e-6)
    assert c - matrix.conj().T @ variables["y"] == pytest.approx([0, 1, -0.6 - 0.8j], abs=1e-4)


def test_undeclared_imaginary_parts_are_dropped_with_a_note():
    problem = parse(sample(A=A + 1j))
    assert content(problem) == EXPECTED
    assert "imaginary" in problem.source.notes[0]
