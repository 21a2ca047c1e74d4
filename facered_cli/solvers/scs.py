"""SCS, a first-order method, for problems whose Schur complement is too costly.

Its points lie on the boundary of their cones. Interior ones come from the same problem with both cones moved inwards.
"""

import math
import signal
from collections.abc import Iterator
from typing import Any

import numpy as np

from facered_cli.algebra.entries import ragged_range
from facered_cli.algebra.numbers import as_float
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Cone, Exponential, Lorentz, Power, Psd, Zero
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.runtime.budget import ONE_SECOND, announce, checkpoint, count, seconds_left
from facered_cli.solvers.vectorised import Vectorised
from facered_cli.transforms.costs import Costs

_KEYS = ("z", "l", "q", "s", "ep", "p")
_ROUGH = 1e-4
_DEPTHS = (1e-2, 1e-3)
"""Of a block's mean eigenvalue."""
_LEAST_SHARE = 0.1
"""Of the mean over all blocks: what stands in for that of a block which vanishes at the optimum."""
_GOALS = (3e-8, 1e-9, 1e-11, 1e-13)
_ROUGH_SHARE, _ROUGH_STEPS = 0.25, 300
"""Of the steps that are left, for a rough solve; and what it may have anyway. One that needs more has no hope."""
_MOST_STEPS = 200_000
_SOLVED, _INTERRUPTED, _WITHOUT_OPTIMUM = 1, -5, (-1, -2)
_AS_LONG = 4
"""A later run that takes so many times the steps of the rough one, and a rough run's more, is not converging."""
_INSIDE = {"ep": (-1.0, 1.0, 2.0), "p": (1.0, 1.0, 0.0)}


def _key(cone: Cone) -> str:
    if isinstance(cone, Power) and cone.size > len(cone.weights):
        return "q" if len(cone.weights) == 1 else "p"
    kinds = ((Zero, "z"), (Lorentz, "q"), (Psd, "s"), (Exponential, "ep"))
    return next((key for kind, key in kinds if isinstance(cone, kind)), "l")


def takes_scs(problem: Problem) -> bool:
    """Its power cones have three coordinates."""
    return problem.m > 0 and all(cone.size == 3 for cone in problem.layout.distinct[0] if _key(cone) == "p")


