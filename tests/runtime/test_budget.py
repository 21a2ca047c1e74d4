import signal
import tracemalloc
from unittest.mock import Mock

import numpy as np
import pytest
from planted import planted
from support import certified

from facered_cli import api
from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.units import Scaling
from facered_cli.algebra.cholesky import Cholesky
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.near_relations import near_relations
from facered_cli.model.cones import Free, Nonnegative, Psd
from facered_cli.model.layout import Layout
from facered_cli.presolve.dependent_constraints import drop_dependent_constraints
from facered_cli.proof.row_operations import Remainder
from facered_cli.runtime.budget import OutOfBudget, memory_allowed, searching
from facered_cli.search.projections.subspaces import Subspaces
from facered_cli.search.standard_form import StandardForm
from sample_problems import definitions, relaxations


@pytest.fixture
def two_steps():
    rng = np.random.default_rng(0)
    return planted(rng, [Psd(8)], 2, "equality").mixed(rng).problem()


def test_with_no_time_nothing_is_claimed_and_the_problem_is_kept(two_steps):
    reduction = api.reduce(two_steps, api.Options(time_limit=0))
    assert {(o.status, o.stopped, o.steps) for o in reduction.sides.values()} == {("unknown", "time limit", 0)}
    assert reduction.problem.data.value.tolist() == two_steps.data.value.tolist()


