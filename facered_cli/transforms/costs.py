"""What each kind of method would take on a problem, from its sizes alone: rough fits, in seconds on one machine."""

import math
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from facered_cli.algebra.entries import unique
from facered_cli.algebra.multifrontal import FEWEST_PIVOTS, Fronts, front_seconds
from facered_cli.algebra.numbers import as_float
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Exponential, Nonnegative, Power, Psd, Zero
from facered_cli.model.problem import Problem
from facered_cli.runtime.budget import ONE_SECOND, memory_allowed
from facered_cli.runtime.record import record

Method: TypeAlias = Literal["dense", "sparse", "clarabel"]
"""What an interior-point method factorises: a Schur complement, or the whole system with a square for each block."""

_ITERATIONS = 18
_BLOCK, _BLOCK_ENTRY = 1e-5, 3e-7
"""For a small block in a batch, and for each of its entries."""
_FEW_CONSTRAINTS, _LONG_COLUMN = 500, 300
_DENSE_FLOP, _SPARSE_FLOP, _PAIR, _ENTRY = 2e-11, 1e-10, 1.2e-8, 1e-8
"""In BLAS and in a sparse factorisation; for a pair of entries in a Schur complement; for any entry in passing."""
_SCHUR_BYTES, _CLARABEL_BYTES = 32, 60
"""For each entry of the Schur complement, and of a PSD block's dense share in Clarabel."""
_LONG_COLUMNS = 50
"""So many of the longest border a sparse factorisation without filling it in."""
_WORTHWHILE = 0.7
"""Of the time: the most that may be left after a step."""
NO_TIME = 0.005
"""Seconds of a solve that nobody would notice."""
_NOTICED, _ENOUGH_STEPS, _MANY_STEPS = 0.3, 900, 1200
"""An interior-point method gives way only if it takes so long, and the time of enough first-order steps."""
_FEW_STEPS = 100
_LEAST_LOW_RANK, _DENSE_TEST = 1.0, 1e-6
_WORK_PER_NUMBER, _BYTES_PER_NUMBER = 5e4, 500
"""Of a solve at high precision, which rewrites the problem as a dense matrix of long integers."""
_MANY_CONSTRAINTS, _SPARSE_SHARE, _SMALL_ORDER = 1000, 0.02, 4


def schur_seconds(m: float, orders: Array, counts: Array) -> float:
    """For PSD blocks of these orders, in which the constraints have so many entries."""
    by_products = np.minimum(m, counts) * (1e-5 + 1e-9 * (orders**2 + counts))
    forming = np.minimum(_PAIR * counts**2 / 2, by_products).sum() + _ENTRY * m**2
    return _ITERATIONS * float(_DENSE_FLOP * (m**3 / 3 + 15 * (orders**3).sum()) + forming)


def _sparse_seconds(orders: Array, rows: Array, factorising: float) -> float:
    """For blocks that meet so many constraints each, and one factorisation of this many seconds."""
    blocks = _BLOCK + _BLOCK_ENTRY * orders**2 + 15 * _DENSE_FLOP * orders**3
    return _ITERATIONS * (float((blocks + _PAIR * rows**2).sum()) + factorising)


def _clarabel_seconds(orders: Array) -> float:
    sides = orders**2 / 2
    return _ITERATIONS * float((_SPARSE_FLOP * sides**3 / 3 + _ENTRY * sides**2).sum())


def method_for(problem: Problem, wanted: Method) -> Method:
    """Our sparse Schur complement takes only PSD blocks and nonnegative numbers."""
    takes = problem.layout.lines_are(Psd, Nonnegative, Zero).all()
    return "clarabel" if wanted == "sparse" and not takes else wanted


