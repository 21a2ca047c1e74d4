"""A fault in the code that takes a step is refused by the checker, and damage to a file gets one clear message."""

import json
import math
from dataclasses import replace
from functools import cached_property
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from structured import (
    behind_a_face,
    beside_other_cones,
    cycle,
    islands,
    matrix_variable,
    sparse_variable,
    strip,
    with_mixed_rows,
)

from facered_cli import api
from facered_cli.algebra.entries import Entries
from facered_cli.formats.solutions import serialise_solution
from facered_cli.model.layout import Layout


def with_all_steps(kind):
    rng = np.random.default_rng(0)
    if kind in ("chordal", "entries"):
        return beside_other_cones(strip(rng) if kind == "chordal" else sparse_variable(rng, 16, hermitian=True))
    problem = {"dualize": matrix_variable(rng, 14), "symmetry": cycle(9), "round": cycle(9)}.get(kind, islands(rng))
    if kind == "round":
        noise = 1 + 2e-14 * rng.uniform(-1, 1, len(problem.data))
        return replace(problem, data=problem.data.with_values(math.pi * problem.data.value * noise))
    problem = with_mixed_rows(rng, problem)
    return beside_other_cones(problem if kind in ("dualize", "symmetry") else behind_a_face(rng, problem))


def with_b_doubled(problem):
    return replace(problem, b=2 * problem.b)


def with_an_entry_changed(problem):
    values = problem.data.value.copy()
    values[-1] *= 2
    return replace(problem, data=problem.data.with_values(values))


def with_an_entry_lost(problem):
    return replace(problem, data=problem.data.take(slice(1, None)))


def with_another_constant(problem):
    return replace(problem, constant=problem.constant + 1)


def with_a_smaller_cone(problem):
    cones = list(problem.layout.cones)
    at = next(k for k, cone in enumerate(cones) if isinstance(cone, api.Psd))
    cones[at : at + 1] = (
        [api.Zero(cones[at].size)] if cones[at].size == 1 else [api.Psd(1), api.Psd(cones[at].size - 1)]
    )
    return replace(problem, layout=Layout(cones))


FAULTS = [with_b_doubled, with_an_entry_changed, with_an_entry_lost, with_another_constant, with_a_smaller_cone]
PRODUCERS = {
    "echelon": ("transforms.echelon", "Echelon.problem"),
    "split": ("transforms.split", "Split.problem"),
    "dualize": ("transforms.dualize", "Dualization.problem"),
    "round": ("transforms.rounding", "Rounding.problem"),
    "symmetry": ("transforms.symmetry.step", "Symmetry.problem"),
    "chordal": ("transforms.chordal.step", "Chordal.problem"),
    "entries": ("transforms.chordal.step", "Chordal.problem"),
    "faces": ("faces.restriction", "Restriction._restricted"),
    "rows": ("proof.row_operations", "Remainder.problem"),
    "rescale": ("transforms.rescaling", "Rescaling.problem"),
    "lower": ("presolve.reduced", "lower"),
    "serialise": ("formats.files", "in_decimals"),
}


def break_producer(monkeypatch, kind, fault):
    module, name = PRODUCERS[kind]
    *path, name = name.split(".")
    owner = import_module(f"facered_cli.{module}")
    owner = getattr(owner, path[0]) if path else owner
    sound = vars(owner)[name]
    function = (
        sound.func if isinstance(sound, cached_property) else sound.fget if isinstance(sound, property) else sound
    )

    def faulty(*arguments, **options):
        found = function(*arguments, **options)
        return (fault(found[0]), *found[1:]) if isinstance(found, tuple) else fault(found)

    monkeypatch.setattr(owner, name, faulty if function is sound else property(faulty))


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("kind", list(PRODUCERS)[:7])
def test_a_faulty_step_is_not_taken_and_does_not_verify(facered, monkeypatch, kind, fault):
    api.write(with_all_steps(kind), "in.cbf")
    facered("reduce", "in.cbf", "-o", "out.dat-s", "--structure")
    kind = "chordal" if kind == "entries" else kind
    assert f'"kind": "{kind}"' in Path("out.cert.json").read_text()
    assert facered("verify", "in.cbf", "out.cert.json", "--reduced", "out.dat-s").code == 0
    break_producer(monkeypatch, kind, fault)
    done = facered("verify", "in.cbf", "out.cert.json")
    assert (done.code, done.out.startswith("Rejected"), f"{kind}: " in done.out) == (1, True, True)
    assert kind not in [step["kind"] for step in api.reduce(api.read("in.cbf"), structure=True).report()["transforms"]]