def test_ctrl_c_keeps_the_steps_proved_so_far(two_steps):
    def interrupt_after_a_step(activity):
        if "below rank 7" in activity and not sent:
            sent.append(signal.raise_signal(signal.SIGINT))

    sent = []
    result = api.certify(two_steps, api.Options(side="equality"), progress=interrupt_after_a_step)
    outcome = result.sides["equality"]
    assert (outcome.status, outcome.stopped, outcome.rank_after) == ("unknown", "interrupted", 7)
    assert api.verify(two_steps, result.certificate)[0].claim == "reduced"
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_search_too_large_for_memory_is_not_started():
    n = 30_000
    square = {(0, 1, 1): 1, (0, 1, 2): 3, (0, 2, 2): 9}
    hidden = [square | {(0, 3, 4): 1}, {(0, 3, 4): 1}]
    problem = definitions.conic([Psd(n)], [{(0, 0, 0): 1}, *hidden], [0, 0, 0], {})
    tracemalloc.start()
    outcome = certified(problem, skip=["split", "chordal"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (outcome.status, outcome.stopped, outcome.rank_after) == ("unknown", "memory", n - 1)
    assert peak < 200e6


def test_a_large_sparse_block_passes_through_with_nothing_dense():
    n = 20_000
    path = {(0, k, k + 1): -1 for k in range(n - 1)}
    problem = definitions.conic([Psd(n)], [{(0, k, k): 1} for k in range(n)], [1] * n, path)
    tracemalloc.start()
    reduction = api.reduce(problem, to="sdpa")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert {outcome.status for outcome in reduction.sides.values()} == {"strictly_feasible"}
    assert peak < 200e6


def test_the_projections_take_over_where_the_schur_complement_would_not_fit(two_steps, monkeypatch):
    def refuse(*_, **__):
        raise OutOfBudget("memory")

    monkeypatch.setattr("facered_cli.search.auxiliary.by_auxiliary_problem", refuse)
    assert certified(two_steps, method="fra").steps > 0
    assert certified(two_steps, method="fra", search="path").steps == 0


def on_a_graph(m, ends, others):
    """Rows whose Gram matrix has these edges."""
    rows, lines = np.concatenate([np.arange(m), ends, others]), np.arange(m + len(ends))
    lines = np.append(lines, lines[m:])
    family = api.Problem(
        Layout([Nonnegative(m + len(ends))]), Entries.summed(rows, lines, lines, np.ones(len(rows))), np.zeros(m)
    )
    return family, Scaling(np.ones(m), np.ones(m + len(ends)))


def tree_and_filling(build, m):
    """On a graph that factorises with no fill, and on one that fills in."""
    rng = np.random.default_rng(0)
    return build(m, np.arange(1, m), rng.integers(np.arange(1, m))), build(m, *rng.integers(m, size=(2, 5 * m)))


def test_projections_start_no_factorisation_that_would_outlast_their_time(monkeypatch):
    tree, filling = (Subspaces(*found, "equality") for found in tree_and_filling(on_a_graph, 2000))
    monkeypatch.setattr("facered_cli.algebra.fill._SECONDS_A_FLOP", 1e-2)
    monkeypatch.setattr("scipy.sparse.linalg.splu", lambda *_, **__: started.append(1) or Mock())
    started = []
    filling.factorise(1e3)
    assert not started
    tree.factorise(1e3)
    assert started


def test_the_memory_limit_follows_the_machine_unless_one_is_given():
    machine = memory_allowed()
    with searching(1, gigabytes=0.5):
        assert memory_allowed() == min(5e8, 2 * machine)
    with searching(1, gigabytes=1e9):
        assert machine < memory_allowed() < 1e18
    problem, options = relaxations.zeros(20, 4)[0], api.Options(side="equality", memory_limit=0.005)
    outcome = api.reduce(problem, options, structure=False).sides["equality"]
    assert (outcome.status, outcome.stopped) == ("unknown", "memory")
    with pytest.raises(api.InputError, match="memory limit"):
        api.Options(memory_limit=0)


def repeated_rows(m, ends, others):
    """Those of `on_a_graph`, twice, so that none has a column of its own."""
    rows = StandardForm(*on_a_graph(m, ends, others)).constraints.matrix
    return Matrix(
        np.append(rows.row, rows.row + m), np.tile(rows.column, 2), np.tile(rows.value, 2), (2 * m, rows.shape[1])
    )


def test_the_look_for_near_relations_starts_no_factorisation_that_would_outlast_the_limit(monkeypatch):
    tree, filling = tree_and_filling(repeated_rows, m := 1000)
    monkeypatch.setattr("facered_cli.algebra.fill._SECONDS_A_FLOP", 1e-3)
    with searching(1e3):
        assert len(near_relations(tree).rows) == m
        monkeypatch.setattr("qdldl.Solver", pytest.fail)
        with pytest.raises(OutOfBudget, match="time limit"):
            near_relations(filling)


def test_the_solves_for_near_relations_stop_on_ctrl_c(monkeypatch):
    import qdldl

    solve, calls = qdldl.Solver.solve, []

    def interrupted(self, right):
        calls.append(signal.raise_signal(signal.SIGINT))
        return solve(self, right)

    monkeypatch.setattr(qdldl.Solver, "solve", interrupted)
    with searching(1e3), pytest.raises(OutOfBudget, match="interrupted"):
        near_relations(repeated_rows(300, np.arange(299), np.arange(1, 300)))
    assert len(calls) == 1


def test_a_search_does_not_start_on_more_fill_in_than_it_has_time_for(monkeypatch):
    n, rows = 12, np.arange(12)
    data = Entries.joined(Entries.column(np.ones(n), 0), Entries(rows, rows + 1, rows + 1, np.ones(n)))
    family = api.Problem(Layout([Free(1), Psd(n)]), data, np.zeros(n))
    units = Scaling(np.ones(n), np.ones(n + 1))
    monkeypatch.setattr("facered_cli.runtime.budget._MANY_ENTRIES", 0)
    monkeypatch.setattr("facered_cli.runtime.budget._SECONDS_AN_ENTRY", 1e3)
    with searching(1e3 * n):
        assert StandardForm(family, units).m == n - 1
    with searching(1e3), pytest.raises(OutOfBudget, match="time limit"):
        StandardForm(family, units)


def test_no_exact_mixing_of_rows_starts_that_would_outlast_the_limit(monkeypatch):
    """The dependent row is then kept."""
    m, n = 12, 40
    rows = np.random.default_rng(0).integers(1, 9, (m, n)).astype(float)
    i, j = np.indices((m + 1, n)).reshape(2, -1)
    data = Entries(i, j, j, np.vstack([rows, rows.sum(axis=0)]).ravel())
    start = Remainder.of(ErrorModel.of(api.Problem(Layout([Nonnegative(n)]), data, np.zeros(m + 1))))
    with searching(1e3):
        assert drop_dependent_constraints(start, True).problem.m == m
        monkeypatch.setattr("facered_cli.runtime.budget._MANY_ENTRIES", 40)
        monkeypatch.setattr("facered_cli.runtime.budget._SECONDS_AN_ENTRY", 100)
        monkeypatch.setattr("facered_cli.proof.row_operations.mix_rows", pytest.fail)
        assert drop_dependent_constraints(start, True).problem.m == m + 1


def test_a_long_dense_factorisation_stops_at_the_limit():
    with searching(0), pytest.raises(OutOfBudget, match="time limit"):
        Cholesky(np.eye(2000, dtype=np.float32))
