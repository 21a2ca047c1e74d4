import copy
import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mangling import mangled
from planted import MIXED_CONES, planted
from support import document_of, verified

from facered_cli import api
from facered_cli.model.cones import Psd
from facered_cli.presolve.migration import open_certificate
from sample_problems import definitions


def proof_of(problem, side):
    return problem, side, document_of(problem, api.certify(problem, api.Options(side=side)).certificate)


@pytest.fixture(scope="module", params=["equality", "lmi"])
def exact_proof(request):
    rng = np.random.default_rng(1)
    return proof_of(planted(rng, MIXED_CONES, 3, request.param).mixed(rng).problem(), request.param)


@pytest.fixture(scope="module", params=["equality", "lmi"])
def numerical_proof(request):
    rng = np.random.default_rng(2)
    return proof_of(planted(rng, [Psd(5)], 2, request.param).rotated(rng).problem(), request.param)


def edited(proof):
    problem, side, document = proof
    document = copy.deepcopy(document)
    return problem, document, document["steps"][0]["sides"][side]


def entries_of(record):
    return record.get("x") or record["y"]


def test_a_changed_entry_is_rejected_at_its_step(exact_proof):
    for number in range(1, len(edited(exact_proof)[2]["steps"]) + 1):
        problem, document, chain = edited(exact_proof)
        entries_of(chain["steps"][number - 1])[0][-1] = "-12345/7"
        with pytest.raises(api.Rejected, match=f"step {number}:"):
            verified(problem, document)


def test_a_dropped_step_is_rejected_even_if_it_is_the_last(exact_proof):
    count = len(edited(exact_proof)[2]["steps"])
    assert count > 1
    for dropped in range(count):
        problem, document, chain = edited(exact_proof)
        del chain["steps"][dropped], chain["interior"]
        with pytest.raises(api.Rejected, match=f"step {min(dropped + 1, count - 1)}:"):
            verified(problem, document)


def test_a_changed_interior_point_is_rejected(exact_proof):
    problem, document, chain = edited(exact_proof)
    entries_of(chain["interior"])[0][-1] = "-12345"
    with pytest.raises(api.Rejected, match="interior point"):
        verified(problem, document)


def test_another_input_is_rejected_at_the_step_that_fails():
    problem, _, document = proof_of(definitions.duality_gap(), "equality")
    with pytest.raises(api.Rejected, match="step 1: the direction has a positive objective term"):
        verified(replace(problem, b=np.ones(2)), document)


def test_another_file_is_rejected_even_if_the_steps_hold():
    problem, _, document = proof_of(definitions.duality_gap(), "equality")
    other = replace(problem, source=replace(problem.source, sha256="1" * 64))
    with pytest.raises(api.Rejected, match="another input"):
        verified(other, document | {"input_sha256": "0" * 64})


def test_a_certificate_with_only_steps_and_a_point_is_enough():
    chain = {"grade": "exact", "steps": [{"y": [[1, "1"]]}], "interior": {"x": [[1, 2, 2, "1"], [1, 3, 3, "1/2"]]}}
    (verdict,) = verified(
        definitions.duality_gap(), {"format": "facered-certificate", "version": 1, "sides": {"equality": chain}}
    )
    assert (verdict.claim, verdict.rank_after) == ("minimal", 2)


@pytest.mark.parametrize("claim", ["strongly_infeasible", "minimal", "reduced"])
def test_a_claim_beyond_the_proof_is_rejected(claim):
    problem, _, document = proof_of(definitions.weakly_infeasible(), "equality")
    document["steps"][0]["sides"]["equality"]["claim"] = claim
    with pytest.raises(api.Rejected, match="proves"):
        verified(problem, document)


def test_an_approach_without_its_directions_is_rejected():
    problem, _, document = proof_of(definitions.weakly_infeasible(), "equality")
    document["steps"][0]["sides"]["equality"]["approach"]["directions"] = []
    with pytest.raises(api.Rejected, match="approach"):
        verified(problem, document)


def test_a_reducing_direction_does_not_pass_for_a_ray():
    problem, _, document = proof_of(definitions.weakly_infeasible(), "equality")
    chain = document["steps"][0]["sides"]["equality"]
    del chain["approach"]
    chain |= {"ray": chain["steps"][0], "claim": "strongly_infeasible"}
    with pytest.raises(api.Rejected, match="ray"):
        verified(problem, document)


def test_the_backward_error_is_recomputed(numerical_proof):
    problem, document, chain = edited(numerical_proof)
    assert 0 < verified(problem, document)[0].backward_error < 1e-13
    entries_of(chain["steps"][1])[-1][-1] += 1e-7
    with pytest.raises(api.Rejected, match="step 2: the backward error"):
        verified(problem, document)
    chain["backward_error"] = 1e-4
    assert verified(problem, document, tol=1e-4)[0].backward_error > 1e-9


@pytest.mark.parametrize("change", [{"grade": "exact"}, {"claim": "infeasible"}, {"rank": 1}])
def test_a_numerical_chain_cannot_claim_more(numerical_proof, change):
    problem, document, chain = edited(numerical_proof)
    chain |= change
    with pytest.raises(api.Rejected):
        verified(problem, document)


def test_noise_in_the_objective_term_does_not_pass_for_infeasibility(numerical_proof):
    problem, document, chain = edited(numerical_proof)
    chain["steps"][-1] |= {"infeasible": True, "rank": 0}
    with pytest.raises(api.Rejected, match="step 2: the objective term"):
        verified(problem, document)


def test_the_second_chain_is_checked():
    problem = definitions.duality_gap()
    document = document_of(problem, api.reduce(problem).certificate)
    assert [verdict.after for verdict in verified(problem, document)] == [None, "equality"]
    document["steps"][0]["second_chain"]["steps"][0]["x"][0][-1] = "-1"
    with pytest.raises(api.Rejected, match="second chain, lmi side: step 1"):
        verified(problem, document)


def test_a_number_beyond_the_limit_is_refused_and_the_limit_can_be_raised():
    problem, _, document = proof_of(definitions.duality_gap(), "equality")
    document["steps"][0]["sides"]["equality"]["steps"][0]["y"][0][1] = "7" * 150_000
    with pytest.raises(api.InputError, match="--raise-limits"):
        verified(problem, document)
    assert api.verify(problem, open_certificate(json.dumps(document), problem, api.Limits().times(2)))


@settings(max_examples=150)
@given(st.data())
def test_a_mangled_certificate_is_refused_or_proves_nothing_false(exact_proof, numerical_proof, data):
    problem, side, document = data.draw(st.sampled_from([exact_proof, numerical_proof]))
    try:
        (verdict,) = verified(problem, mangled(document, data))
    except (api.InputError, api.Rejected):
        return
    assert verdict.rank_after >= document["steps"][0]["sides"][side]["rank"]