@pytest.mark.parametrize("fault", FAULTS[:4])
@pytest.mark.parametrize("kind", list(PRODUCERS)[7:])
def test_a_fault_on_the_way_to_the_file_does_not_verify(facered, monkeypatch, kind, fault):
    api.write(with_all_steps(kind), "in.cbf")
    break_producer(monkeypatch, kind, fault)
    extension = "dat-s" if kind == "rows" else "cbf"
    facered("reduce", "in.cbf", "-o", f"out.{extension}", "--effort", "inspect", "--no-structure")
    done = facered("verify", "in.cbf", "out.cert.json", "--reduced", f"out.{extension}")
    assert (done.code, done.out.startswith("Rejected")) == (1, True)


def places(node, path=()):
    """Of each value, but only of the ends of a long list."""
    yield path
    if isinstance(node, dict | list):
        for key in (
            node if isinstance(node, dict) else sorted({0, len(node) - 1} if len(node) > 7 else range(len(node)))
        ):
            yield from places(node[key], (*path, key))


@pytest.mark.parametrize("kind", ["split", "dualize", "symmetry", "round", "chordal", "entries"])
def test_damage_to_a_step_gets_one_message_or_changes_nothing(facered, kind):
    api.write(with_all_steps(kind), "in.cbf")
    facered("reduce", "in.cbf", "-o", "out.cbf", "--structure")
    reduced, problem, rng = api.read("out.cbf"), api.read("in.cbf"), np.random.default_rng(0)
    Path("out.json").write_bytes(serialise_solution(reduced, api.solve(reduced).solution, "json", {}))
    text, value, codes = Path("out.faces.json").read_text(), api.solve(problem).objective, []
    every = [path for path in places(json.loads(text)["steps"], ("steps",)) if len(path) > 1]
    for number in rng.permutation(len(every))[:60]:
        document = node = json.loads(text)
        *path, last = every[number]
        for key in path:
            node = node[key]
        node[last] = [None, 0, -1, 2, 10**6, 10**30, "x", [], {}, 1.5][rng.integers(10)]
        Path("bad.json").write_text(json.dumps(document))
        done = facered("recover", "in.cbf", "bad.json", "out.json", "-o", "in.json", "--report", "report.json")
        codes.append(done.code)
        if done.code == 2:
            assert done.err.startswith("facered: ") and done.err.count("\n") == 1, every[number]
        else:
            found = json.loads(Path("report.json").read_text())["residuals"].values()
            assert all(side["objective"] == pytest.approx(value, rel=1e-5) for side in found if side["optimal"]), every[
                number
            ]
    assert codes.count(2) > 30


def test_the_faces_of_another_problem_get_one_message(facered):
    api.write(with_all_steps("symmetry"), "in.cbf")
    api.write(cycle(11), "other.cbf")
    facered("reduce", "in.cbf", "-o", "out.cbf", "--structure")
    assert "those of another input" in facered("recover", "other.cbf", "out.faces.json", "out.sol").err
    Path("bare.json").write_text(json.dumps(json.loads(Path("out.faces.json").read_text()) | {"input_sha256": ""}))
    done = facered("recover", "other.cbf", "bare.json", "out.sol")
    assert (done.code, "do not fit the problem" in done.err, done.err.count("\n")) == (2, True, 1)


def test_forged_symmetries_are_refused():
    problem = cycle(9)
    certificate = api.reduce(problem, api.Options(exact=True), structure=True).certificate
    (step,) = certificate.before
    (module,) = step.modules
    heavier = replace(problem, data=Entries.joined(problem.data, Entries.column(np.eye(problem.m + 1)[-1], 0)))
    shorter = replace(problem, b=problem.b + np.eye(problem.m)[-1])
    merged = np.where(step.classes == step.classes[3], step.classes[2], step.classes)
    merged = np.unique(merged, return_inverse=True)[1] + 1
    forgeries = [
        (heavier, step, "does not keep"),
        (shorter, step, "does not keep|does not follow"),
        (problem, replace(step, classes=merged), "symmetry: "),
        (problem, replace(step, modules=[replace(module, bases=module.bases[1:])]), "vanishes on the blocks"),
        (
            problem,
            replace(step, modules=[replace(module, cells=np.minimum(module.cells, 3), bases=None)]),
            "not invariant",
        ),
        (problem, replace(step, modules=[replace(module, cells=np.ones(9, int), bases=None)]), "may vanish"),
        (
            problem,
            replace(step, modules=[replace(module, bases=[np.eye(5, dtype=int)[:, :2], np.eye(5, dtype=int)[:, 2:]])]),
            "not invariant",
        ),
    ]
    for given, forged, complaint in forgeries:
        with pytest.raises(api.Rejected, match=complaint):
            api.verify(given, replace(certificate, before=(forged,)))