def seconds_on_cliques(method: Method, m: float, orders: Array, rows: Array, overlaps: Array) -> float:
    """Each meets so many constraints, of which so many are shared with its parent."""
    if method == "dense":
        return schur_seconds(m, orders, rows) + _ITERATIONS * _BLOCK * len(orders)
    if method == "clarabel":
        return _clarabel_seconds(orders) + _ITERATIONS * _BLOCK * len(orders)
    # Small fronts are joined, so only their rows count.
    joined = np.maximum(FEWEST_PIVOTS / np.maximum(rows - overlaps, 1), 1)
    pivots = joined * (rows - overlaps)
    return _sparse_seconds(orders, rows, float((front_seconds(pivots, pivots + overlaps) / joined).sum()))


def in_long_columns(blocks: Array, is_number: Array) -> Array:
    """Which entries are those of the few variables, such as tau, that would fill a sparse Schur complement in."""
    is_long = np.bincount(blocks[is_number], minlength=blocks.max(initial=0) + 1) > _LONG_COLUMN
    return np.asarray(is_long[blocks] & (is_long.sum() <= _LONG_COLUMNS))


def fronts_if_quicker(blocks: Array, rows: Array, m: int) -> Fronts | None:
    """For the Schur complement of constraints that have entries in these blocks, unless a dense one will do."""
    fronts = Fronts.of(blocks, rows, m) if m > _FEW_CONSTRAINTS else None
    return fronts if fronts and fronts.seconds < _DENSE_FLOP * m**3 / 3 + _ENTRY * m**2 else None


