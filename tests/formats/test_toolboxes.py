"""MAT-files for SDPT3, MOSEK's toolbox and SparseCoLO, and problems inside a struct."""

import io
import math

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from formats.support import content, mat_file, objective, optimum, parse, quick, solve
from hypothesis import given
from hypothesis import strategies as st

from facered_cli.model.cones import DualExponential, DualPower, Exponential, Free, Lorentz, Nonnegative, Power, Psd
from facered_cli.runtime.errors import InputError

ROOT = math.sqrt(2)
INF = math.inf


def cell(*rows):
    cells = np.empty((len(rows), len(rows[0])), object)
    for i, row in enumerate(rows):
        for j, item in enumerate(row):
            cells[i, j] = item
    return cells


def solved(**variables):
    problem = parse(mat_file(**variables))
    solution = solve(problem)[1]
    return objective(problem, solution), problem.source.variables(solution)


# One constraint on a free variable, an orthant, a Lorentz cone and PSD blocks of orders 3 and 1.
MATRIX = np.array([[1, 0.1, 3], [0.1, 4, 1 / 3], [3, 1 / 3, 6]])
COST = np.array([[1.0, 0, 2, 0], [0, 3, 0, 0], [2, 0, 5, 0], [0, 0, 0, 7]])
SEDUMI = {
    "A": [[1, 2, 3, 4, 5, 6, *MATRIX.ravel(), 8]],
    "b": 9,
    "c": [6, 5, 4, 3, 2, 1, *COST[:3, :3].ravel(), 7],
    "K": {"f": 1, "l": 2, "q": 3, "s": [3, 1]},
}
SVEC = scipy.sparse.csc_matrix([[1, 0.1 * ROOT, 4, 3 * ROOT, ROOT / 3, 6, 8]]).T
SDPT3 = {
    "blk": cell(["u", 1], ["l", 2], ["q", 3], ["s", [3, 1]]),
    "At": cell([1], [[[2], [3]]], [[4, 5, 6]], [SVEC]),
    "C": cell([6], [[5, 4]], [[[3], [2], [1]]], [COST]),
    "b": 9,
}

# min <[2, 1; 1, 2], X> + x1 + 3 subject to trace X = 1, 3 <= x2 <= 7, x3 = 4 and x1 >= |(x2, x3)|: 1 + 5 + 3.
MOSEK = {
    "c": [0, 1, 0],
    "cfix": 3,
    "a": scipy.sparse.csc_matrix([[0, 0, 0], [1, 0, 0]]),
    "blc": [1, 3],
    "buc": [1, 7],
    "blx": [-INF, -1e30, 4],
    "bux": [INF, INF, 4],
    "cones": {"type": 0, "sub": [2, 1, 3], "subptr": 1},
    "bardim": 2,
    "barc": {"subj": [1, 1, 1], "subk": [1, 2, 2], "subl": [1, 1, 2], "val": [2, 1, 2]},
    "bara": {"subi": [1, 1], "subj": [1, 1], "subk": [1, 2], "subl": [1, 2], "val": [1, 1]},
}


@pytest.mark.parametrize(
    "variables",
    [
        {"model": SEDUMI, "options": {"eps": 1e-9}},
        {"saved": {"model": SEDUMI}},
        {name.replace("c", "C"): value for name, value in SEDUMI.items()},
        SEDUMI | {"J": {"f": 1, "l": 0, "s": []}},
        SEDUMI | {"J": np.eye(2)},
        SDPT3,
        {"compressed": True, "model": {name.replace("At", "A"): value for name, value in SDPT3.items()}},
    ],
)
def test_each_way_to_save_a_problem_gives_it(variables):
    problem = parse(mat_file(**variables))
    assert problem.layout.cones == (Free(1), Nonnegative(2), Lorentz(3), Psd(3), Psd(1))
    assert content(problem) == content(parse(mat_file(**SEDUMI)))


def test_cells_and_text_in_version_73():
    h5py = pytest.importorskip("h5py")
    stream = io.BytesIO()
    with h5py.File(stream, "w", userblock_size=512) as file:

        def store(name, value):
            if isinstance(value, np.ndarray) and value.dtype == object:
                items = [store(f"#refs#/{name}{k}", item) for k, item in enumerate(value.T.ravel())]
                data, kind = np.array(items, h5py.ref_dtype).reshape(value.T.shape), b"cell"
            elif isinstance(value, str):
                data, kind = np.array([[ord(value)]], "u2"), b"char"
            else:
                data, kind = np.atleast_2d(value.toarray() if value is SVEC else value).T, b"double"
            file[name] = data
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
            return file[name].ref

        for name, value in SDPT3.items():
            store(name, value)
    problem = parse(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + stream.getvalue()[128:])
    assert content(problem) == content(parse(mat_file(**SEDUMI)))