class FirstOrder:
    """It takes at most so many `steps` in all."""

    def __init__(self, problem: Problem, steps: float = math.inf) -> None:
        self._form = form = Vectorised(problem, lambda cone: _KEYS.index(_key(cone)), lower=True)
        layout, (kinds, kind_of) = problem.layout, problem.layout.distinct
        keys = np.array([_key(kind.dual()) for kind in kinds])[kind_of]
        self._blocks = {key: np.flatnonzero((keys == key) & (form.lengths > 0)) for key in _KEYS}
        sizes = {key: layout.sizes[blocks] for key, blocks in self._blocks.items()}
        powers = [cone for block in self._blocks["p"] if isinstance(cone := layout.cones[block], Power)]
        self._cones = {
            "z": int(sizes["z"].sum()),
            "l": int(sizes["l"].sum()),
            "q": sizes["q"].tolist(),
            "s": sizes["s"].tolist(),
            "ep": len(sizes["ep"]),
            "p": [float(cone.exponents[0]) for cone in powers],
        }
        self._sizes, self._b = layout.sizes, as_float(problem.b).astype(float)
        self._steps_left, self._step_work = min(steps, _MOST_STEPS), ONE_SECOND * Costs(problem).first_order_step
        self.has_converged = False
        """Whether it has come roughly to an optimum, or to a sign that there is none."""
        self.latest = Solution()
        """The last iterate on the problem itself, however rough."""
        self._goals: tuple[float, ...] = _GOALS
        self._last: dict[str, Any] | None = None
        self._inner: dict[tuple[float, bool], Solution | None] = {}
        self._rough_steps = 0

    def _run(self, goal: float, steps: float, shifts: tuple[Array, Array] | None = None) -> dict[str, Any] | None:
        """From the last answer. None if no step is left."""
        import scs

        form, last = self._form, self._last
        checkpoint()
        if not (steps := int(min(steps, self._steps_left))):
            return None
        b, c = (self._b - form.a.T @ shifts[0], form.c - shifts[1]) if shifts else (self._b, form.c)
        settings = {"scale": last["info"]["scale"]} if last else {}
        if math.isfinite(seconds := seconds_left()):
            settings["time_limit_secs"] = max(seconds, 1e-3)
        data = {"A": form.a, "b": c, "c": -b}
        solver = scs.SCS(data, self._cones, verbose=False, eps_abs=goal, eps_rel=goal, max_iters=steps, **settings)
        found: dict[str, Any] = solver.solve(**{key: last[key] for key in "xys"}) if last else solver.solve()
        info = found["info"]
        self._steps_left -= info["iter"]
        count(info["iter"] * self._step_work, info["iter"])
        found["is_finite"] = all(np.isfinite(found[key]).all() for key in "xys")
        found["is_solved"] = found["is_finite"] and info["status_val"] == _SOLVED
        if found["is_finite"] and not shifts:
            self.latest = Solution(form.x_of(found["y"]), found["x"])
        if info["status_val"] == _INTERRUPTED:
            signal.raise_signal(signal.SIGINT)  # SCS has caught it itself.
            checkpoint()
        return found

    def _rough(self) -> dict[str, Any] | None:
        if self._last is None and self._steps_left:
            announce("solving by a first-order method")
            found = self._run(_ROUGH, max(_ROUGH_SHARE * self._steps_left, min(_ROUGH_STEPS, 0.6 * self._steps_left)))
            if found:
                self._last, self._rough_steps = found if found["is_solved"] else None, found["info"]["iter"]
                self.has_converged = found["is_solved"] or found["info"]["status_val"] in _WITHOUT_OPTIMUM
            # Unless it was the time that ran out, it would do no better again.
            checkpoint()
            self._steps_left *= self._last is not None
        return self._last

    def _centre(self, point: Array) -> Array:
        """Inside the cone and its dual alike, and in each block about as large as the point."""
        centre, means = np.zeros(len(point)), []
        for key, blocks in self._blocks.items():
            starts, sizes = self._form.starts[blocks], self._sizes[blocks]
            if key == "z" or not len(blocks):
                continue
            k = ragged_range(np.zeros_like(sizes), np.ones_like(sizes) if key == "q" else sizes)
            block = np.repeat(np.arange(len(blocks)), 1 if key == "q" else sizes)
            places = starts[block] + (k * (2 * sizes[block] - k + 1) // 2 if key == "s" else k)
            centre[places] = np.array(_INSIDE[key])[k] if key in _INSIDE else 1
            group = 0 * block if key == "l" else block
            means.append((places, (np.bincount(group, np.abs(point[places])) / np.bincount(group))[group]))
        least = _LEAST_SHARE * float(np.concatenate([mean for _, mean in means]).mean()) or 1.0
        for places, mean in means:
            centre[places] *= np.maximum(mean, least)
        return centre

    def inner_points(self, persistent: bool) -> Iterator[Solution]:
        """Pairs that may be strictly feasible, the deepest first. Where there are some, they mostly come quickly."""
        for depth in _DEPTHS:
            if not self._inner.get((depth, False)) and (depth, persistent) not in self._inner:
                steps = _ROUGH_SHARE * self._steps_left * persistent
                self._inner[depth, persistent] = self._at_depth(depth, steps)
            yield from filter(None, [self._inner.get((depth, False)) or self._inner[depth, persistent]])

    def _at_depth(self, depth: float, steps: float) -> Solution | None:
        if not (rough := self._rough()):
            return None
        shifts = depth * self._centre(rough["y"]), depth * self._centre(rough["s"])
        found = self._run(depth * _ROUGH / _DEPTHS[0], max(steps, self._rough_steps + _ROUGH_STEPS / 3), shifts)
        return Solution(self._form.x_of(found["y"] + shifts[0]), found["x"]) if found and found["is_solved"] else None

    def answers(self, persistent: bool = True) -> Iterator[Solution]:
        """Ever more accurate ones. Unless `persistent`, only for as long as it converges as quickly as it began."""
        if self._goals != _GOALS:
            yield self.latest
        while self._goals and self._rough():
            announce(f"solving by a first-order method, down to a gap of {self._goals[0]:.0e}")
            found = self._run(self._goals[0], math.inf if persistent else _AS_LONG * self._rough_steps + _ROUGH_STEPS)
            if not (found and found["is_finite"]):
                return
            self._last, self._goals = found, self._goals[found["is_solved"] :]
            yield self.latest
            if not (persistent or found["is_solved"]):
                return