@record
class Costs:
    problem: Problem
    method: Method = "dense"
    """The kind that `is_clearly_above` compares."""

    @cached_property
    def _orders(self) -> Array:
        layout = self.problem.layout
        return layout.sizes[layout.blocks_are(Psd)].astype(float)

    @cached_property
    def schur(self) -> float:
        """Of an interior-point method that factorises a dense Schur complement, as CSDP and our own do."""
        layout, a = self.problem.layout, self.problem.constraints
        counts = np.bincount(layout.block_of[a.i], minlength=len(layout))[layout.blocks_are(Psd)]
        return schur_seconds(self.problem.m, self._orders, counts.astype(float))

    @cached_property
    def path(self) -> float:
        """Infinite where it does not apply or fit."""
        applies = not self.problem.layout.blocks_are(Exponential, Power).any()
        fits = _SCHUR_BYTES * self.problem.m**2 <= memory_allowed()
        return min(self.schur if applies and fits else math.inf, self.sparse)

    @cached_property
    def sparse(self) -> float:
        """Of our method with a sparse Schur complement; infinite where it would take a dense one."""
        layout, a, m = self.problem.layout, self.problem.constraints, self.problem.m
        if method_for(self.problem, "sparse") != "sparse" or len(self._orders) < 2:
            return math.inf
        blocks = np.where(layout.matrix_lines, layout.starts[layout.block_of], np.arange(layout.lines))[a.i]
        stays = ~in_long_columns(blocks, layout.lines_are(Nonnegative)[a.i])
        fronts = fronts_if_quicker(blocks[stays], a.row[stays], m)
        if fronts is None or _SCHUR_BYTES * fronts.area > memory_allowed():
            return math.inf
        rows = np.bincount(layout.block_of[unique(blocks * m + a.row) // m], minlength=len(layout))
        return _sparse_seconds(self._orders, rows[layout.blocks_are(Psd)].astype(float), fronts.seconds)

    @cached_property
    def seconds(self) -> float:
        """Of the method that is meant, or of a dense Schur complement if that is less."""
        method = method_for(self.problem, self.method)
        if method == "dense" or len(self._orders) < 2:
            return self.schur
        by_clarabel = self.clarabel + _ITERATIONS * _BLOCK * (len(self._orders) + self.problem.m)
        return min(self.schur, self.sparse if method == "sparse" else by_clarabel)

    def is_clearly_above(self, other: "Costs") -> bool:
        """Whether a step to the other problem pays. Any solver passes over each entry of a block."""
        entries = ((costs._orders**2).sum() + costs.problem.layout.lines for costs in (self, other))
        ours, theirs = np.array([self.seconds, other.seconds]) + _ITERATIONS * _ENTRY * np.array(list(entries))
        if theirs > NO_TIME or theirs <= _WORTHWHILE * ours:
            return bool(theirs <= _WORTHWHILE * ours)
        # Where time does not matter, the smaller problem is the better one, even if it is denser.
        before, after = (costs.problem.m**3 + (costs._orders**3).sum() for costs in (self, other))
        return bool(ours > NO_TIME or after <= _WORTHWHILE * before)

    @cached_property
    def clarabel(self) -> float:
        """For its dense blocks alone."""
        sides = self._orders**2 / 2
        if _CLARABEL_BYTES * (sides**2).sum() > memory_allowed():
            return math.inf
        return _clarabel_seconds(self._orders)

    @cached_property
    def low_rank(self) -> float:
        """Nearly all of it is the test of the dense pair. Infinite unless the constraints fix one block's diagonal."""
        problem, a, n = self.problem, self.problem.constraints, self.problem.m
        if problem.layout.cones != (Psd(n),) or not np.array_equal(a.row, np.arange(n)) or (a.i != a.j).any():
            return math.inf
        fixes_diagonal = len(unique(a.i)) == n and (as_float(problem.b) * a.floats.value > 0).all()
        return _LEAST_LOW_RANK + _DENSE_TEST * n**2 + 100 * _ENTRY * len(problem.data) if fixes_diagonal else math.inf

    @cached_property
    def first_order_step(self) -> float:
        layout, m, a, orders = self.problem.layout, self.problem.m, self.problem.constraints, self._orders
        uses = np.sort(np.unique(a.i * layout.lines + a.j, return_counts=True)[1])[:-_LONG_COLUMNS].astype(float)
        factor = min(float(uses @ uses), m**2 / 2) + len(a)
        curved = 30 * int(layout.blocks_are(Exponential, Power).sum())
        spectra = (1e-7 * orders**2 + 2e-10 * orders**3).sum()
        return float(spectra + 1e-9 * factor + _ENTRY * (m + layout.lines + curved) + 1e-5)

    @property
    def least(self) -> float:
        """Of whichever kind of method suits the problem."""
        return min(self.seconds, _MANY_STEPS * self.first_order_step)

    def first_order_steps(self, rival: float) -> float:
        """How many to try before a method that takes `rival` seconds: none, or as many as take half as long."""
        # What one clique learns takes such a method many steps to pass on to the next.
        if rival < _NOTICED or not len(self._orders) or self.sparse < math.inf:
            return 0
        steps = rival / self.first_order_step
        return steps / 2 if steps >= _ENOUGH_STEPS else 0

    @property
    def suits_projections(self) -> bool:
        """For the search for a face. They do badly on many small blocks, for the same reason."""
        is_slow = len(self._orders) > 0 and self.schur > _NOTICED and self.sparse == math.inf
        return is_slow and self.path > _FEW_STEPS * self.first_order_step

    @cached_property
    def _dense_size(self) -> float:
        """Of the problem as a dense matrix, beside the weights of its rows."""
        layout, m = self.problem.layout, self.problem.m
        return (m + 1) * float((self._orders**2).sum() + layout.sizes[~layout.blocks_are(Psd)].sum() + m)

    @property
    def precise_work(self) -> float:
        """Of one restart of the path at high precision."""
        return _WORK_PER_NUMBER * self._dense_size

    @property
    def precise_fits(self) -> bool:
        return _BYTES_PER_NUMBER * self._dense_size <= memory_allowed()

    @property
    def is_small(self) -> bool:
        """Whether high precision takes under a second. On other problems it costs more than the solve."""
        return self.precise_work <= ONE_SECOND


def is_sparse(problem: Problem) -> bool:
    """With many constraints."""
    return problem.m > _MANY_CONSTRAINTS and len(problem.data) <= _SPARSE_SHARE * problem.m * problem.layout.lines


def is_large_and_sparse(problem: Problem) -> bool:
    """Whether a sparse factorisation is far cheaper than a dense matrix of order m, or than eliminating variables."""
    return is_sparse(problem) and problem.layout.largest_order <= _SMALL_ORDER
