"""The user's time limit, by a clock that the test drives."""

import sys
import time

import numpy as np
import pytest
from planted import planted
from support import SAMPLES

from facered_cli import api
from sample_problems.definitions import conic

SECONDS_A_CALL = 5e-5


class Clock:
    """Each call of a Python function takes the same time, so work that never looks at the clock still uses it up."""

    def __init__(self):
        self.seconds = 0.0

    def __call__(self):
        return self.seconds

    def __enter__(self):
        def tick(*_):
            self.seconds += SECONDS_A_CALL

        self._tracer = sys.gettrace()
        sys.settrace(tick)

    def __exit__(self, *_):
        sys.settrace(self._tracer)


def tiny_cost_on_a_free_variable():
    rows = [
        {(0, 0, 0): 1, (2, 1, 1): -1},
        {(0, 0, 0): -1, (2, 1, 1): -1},
        {(0, 0, 0): 1},
        {(1, 0, 0): 1, (2, 0, 0): -1},
    ]
    constant = {(0, 0, 0): 1, (1, 0, 0): 2, (2, 2, 2): 1}
    return conic([api.Free(1), api.Nonnegative(1), api.Lorentz(3)], rows, [-1, -1, -1e-15, 0], constant, "lmi")


def problems():
    rng = np.random.default_rng(5)
    yield tiny_cost_on_a_free_variable()
    yield from (api.read(SAMPLES / name) for name in ("unattained.cbf", "duality_gap.mat", "waki_muramatsu_28.dat-s"))
    yield planted(rng, [api.Psd(9), api.Psd(4)], 3, "equality").mixed(rng).problem()
    yield planted(rng, [api.Psd(9), api.Nonnegative(3)], 2, "lmi").rotated(rng).problem()


RUNS = {
    "solve": api.solve,
    "prove": lambda problem, options: api.solve(problem, options, prove=True),
    "reduce": api.reduce,
    "certify": api.certify,
}


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize("problem", list(problems()))
def test_a_limit_holds_wherever_it_falls_and_changes_no_claim(problem, run, monkeypatch):
    whole = RUNS[run](problem, api.Options(time_limit=600))
    for limit in (0, 0.1, 0.3, 1, 2, 4):
        monkeypatch.setattr(time, "monotonic", clock := Clock())
        with clock:
            cut_short = RUNS[run](problem, api.Options(time_limit=limit))
        assert clock.seconds <= limit + 2
        if run in ("solve", "prove"):
            assert cut_short.status in (whole.status, "finite", "unknown")
            assert cut_short.objective in (None, pytest.approx(whole.objective, abs=1e-6))


def test_a_tiny_cost_on_a_free_variable_ends_with_no_limit_given():
    assert api.solve(tiny_cost_on_a_free_variable()).status in ("optimal", "unbounded", "unknown", "finite")


def test_lack_of_memory_in_a_solver_is_an_unknown():
    def exhausted(_):
        raise MemoryError

    result = api.solve(api.read(SAMPLES / "well_posed.cbf"), solver=api.Plugin("large", exhausted))
    assert (result.status, result.cause) == ("unknown", "memory")
