"""Rung 4 where doubles cannot resolve the face. Errors grow like eps^(1/2^d) with the singularity degree d."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from flint import fmpq

from facered_cli.model.budget import announce
from facered_cli.model.entries import Entries
from facered_cli.model.linear import kernel_vectors_near
from facered_cli.model.matrix import Matrix
from facered_cli.model.numbers import objects
from facered_cli.model.types import Array
from facered_cli.search.exact_vector import exact_vectors, whole_support
from facered_cli.search.path_watch import Watch
from facered_cli.search.proposals import Direction, Interior, Irrational
from facered_cli.search.ranks import Spectrum, by_movement
from facered_cli.search.rounding import Subspace, rational_directions
from facered_cli.search.view import View
from facered_cli.search.zoom import Zoom, integers
from facered_cli.solvers.auxiliary_path import follow
from facered_cli.solvers.jordan import Algebra, Matrices, Spins

_LEG = 1e-9
_LOOKS = (1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64, 90, 128)
# A long stretch of the path tells slower falls from rest.
_RATES = (0.1, 0.03, 0.008, 0.002)
_LARGEST_AREA = 1.5e6
_ENOUGH_BITS = 900


def at_high_precision(view: View) -> Iterator[Direction | Interior | Irrational]:
    system, in_kernel = view.system, view.directions_in_kernel
    if view.noise_level or not 0 < system.constraints.m * system.space.size <= _LARGEST_AREA:
        return
    zoom = Zoom(system.space, system.exact_constraints())
    spectra: list[Spectrum] = []
    for leg in range(1, _LOOKS[-1] + 1):
        announce(f"auxiliary problem, at {-zoom.log_t:.0f} bits")
        watch, end = Watch(zoom.constraints), None
        for iterate in follow(zoom.constraints, [_LEG]):
            if point := watch.inside(iterate, not in_kernel):
                margin = point[1] * 2.0 ** max(zoom.log_t, -1000)
                yield Interior(min(margin, 1e-14), None, partial(_inside, view, zoom, point[0], not in_kernel))
                return
            if direction := watch.inside(iterate, in_kernel):
                yield from map(Direction, _inside(view, zoom, direction[0], in_kernel))
                return
            end = iterate if iterate.t < 0.1 else end
        if end is None:
            return
        y = None if in_kernel or leg not in _LOOKS else zoom.original_multipliers(end.y)
        zoom.advance(end)
        if leg not in _LOOKS:
            continue
        path_point = _PathPoint(zoom, in_kernel)
        spectra.append(path_point.spectrum)
        if len(spectra) < 2:
            continue
        guess = system.vector(_rationals(path_point.x if y is None else y), in_kernel)
        candidates = list(by_movement(spectra[-2], spectra[-1], _RATES))
        looks_rational = False
        for ranks in candidates:
            for proposal in rational_directions(view, ranks, path_point.subspace, guess):
                looks_rational = True
                yield proposal
        # A rational range that holds no direction is the sign of an interior thinner still.
        if candidates and not looks_rational and -math.inf < candidates[-1].log_gap < -_ENOUGH_BITS:
            yield Irrational()
            return


def _rationals(values: Array) -> Array:
    return objects([fmpq(v) for v in values.tolist()])


def _inside(view: View, zoom: Zoom, flat: Array, in_kernel: bool) -> Iterator[Entries]:
    """Exact vectors near one that is inside the cone, with as few digits as will do."""
    if in_kernel:
        upper = view.system.space.entries(np.arange(1, len(flat) + 1))
        places = view.system.space.matrix(upper, 1)
        columns = np.unique(upper.value - 1)
        folded = np.searchsorted(columns, places.value - 1)
        dense = np.zeros((len(columns), len(zoom.rows)), object)
        np.add.at(dense, folded, zoom.rows.T)
        equations = Matrix.of_dense(dense.T)
        start = _rationals(integers(flat[columns], 60))
        solutions = kernel_vectors_near(equations.with_values(_rationals(equations.value)), [start])
        vectors = [zoom.original(solution[folded]) for solution in solutions]
    else:
        vectors = [_rationals(zoom.original_multipliers(flat))]
    bits = [int(share * (40 - zoom.log_t)) for share in (0.6, 1.2, 2.4)]
    for vector in vectors:
        guess = view.system.vector(vector, in_kernel)
        yield from exact_vectors(view, whole_support(view, in_kernel), guess, in_kernel, bits)


class _PathPoint:
    """The path's x as integers. On the path s = t / x, so x tells the spectrum and range of both."""

    def __init__(self, zoom: Zoom, in_kernel: bool) -> None:
        self.x = zoom.original(integers(zoom.space.identity, 0))
        self._factors = [[_factor(a, block) for block in a.view(self.x)] for a in zoom.space.algebras]
        sizes = [np.array([pivots for pivots, _, _ in batch]) + zoom.log_scale for batch in self._factors]
        self.spectrum = Spectrum(sizes if in_kernel else [zoom.log_t - v[:, ::-1] for v in sizes], zoom.log_t)

    def subspace(self, batch: int, block: int, dimension: int) -> Subspace:
        pivots, order, columns = self._factors[batch][block]
        bits = int(pivots[0] - pivots[dimension]) + 64
        unit = [(columns[:, k] << bits) // columns[order[k], k] for k in range(dimension)]
        for k in reversed(range(dimension)):
            for later in range(k + 1, dimension):
                unit[k] = unit[k] - (unit[later] * unit[k][order[later]] >> bits)
        rest = np.setdiff1d(np.arange(len(columns)), order[:dimension])
        coefficients = np.column_stack(unit)[rest] * fmpq(1, 1 << bits)
        return Subspace(np.array(order[:dimension]), rest, coefficients)


def _factor(algebra: Algebra, x: Array) -> tuple[list[float], list[int], Array]:
    """log2 of the pivots of a pivoted Cholesky factorisation, their lines, and its unnormalised columns."""
    if isinstance(algebra, Spins):
        radius = math.isqrt(sum(x[1:] * x[1:]))
        sizes = [math.log2(x[0] + radius), math.log2(max(x[0] - radius, 1))]
        return sizes, [0], np.append(objects([max(radius, 1)]), x[1:])[:, None]
    if not isinstance(algebra, Matrices):
        return [math.log2(x[0])], [0], x[:, None]
    rest, sizes, columns = x.copy(), [], np.zeros_like(x)
    order: list[int] = []
    left = list(range(len(x)))
    while left:
        p = max(left, key=lambda k: rest[k, k])
        pivot = rest[p, p] = max(rest[p, p], 1)
        columns[left, len(order)] = rest[left, p]
        left.remove(p)
        rest[np.ix_(left, left)] -= np.outer(rest[left, p], rest[left, p]) // pivot
        sizes.append(math.log2(pivot))
        order.append(p)
    return sizes, order, columns
