"""What several test files share."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import strategies as st

from facered_cli import api
from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.presolve.migration import open_certificate
from facered_cli.transforms.presolved import Presolved, StructureOptions
from facered_cli.transforms.structure import after_best_steps

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "sample_problems"
FACERED = [sys.executable, "-m", "facered_cli"]
INFEASIBLE = "Infeasible: your problem has no solution.\nProved in exact arithmetic.\n"

rngs = st.integers(0, 2**32).map(np.random.default_rng)
sides = st.sampled_from(["equality", "lmi"])


class Finished(NamedTuple):
    code: int
    out: str
    err: str


def needs(program):
    return pytest.mark.skipif(shutil.which(program) is None, reason=f"{program} is not on PATH")


def certified(problem, side="equality", skip=(), **options):
    """The outcome of one side, whose certificate has been through its file format and the checker."""
    result = api.certify(problem, api.Options(side=side, **options), skip=skip)
    (verdict,) = verified(
        problem, document_of(problem, result.certificate), options.get("tol") and 100 * options["tol"]
    )
    assert verdict.rank_after == result.sides[side].rank_after
    return result.sides[side]


def structure_of(problem, skip=(), **options):
    return after_best_steps(Presolved.of(ErrorModel.of(problem)), StructureOptions(skip, **options))


def document_of(problem, certificate):
    return json.loads(api.certificate_bytes(problem, certificate))


def verified(problem, document, tol=None):
    return api.verify(problem, open_certificate(json.dumps(document), problem), tol=tol)


def csdp_value(path):
    run = subprocess.run(["csdp", str(path)], capture_output=True, text=True, check=True)
    return float(re.search(r"Primal objective value: (\S+)", run.stdout)[1])


def dense(entries, lines):
    matrix = np.zeros((lines, lines))
    matrix[entries.i, entries.j] = matrix[entries.j, entries.i] = entries.floats.value
    return matrix
