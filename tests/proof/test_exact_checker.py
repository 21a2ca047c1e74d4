import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

from facered_cli import api
from facered_cli.proof.exact.certificate import check_certificate
from sample_problems import definitions


def test_it_checks_both_chains_by_itself():
    problem = definitions.duality_gap()
    verdicts = check_certificate(problem, api.reduce(problem).certificate)
    assert [(verdict.after, verdict.rank_after) for verdict in verdicts] == [(None, 2), ("equality", 1)]


def test_it_refuses_a_chain_about_a_nearby_problem():
    problem = api.read(ROOT / "tests/released/1/rounded.cbf")
    certificate = api.read_certificate(problem, ROOT / "tests/released/1/rounded.cert.json")
    with pytest.raises(api.Rejected, match="nearby problem"):
        check_certificate(problem, certificate)


def loaded(expression):
    """For each module that importing the checker leaves in a new process."""
    script = f"print(json.dumps([{expression} for name, module in list(sys.modules.items())]))"
    command = [sys.executable, "-c", f"import json, sys, facered_cli.proof.exact.certificate; {script}"]
    return json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout)


def test_the_sceptics_list_names_all_the_mathematics_that_it_loads():
    section = (
        (ROOT / "docs/reference/architecture.md")
        .read_text("utf-8")
        .split("## What a sceptic must read")[1]
        .split("## ")[0]
    )
    deciding = [
        name for name in loaded("name") if re.fullmatch(r"facered_cli\.(proof\.exact|faces|algebra)\.\w+", name)
    ]
    unlisted = [name for name in deciding if f"{name.rpartition('.')[2]}.py`" not in section]
    assert unlisted == ["facered_cli.algebra.types"]


def test_it_loads_under_3000_lines():
    files = loaded("getattr(module, '__file__', None)")
    ours = [Path(name) for name in files if name and Path(name).is_relative_to(Path(api.__file__).parent)]
    assert 1000 < sum(len(path.read_text("utf-8").splitlines()) for path in ours) < 3000
