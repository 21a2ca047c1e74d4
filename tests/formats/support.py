"""Small problems, and an outside solver to tell what they are worth."""

import io
import tempfile
from pathlib import Path

import clarabel
import numpy as np
import scipy.io
import scipy.sparse
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from facered_cli.algebra.entries import Entries
from facered_cli.formats.files import read_problem, serialise
from facered_cli.model import cones
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.transforms.lowering import lower

FORMATS = ("sdpa", "cbf", "sedumi")

# min x1 + 4 x2 subject to [x1, 1; 1, x2] PSD, x1 >= 0.5, x2 >= 0.25. The optimum is 4, at (2, 0.5).
SDPA = b"""2
2
2 -2
1 4
0 1 1 2 -1
0 2 1 1 0.5
0 2 2 2 0.25
1 1 1 1 1
1 2 1 1 1
2 1 2 2 1
2 2 2 2 1
"""

# max 2 X10 + x + 10 subject to X00 = 1, X11 - x = 5, x <= 0, X PSD. The optimum is 10 + 2 sqrt(5), at x = 0.
CBF = b"""VER
1

OBJSENSE
MAX

PSDVAR
1
2

VAR
1 1
L- 1

CON
2 1
L= 2

OBJFCOORD
1
0 1 0 1

OBJACOORD
1
0 1

OBJBCOORD
10

FCOORD
2
0 0 0 0 1
1 0 1 1 1

ACOORD
1
1 0 -1

BCOORD
2
0 -1
1 -5
"""


def quick(examples):
    return settings(
        max_examples=examples, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
    )


def parse(content, **options):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "sample")).write_bytes(content)
        return read_problem(path, **options)


def written(problem, format):
    return serialise(lower(problem, format)[0], format)


def mat_file(compressed=False, **variables):
    stream = io.BytesIO()
    scipy.io.savemat(stream, variables, do_compression=compressed)
    return stream.getvalue()


def listed(entries):
    return list(zip(*(part.tolist() for part in (entries.row, entries.i, entries.j, entries.value)), strict=True))


def content(problem):
    """All that a file states, in a form that compares with ==."""
    return (
        problem.layout.cones,
        listed(problem.data),
        problem.b.tolist(),
        problem.side,
        problem.sign,
        problem.constant,
    )


def entries_of(items):
    row, i, j, value = np.array(items, float).reshape(-1, 4).T
    return Entries.summed(row, i, j, value)


def problem_of(blocks, items, b, **rest):
    return Problem(Layout(blocks), entries_of(items), np.array(b, float), **rest)


def positions(layout):
    """The lines (i, j) of each coordinate, a PSD block's upper triangle column by column."""
    return [
        (start + i, start + j)
        for cone, start in zip(layout.cones, layout.starts.tolist(), strict=False)
        for j in range(cone.size)
        for i in range(0 if isinstance(cone, cones.Psd) else j, j + 1)
    ]


def well_posed(blocks, m, seed=0, **rest):
    """A random problem with an interior point on both sides."""
    layout, random = Layout(blocks), np.random.default_rng(seed)
    inside = []
    for cone, start in zip(blocks, layout.starts.tolist(), strict=False):
        if isinstance(cone, cones.Lorentz):
            inside += range(start, start + 1 + isinstance(cone, cones.RotatedLorentz))
        elif cone.rank:
            inside += range(start, start + cone.size)
    point = entries_of([(0, line, line, 1) for line in inside])
    matrices = entries_of([(row, i, j, random.integers(-3, 4)) for row in range(m) for i, j in positions(layout)])
    cost = Entries.joined(point, matrices.combined(random.integers(-1, 2, m)))
    items = listed(matrices) + [(m, *item[1:]) for item in listed(cost)]
    return problem_of(blocks, items, matrices.inner(point, m), **rest)


