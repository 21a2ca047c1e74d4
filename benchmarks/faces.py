"""`reduce` on relaxations that have no interior: one family at rising sizes, and the others at one size each."""

import json
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import FACERED, Cost, command_cost
from facered_cli import api
from sample_problems import relaxations

_SITES = (10, 12, 14, 18, 21, 25)
"""The constraints rise from 5,000 to 200,000. Each size has about ten times as many as the third before it."""


def _measured(name: str, problem: api.Problem, rank: int, work: Path) -> tuple[str, Cost]:
    given, output, report = work / "in.mat", work / "out.mat", work / "report.json"
    api.write(problem, given)
    options = ["--own-side", problem.side, "--side", "primal", "--no-structure", "--report", report]
    cost = command_cost(*FACERED, "reduce", given, "-o", output, *options)
    check = command_cost(*FACERED, "verify", given, work / "out.cert.json")
    found = json.loads(report.read_text())
    side, growth = found["sides"][problem.side], found["after"]["nonzeros"] / found["before"]["nonzeros"]
    is_right = (side["status"], side["rank_after"]) == ("weakly_feasible", rank)
    sizes = f"{problem.m:,} constraints, order {problem.layout.largest_order}, nonzeros {growth:.1f} x"
    costs = f"{cost.seconds:.1f} s, {cost.megabytes:.0f} MB, verify {check.seconds:.1f} s"
    return f"{name}, {sizes}: {costs}" + "; NOT DECIDED" * (not is_right), cost


def faces(work: Path) -> Iterator[str]:
    seconds = []
    for n in _SITES:
        line, cost = _measured(f"assignment of {n}", *relaxations.assignment(n, signed=True), work)
        seconds.append(cost.seconds)
        yield line + (
            f"; {cost.seconds / seconds[-4]:.1f} x the time of {_SITES[len(seconds) - 4]}" if seconds[3:] else ""
        )
    yield _measured("partition", *relaxations.partition(200), work)[0]
    yield _measured("sphere", *relaxations.sphere(29), work)[0]
    yield _measured("rounded sphere", *relaxations.sphere(29, digits=17), work)[0]
    yield _measured("real radical", *relaxations.radical(20), work)[0]
    yield _measured("real zeros", *relaxations.zeros(29, 14), work)[0]
    yield _measured("rounded distances", *relaxations.sensors(600), work)[0]
