"""Each family at rising sizes against the faster of two peers, which shows a cliff beside any threshold."""

import math
import shutil
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import problems
from benchmarks.timing import FACERED, best_seconds, command_cost
from facered_cli import api

_FAMILIES: dict[str, tuple[Callable[[int], api.Problem], tuple[int, ...]]] = {
    "max cut": (problems.max_cut, (100, 200, 400, 800)),
    "equipartition": (problems.equipartition, (100, 200, 400)),
    "theta": (lambda n: problems.theta(n, 10 * n), (50, 100, 200, 300)),
    "Lyapunov inequality": (problems.lyapunov, (15, 25, 35, 50)),
    "blocks of order 20": (lambda count: problems.random_blocks([api.Psd(20)] * count, 40 * count, 20), (5, 15, 45)),
}
_PATIENCE = 2
"""Clarabel is left out of the larger sizes once it has failed, or taken so many times as long as SCS."""
_PEER_LIMITS = {"SCS": {"time_limit_secs": 20}, "CLARABEL": {"time_limit": 20}}


def file_sweep(work: Path) -> Iterator[str]:
    raw = work / "raw.dat-s"
    peers: list[list[str | Path]] = [["csdp", raw], ["sdpa", "-ds", raw, "-o", work / "sdpa.out"]]
    if not (peers := [command for command in peers if shutil.which(command[0])]):
        yield "skipped: no csdp or sdpa on PATH"
        return
    for name, (make, sizes) in _FAMILIES.items():
        figures = []
        for size in sizes:
            api.write(make(size), raw)
            peer = min(command_cost(*command, may_fail=True).seconds for command in peers)
            figures.append(f"{size}: {command_cost(*FACERED, 'solve', raw).seconds:.1f} / {peer:.2f} s")
        yield f"{name}, solve / peer at {'; '.join(figures)}"


def _seconds(model: Any, solver: str) -> float:
    """Infinite without an accurate answer."""
    from cvxpy import SolverError

    with warnings.catch_warnings(action="ignore"), suppress(SolverError):
        seconds = best_seconds(partial(model.solve, solver=solver, **_PEER_LIMITS.get(solver, {})), 1)
        return seconds if model.status == "optimal" else math.inf
    return math.inf


def parameter_sweep(_: Path) -> Iterator[str]:
    """Needs CVXPY. One model is solved for 100 values of its parameter."""
    import facered_cli.cvxpy  # noqa: F401
    from benchmarks.models import tuned_gain

    def seconds(states: int, name: str) -> float:
        (model, damping), started = tuned_gain(states), time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            for step in range(100):
                damping.value = step / 100
                model.solve(solver=name)
        return time.perf_counter() - started

    for states in (5, 10, 15):
        ours, theirs = (seconds(states, name) for name in ("FACERED", "CLARABEL"))
        yield f"100 norms, {states} states: {ours:.2f} s, Clarabel {theirs:.2f} s, ratio {ours / theirs:.1f}"


def model_sweep(_: Path) -> Iterator[str]:
    """Needs CVXPY. Its own time for stating the model is part of each figure."""
    import facered_cli.cvxpy  # noqa: F401
    from benchmarks.models import SWEEPS

    for make, sizes in SWEEPS.items():
        figures, names = [], ["FACERED", "SCS", "CLARABEL"]
        for size in sizes:
            ours, *peers = (_seconds(make(size), name) for name in names)
            names = names[:2] if peers[-1] >= max(_PATIENCE * peers[0], 0.5) else names
            figures.append(f"{size}: {ours:.2f} / {min(peers):.2f} s")
        yield f"{make.__name__}, FACERED / peer at {'; '.join(figures)}"
