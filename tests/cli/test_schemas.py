import json
from pathlib import Path

import numpy as np
import pytest
from eigenvalues import pinned_eigenvector
from jsonschema import Draft202012Validator
from planted import planted
from referencing import Registry, Resource
from structured import cycle, with_mixed_rows
from support import ROOT, SAMPLES

from facered_cli import api
from facered_cli.model.cones import Psd
from sample_problems.definitions import conic

SCHEMAS = {path.name: json.loads(path.read_text()) for path in (ROOT / "docs" / "schemas").iterdir()}
REGISTRY = Registry().with_resources((name, Resource.from_contents(schema)) for name, schema in SCHEMAS.items())


def faults(kind, path):
    validator = Draft202012Validator(SCHEMAS[f"{kind}.schema.json"], registry=REGISTRY)
    return [error.message for error in validator.iter_errors(json.loads(Path(path).read_text()))]


def inputs():
    rng = np.random.default_rng(0)
    yield planted(rng, [Psd(4)], 2, "lmi").rotated(rng).problem()
    yield conic([Psd(2)], [{(0, 0, 0): 1}, {(0, 0, 0): 1, (0, 1, 1): 1}], [2**-52, 1], {})
    yield pinned_eigenvector(np.array([[0, 1], [1, 1]]), "lmi")
    yield from (api.read(SAMPLES / f"{name}.cbf") for name in ("duality_gap", "motzkin", "pataki_3_5", "unattained"))


@pytest.mark.parametrize("problem", list(inputs()))
def test_our_files_follow_their_schemas(facered, problem):
    api.write(problem, "in.cbf")
    facered("reduce", "in.cbf", "-o", "out.dat-s", "--report", "reduce.json")
    facered("certify", "in.cbf", "--certificate", "proof.json", "--report", "certify.json", "--method", "fra-poly")
    facered("solve", "in.cbf", "--report", "solve.json")
    facered("solve", "in.cbf", "--report", "rank.json", "--max-rank")
    facered("solve", "in.cbf", "--report", "bounds.json", "--sharp", "--certificate", "value.json")
    assert faults("certificate", "value.json") == faults("report", "bounds.json") == []
    assert faults("certificate", "out.cert.json") == faults("certificate", "proof.json") == []
    assert faults("faces", "out.faces.json") == []
    assert [faults("report", f"{name}.json") for name in ("reduce", "certify", "solve", "rank")] == [[]] * 4
    assert faults("faces", "proof.json")


@pytest.mark.parametrize(
    "path",
    sorted((ROOT / "tests" / "released").glob("[2-9]/*.json")),
    ids=lambda path: f"{path.parent.name}/{path.name}",
)
def test_released_files_follow_their_schemas(path):
    assert faults("faces" if "faces" in path.name else "certificate", path) == []


def test_steps_that_use_structure_follow_their_schema(facered):
    api.write(with_mixed_rows(np.random.default_rng(0), cycle(9)), "in.cbf")
    facered("reduce", "in.cbf", "-o", "out.dat-s", "--structure", "--report", "report.json")
    assert (
        faults("certificate", "out.cert.json")
        == faults("faces", "out.faces.json")
        == faults("report", "report.json")
        == []
    )
    Path("bad.json").write_text(Path("out.cert.json").read_text().replace('"classes"', '"orbits"'))
    assert faults("certificate", "bad.json")