@pytest.mark.parametrize(
    "variables", [MOSEK, {"prob": MOSEK | {"cones": cell([{"type": "MSK_CT_QUAD", "sub": [2, 1, 3]}]), "qosubi": []}}]
)
def test_moseks_struct(variables):
    value, found = solved(**variables)
    assert value == pytest.approx(9)
    assert found["x"] == pytest.approx([3, 5, 4], abs=1e-6)
    assert found["X"][0] == pytest.approx(np.array([[0.5, -0.5], [-0.5, 0.5]]), abs=1e-6)
    assert found["y"] == pytest.approx([1, 0.6], abs=1e-4)


def test_moseks_curved_cones():
    cones = {"type": [2, 3, 4, 5], "sub": np.arange(1, 13), "subptr": [1, 4, 7, 10], "conepar": [0, 0, 0.7, 0.25]}
    problem = parse(mat_file(a=np.ones((1, 12)), blc=1, buc=1, cones=cones))
    assert problem.layout.cones == (Exponential(), DualExponential(), Power(3, (0.7, 0.3)), DualPower(3, (0.25, 0.75)))


@quick(40)
@given(st.integers(0, 999), st.sampled_from([1, -1]))
def test_moseks_bounds_agree_with_a_linear_solver(seed, sign):
    random = np.random.default_rng(seed)
    a, point = random.integers(-3, 4, (5, 4)), random.integers(0, 2, 4)
    rows = np.vstack([a, np.eye(4)])
    lower, upper = (rows @ point + side * random.choice([0, 1, INF], 9) for side in (-1, 1))
    # A cost that the finite bounds keep bounded.
    c = (random.integers(0, 3, 9) * np.isfinite(lower) - random.integers(0, 3, 9) * np.isfinite(upper)) @ rows
    expected = scipy.optimize.milp(c, constraints=(rows, lower, upper), bounds=(-INF, INF)).fun
    bounds = {"blc": lower[:5], "buc": upper[:5], "blx": lower[5:], "bux": upper[5:]}
    value, found = solved(a=a, c=sign * c, cfix=2, objsense="min" if sign > 0 else "max", **bounds)
    assert [value, sign * c @ found["x"] + 2] == pytest.approx([sign * expected + 2] * 2, abs=1e-6)
    assert (lower - 1e-6 <= rows @ found["x"]).all() and (rows @ found["x"] <= upper + 1e-6).all()


def test_sparsecolos_cones_on_the_constraints():
    # min x1 + x2 + x3 + x4 subject to x1 = 1, x2 >= 2, x3 >= |(3, 4)| and [x4, 3; 3, x1] PSD.
    a = np.zeros((9, 4))
    a[[0, 1, 2, 5, 8], [0, 1, 2, 3, 0]] = 1
    b = [1, 2, 0, -3, -4, 0, -3, -3, 0]
    value, found = solved(A=a, b=b, c=np.ones(4), K={"f": 4}, J={"f": 1, "l": 1, "q": 3, "s": 2})
    assert value == pytest.approx(17)
    assert found["x"] == pytest.approx([1, 2, 5, 9], abs=1e-3)
    assert found["y"] @ b == pytest.approx(17)