def _clarabel_cone(cone):
    """Clarabel's cone, and the matrix that takes this one onto it."""
    n = cone.size
    turn = np.eye(n)
    if isinstance(cone, cones.Psd):
        return clarabel.PSDTriangleConeT(n), np.diag([1 if i == j else 2**0.5 for i, j in positions(Layout([cone]))])
    if isinstance(cone, cones.RotatedLorentz):
        turn[:2, :2] = np.array([[1, 1], [1, -1]]) / 2**0.5
    if isinstance(cone, cones.Lorentz):
        return clarabel.SecondOrderConeT(n), turn
    if isinstance(cone, cones.DualExponential):
        return clarabel.ExponentialConeT(), np.array([[0, -1, 1], [0, 0, -1], [1, 0, 0]])
    if isinstance(cone, cones.Exponential):
        return clarabel.ExponentialConeT(), turn[::-1]
    if isinstance(cone, cones.Power):
        share = cone.weights[0] / sum(cone.weights)
        scale = [1 / share, 1 / (1 - share), 1] if isinstance(cone, cones.DualPower) else [1, 1, 1]
        return clarabel.PowerConeT(share), np.diag(scale)
    if isinstance(cone, cones.Free):
        return clarabel.ZeroConeT(n), 0 * turn
    return (clarabel.ZeroConeT if isinstance(cone, cones.Zero) else clarabel.NonnegativeConeT)(n), turn


def solve(problem):
    """Clarabel's status for the lmi side, and its points of both sides."""
    places = positions(problem.layout)
    index = {place: k for k, place in enumerate(places)}
    data = np.zeros((len(places), problem.m + 1))
    for row, i, j, value in listed(problem.data):
        data[index[i, j], row] = value
    kinds, turns = zip(*(_clarabel_cone(cone.dual()) for cone in problem.layout.cones), strict=True)
    turn = scipy.sparse.block_diag(turns, "csr", float)
    options = clarabel.DefaultSettings()
    options.verbose = False
    nothing, matrix = (scipy.sparse.csc_matrix((problem.m, problem.m)), scipy.sparse.csc_matrix(turn @ data[:, :-1]))
    found = clarabel.DefaultSolver(nothing, -problem.b, matrix, turn @ data[:, -1], list(kinds), options).solve()
    values = turn.T @ np.array(found.z)
    x = entries_of([(0, i, j, value / (1 + (i != j))) for (i, j), value in zip(places, values, strict=True)])
    return str(found.status), Solution(x, np.array(found.x))


def objective(problem, solution):
    """Of the problem's own side, in the file's terms."""
    if problem.side == "lmi":
        return problem.sign * (problem.b @ solution.y + problem.constant)
    return problem.sign * (problem.data.inner(solution.x, problem.m + 1)[-1] + problem.constant)


def optimum(problem):
    return objective(problem, solve(problem)[1])


@st.composite
def problems(draw, format):
    """Any problem that can be lowered to the format, however degenerate."""
    size = st.integers(1, 3)
    kinds = [st.builds(kind, size) for kind in (cones.Nonnegative, cones.Zero, cones.Lorentz, cones.Psd)]
    kinds.append(st.builds(cones.RotatedLorentz, st.integers(2, 4)))
    if format != "sdpa":
        kinds.append(st.builds(cones.Free, size))
    if format == "cbf":
        curved = [cones.Exponential(), cones.Power(3, (0.1, 2.0)), cones.Power(4, (1.0, 2.0, 3.0))]
        kinds.append(st.sampled_from(curved + [cone.dual() for cone in curved]))
    blocks = draw(st.lists(st.one_of(kinds), max_size=4))
    number = st.sampled_from([0.0, 1.0, -0.1, 1 / 3]) | st.floats(-1e300, 1e300, allow_subnormal=False)
    b = draw(st.lists(number, max_size=5))
    places = [(row, *place) for row in range(len(b) + 1) for place in positions(Layout(blocks))]
    values = draw(st.dictionaries(st.sampled_from(places), number, max_size=20)) if places else {}
    return problem_of(
        blocks,
        [(*place, value) for place, value in values.items()],
        b,
        side=draw(st.sampled_from(["equality", "lmi"])),
        sign=draw(st.sampled_from([1, -1])),
        constant=draw(number),
    )
