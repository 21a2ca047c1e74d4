import ast
import json
import random
import subprocess
import sys
from copy import deepcopy
from fractions import Fraction
from pathlib import Path

import pytest
from support import SAMPLES

from facered_cli.standalone import checker

PROBLEMS = sorted(SAMPLES.glob("*.dat-s"))
COMMANDS = [("certify", "--exact"), ("certify", "--method", "fra-ce"), ("solve", "--prove")]


def test_it_is_short_and_stands_alone(facered):
    assert facered("checker", "check.py").code == 0
    text, problem = Path("check.py").read_text(), SAMPLES / "weakly_infeasible.dat-s"
    nodes = [node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert {getattr(node, "module", node.names[0].name) for node in nodes} <= sys.stdlib_module_names
    assert len(text.splitlines()) <= 300
    facered("certify", problem, "--certificate", "c.json")
    done = subprocess.run([sys.executable, "-S", "check.py", problem, "c.json"], capture_output=True, text=True)
    assert done.returncode == 0 and "equality side: weakly_infeasible" in done.stdout


def mutated(document, rng):
    """With one value or index changed, or one item or key dropped."""
    document, places = deepcopy(document), []

    def walk(node):
        for key, child in list(node.items() if isinstance(node, dict) else enumerate(node)):
            if isinstance(child, dict | list):
                walk(child)
            if isinstance(node, list) or key not in ("grade", "x", "y", "steps", "directions"):
                places.append((node, key))

    for chain in document["steps"][0]["sides"].values():
        walk(chain)
    node, key = rng.choice(places)
    if key == "claim":
        node[key] = rng.choice(["reduced", "minimal", "infeasible", "strongly_infeasible", "weakly_infeasible"])
    elif isinstance(node[key], str):
        value = Fraction(node[key])
        node[key] = str(rng.choice([-value, 2 * value, 0, value + Fraction(1, 10**30), value - 1]))
    elif isinstance(node[key], int):
        node[key] += rng.choice([-1, 1])
    else:
        del node[key]
    return document


@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda path: path.stem)
def test_it_agrees_with_verify_on_a_sample_and_its_mutations(facered, problem):
    rng, codes = random.Random(problem.name), []
    for command in COMMANDS:
        facered(*command, problem, "--certificate", "c.json")
        document = json.loads(Path("c.json").read_text())
        if "second_chain" in document["steps"][0] or "field" in document:
            assert checker.main([str(problem), "c.json"]) == 2
            continue
        for changed in [document, *(mutated(document, rng) for _ in range(10))]:
            Path("m.json").write_text(json.dumps(changed))
            codes.append(facered("verify", problem, "m.json", "--exact").code)
            assert checker.main([str(problem), "m.json"]) == codes[-1], changed
    assert len(codes) * len(PROBLEMS) > 250 and {0, 1} <= set(codes)


@pytest.mark.parametrize("third", ["0.3333333333333333", "0." + "3" * 30, "1/3", "0.333333333333"])
@pytest.mark.parametrize("command", [("certify", "--exact"), ("solve", "--prove")])
def test_it_reads_numbers_as_the_certificate_says(facered, command, third):
    Path("p.dat-s").write_text(f'"a remark\n1 =m\n1\n(2)\n1D0\n0 1 1 2 {third}\n1 1 1 1 1\n1 1 2 2 1 * last\n')
    facered(*command, "p.dat-s", "--certificate", "c.json")
    assert checker.main(["p.dat-s", "c.json"]) == facered("verify", "p.dat-s", "c.json", "--exact").code == 0


def test_it_says_what_it_does_not_cover(facered, capfd):
    problem = SAMPLES / "pataki_3_4.dat-s"
    facered("reduce", problem, "-o", "out.dat-s")
    assert checker.main([str(problem), "out.cert.json"]) == 2 and "only faces is covered" in capfd.readouterr().err
    assert checker.main([str(SAMPLES / "motzkin.dat-s"), "out.cert.json"]) == 1