def test_sparsecolo_does_not_transpose_a_square_matrix():
    file = mat_file(A=[[1, 2], [0, 1]], b=[4, -1], c=[1, 1], K={"l": 2}, J={"l": 2})
    assert optimum(parse(file)) == pytest.approx(2)


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"one": SEDUMI, "two": SDPT3}, "several problems, in 'one', 'two'"),
        (SEDUMI | {"J": {"l": 2}}, "J take 2 constraints, but there are 1"),
        (SEDUMI | {"J": {"r": 3}}, "J has the field 'r'"),
        (SDPT3 | {"blk": cell(["s", 2, 1])}, "low-rank"),
        (SDPT3 | {"blk": cell(["z", 2])}, r"blk\{1,1\} is 'z'"),
        (SDPT3 | {"b": [1, 2]}, r"At\{1\} is 1 x 1, but blk and b need 1 x 2"),
        (SDPT3 | {"C": cell([6])}, "one cell for each of the 4 rows"),
        (SDPT3 | {"C": cell([6], [[5, 4]], [[]], [COST + 1])}, "outside the diagonal blocks"),
        (SDPT3 | {"C": cell([1j], [[]], [[]], [[]])}, "complex"),
        (SDPT3 | {"OPTIONS": {"parbarrier": cell([0], [[1, 0]])}}, "parbarrier"),
        (MOSEK | {"qosubi": 1}, "'qosubi', which is not read"),
        ({"prob": MOSEK | {"accs": [4, 3]}}, "'accs', which is not read"),
        (MOSEK | {"bara": MOSEK["bara"] | {"other": 1}}, "bara has the field 'other'"),
        (MOSEK | {"ints": {"sub": 1}}, "--relax"),
        (MOSEK | {"blc": [1, 2, 3]}, "blc has 3 entries, but there are 2 constraints"),
        (MOSEK | {"blc": [1, INF]}, r"blc\(2\) is inf"),
        (MOSEK | {"buc": [1, math.nan]}, "buc holds nan"),
        (MOSEK | {"bara": MOSEK["bara"] | {"subi": [1, 3]}}, r"bara.subi\(2\) is 3"),
        (MOSEK | {"bara": MOSEK["bara"] | {"subk": [1, 1]}}, "entry 2 of bara is not in the lower triangle"),
        (MOSEK | {"bara": MOSEK["bara"] | {"subk": [1, 1], "subl": [1, 1]}}, "two entries at one position"),
        (MOSEK | {"cones": {"type": [0, 0], "sub": [1, 2, 1], "subptr": [1, 3]}}, "variable 1 is a member"),
        (MOSEK | {"cones": {"type": 4, "sub": [1, 2, 3], "subptr": 1}}, "conepar"),
    ],
)
def test_what_is_not_read_is_refused_by_name(variables, cause):
    with pytest.raises(InputError, match=cause):
        parse(mat_file(**variables))


def test_sdpt3_may_give_each_matrix_a_cell():
    in_full = np.zeros((4, 4))
    in_full[:3, :3], in_full[3, 3] = MATRIX, 8
    cells = cell([1, 2], [[2, 3], [4, 6]], [[4, 5, 6], [8, 10, 12]], [in_full, 2 * in_full])
    expected = SEDUMI | {"A": np.outer([1, 2], SEDUMI["A"]), "b": [9, 18]}
    assert content(parse(mat_file(**SDPT3 | {"At": cells, "b": [9, 18]}))) == content(parse(mat_file(**expected)))
    single = cell(*([item] for item in cells[:, 0]))
    assert content(parse(mat_file(**SDPT3 | {"At": single}))) == content(parse(mat_file(**SEDUMI)))


def test_one_triangle_of_sdpt3s_cost_is_refused_but_rounding_error_is_not():
    def with_cost(matrix):
        return parse(mat_file(**SDPT3 | {"C": cell([6], [[5, 4]], [[[3], [2], [1]]], [matrix])}))

    with pytest.raises(InputError, match=r"C\{4\} is not symmetric at \(1, 3\)"):
        with_cost(np.triu(COST))
    assert with_cost(COST + 1e-14 * np.triu(COST, 1)).m == 1


def test_moseks_names_are_passed_over():
    named = MOSEK | {"names": {"name": "model", "var": cell(["x", "y", "z"])}}
    assert content(parse(mat_file(prob=named))) == content(parse(mat_file(prob=MOSEK)))


PACKED_ROWS = scipy.sparse.csc_matrix([[1, 0, 1, 0, 0, 1], [0, ROOT, 0, 0, 0, 0]]).T


@pytest.mark.parametrize("wrap", [lambda value: value, lambda value: cell([value])])
@pytest.mark.parametrize("cost", [COST[:3, :3], np.array([[1, 0, 3, 2 * ROOT, 0, 5]]).T])
def test_sdpnals_packed_block_needs_no_blk(wrap, cost):
    found = parse(mat_file(At=wrap(PACKED_ROWS), C=wrap(cost), b=[1, 0.2]))
    stated = parse(mat_file(blk=cell(["s", 3]), At=cell([PACKED_ROWS]), C=cell([COST[:3, :3]]), b=[1, 0.2]))
    assert content(found) == content(stated)
    assert "one packed PSD block of order 3" in found.source.guesses[0]


@pytest.mark.parametrize(("rows", "cost"), [(36, (36, 1)), (7, (7, 1)), (6, (4, 4))])
def test_without_blk_what_may_not_be_one_packed_block_is_refused(rows, cost):
    """36 numbers are a packed block of order 8, or a full one of order 6."""
    with pytest.raises(InputError, match="needs the variable K"):
        parse(mat_file(At=np.ones((rows, 2)), C=np.ones(cost), b=[1, 2]))
