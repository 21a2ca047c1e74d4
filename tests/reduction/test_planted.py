import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from planted import MIXED_CONES, entries, planted
from support import certified, document_of, rngs, sides, verified

from facered_cli import api
from facered_cli.model.cones import Free, Lorentz, Nonnegative, Psd, Zero

cones = st.sampled_from(
    [[Psd(5)], MIXED_CONES, [Psd(3), Psd(5), Nonnegative(2)], [Zero(1), Lorentz(3), Psd(4), Free(2)]]
)


@given(rngs, cones, st.integers(0, 3), sides, st.sampled_from(["inspect", "lp"]), st.booleans())
def test_no_feasible_point_is_ever_cut_off(rng, cones, depth, side, effort, mix):
    truth = planted(rng, cones, depth, side)
    truth = truth.mixed(rng) if mix else truth
    outcome = certified(truth.problem(), side, effort=effort)
    # The planted point is inside the minimal face, so a face that spans it holds every feasible point.
    face, point = outcome.face, entries([truth.point]).exact
    assert face.basis().transposed.apply(face.coordinates(point)).exact.element() == point.element()
    assert not outcome.infeasible
    assert outcome.status == "unknown" or outcome.rank_after == truth.rank


@settings(max_examples=40)
@given(rngs, cones, st.integers(0, 3), sides, st.sampled_from(["auto", "fra", "fra-ce", "fra-poly"]))
def test_every_method_proves_the_minimal_face(rng, cones, depth, side, method):
    truth = planted(rng, cones, depth, side).mixed(rng)
    outcome = certified(truth.problem(), side, method=method)
    assert (outcome.rank_after, outcome.grade, outcome.minimal) == (truth.rank, "exact", "proved")
    outcome.face.require_inside(entries([truth.point]))
    assert method != "fra-ce" or outcome.steps <= depth


@given(rngs, cones, st.integers(1, 3), sides)
def test_infeasibility_is_proved_with_its_kind(rng, cones, depth, side):
    outcome = certified(planted(rng, cones, depth, side, infeasible=True).mixed(rng).problem(), side)
    assert outcome.status == "strongly_infeasible" or (depth > 1 and outcome.status == "weakly_infeasible")


@given(rngs, cones, st.integers(1, 2), sides, st.sampled_from(["sdpa", "cbf", "sedumi"]))
def test_the_reduced_problem_is_strictly_feasible_on_both_sides(rng, cones, depth, side, format):
    problem = planted(rng, cones, depth, side).mixed(rng).problem()
    reduction = api.reduce(problem, to=format)
    assert verified(problem, document_of(problem, reduction.certificate))
    assert {outcome.status for outcome in api.certify(reduction.problem).sides.values()} == {"strictly_feasible"}


@pytest.mark.parametrize("side", ["equality", "lmi"])
@pytest.mark.parametrize("search", ["douglas-rachford", "clarabel"])
def test_the_other_searches_pass_the_same_checks(side, search, monkeypatch):
    monkeypatch.setattr("facered_cli.search.auxiliary.by_auxiliary_problem", None)
    truth = planted(np.random.default_rng(5), [Psd(6), Lorentz(3)], 1, side)
    outcome = certified(truth.problem(), side, search=search, method="fra")
    assert (outcome.rank_after, outcome.minimal) == (truth.rank, "proved")
