"""The auxiliary problem where doubles cannot resolve the face.

Errors grow like eps^(1/2^d) with the singularity degree d.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from flint import fmpq

from facered_cli.algebra.entries import Entries, difference, unique
from facered_cli.algebra.kernels import kernel_vectors_near
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import objects
from facered_cli.algebra.types import Array
from facered_cli.interior_point.auxiliary_path import InteriorTest, follow
from facered_cli.interior_point.batch import Algebra
from facered_cli.interior_point.jordan import Lorentzes, Matrices
from facered_cli.interior_point.precise_path import PrecisePath
from facered_cli.interior_point.restarts import IRRATIONAL_BITS, integers
from facered_cli.runtime.budget import announce
from facered_cli.search.rounding.directions import Subspace, rational_directions
from facered_cli.search.rounding.exact_vector import exact_vectors, whole_support
from facered_cli.search.rounding.ranks import Spectrum, by_movement
from facered_cli.search.subproblem import Direction, Interior, Irrational, Subproblem

_FALL = 1e-9
"""How far t falls in one stage: 30 bits, which doubles follow safely."""
_ROUNDING_STAGES = (1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64, 90, 128)
"""The stages after which rounding is tried, about a factor of sqrt(2) apart."""
# A long stretch of the path tells slower falls from rest.
_RATES = (0.1, 0.03, 0.008, 0.002)
_LARGEST_AREA = 1.5e6
"""Constraints times entries. Each is a long integer that every stage rewrites."""
_LARGEST_NOISY_AREA, _NOISY_STAGES = 1e5, 16
"""Rounded data come here only for the sake of the exact rows beside them, so they get less."""
_IRRATIONAL_STAGES = IRRATIONAL_BITS // 33
_ENOUGH_BITS = 900
"""After which a face that has not been recognised is left to a numerical step, if one may be taken."""


def at_high_precision(subproblem: Subproblem) -> Iterator[Direction | Interior | Irrational]:
    noisy, area = bool(subproblem.noise_level), subproblem.form.constraints.m * subproblem.form.space.size
    if not 0 < area <= (_LARGEST_NOISY_AREA if noisy else _LARGEST_AREA):
        return
    if noisy and subproblem.noise.in_entries(subproblem.family.data)[subproblem.family.data.i != subproblem.tau].all():
        return
    rank, subproblem = subproblem.form.constraints.m, subproblem.as_it_stands() if noisy else subproblem
    form, in_kernel = subproblem.form, subproblem.directions_in_kernel
    # Free variables that are independent only by their noise open an interior that is no more real.
    is_opened_by_noise = not in_kernel and form.constraints.m < rank
    path = PrecisePath(form.space, form.exact_constraints())
    spectra: list[Spectrum] = []
    for stage in range(
        1, (_NOISY_STAGES if noisy else _IRRATIONAL_STAGES if subproblem.field else _ROUNDING_STAGES[-1]) + 1
    ):
        announce(f"looking for a smaller face at high precision, gap 1e{round(path.log_t * math.log10(2)):+03}")
        test, end = InteriorTest(path.constraints), None
        for iterate in follow(path.constraints, [_FALL]):
            if point := test.inside(iterate, not in_kernel):
                margin = point[1] * 2.0 ** max(path.log_t, -1000)
                if not noisy or (not is_opened_by_noise and _survives_noise(subproblem, path, *point)):
                    points = partial(_inside, subproblem, path, point[0], not in_kernel)
                    yield Interior(min(margin, 1e-14), None, points, survives_noise=True)
                return
            if direction := test.inside(iterate, in_kernel):
                yield from map(Direction, _inside(subproblem, path, direction[0], in_kernel))
                return
            end = iterate if iterate.t < 0.1 else end
        if end is None:
            return
        y = None if in_kernel or stage not in _ROUNDING_STAGES else path.original_multipliers(end.y)
        path.advance(end)
        if stage not in _ROUNDING_STAGES:
            continue
        path_point = _PathPoint(path, in_kernel)
        spectra.append(path_point.spectrum)
        if len(spectra) < 2:
            continue
        guess = form.vector(_rationals(path_point.x if y is None else y), in_kernel)
        candidates = list(by_movement(spectra[-2], spectra[-1], _RATES))
        looks_rational = False
        for ranks in candidates:
            for proposal in rational_directions(subproblem, ranks, path_point.subspace, guess, over_fields=not noisy):
                looks_rational = True
                yield proposal
        # A rational range that holds no direction is the sign of an interior thinner still.
        if candidates and not looks_rational and -math.inf < candidates[-1].log_gap < -_ENOUGH_BITS:
            yield Irrational()


def _survives_noise(subproblem: Subproblem, path: PrecisePath, point: Array, margin: float) -> bool:
    """Whether the interior is thin only where the data are exact."""
    form, error = subproblem.form, subproblem.noise.model.negligible
    if not subproblem.directions_in_kernel:
        return error * path.growth_of_row_errors(form.rounded[form.independent]) < margin
    pattern = (
        (form.space.vector(Entries.of_array(subproblem.noise.lines)) * form.space.identity).astype(int).astype(object)
    )
    return not form.has_rounded_equations and error * path.growth_of_slack_error(point, pattern) < margin


def _rationals(values: Array) -> Array:
    return objects([fmpq(v) for v in values.tolist()])


def _inside(subproblem: Subproblem, path: PrecisePath, flat: Array, in_kernel: bool) -> Iterator[Entries]:
    """Exact vectors near one that is inside the cone, with as few digits as will do."""
    if in_kernel:
        upper = subproblem.form.space.entries(np.arange(1, len(flat) + 1))
        places = subproblem.form.space.matrix(upper, 1)
        columns = unique(upper.value - 1)
        folded = np.searchsorted(columns, places.value - 1)
        dense = np.zeros((len(columns), len(path.rows)), object)
        np.add.at(dense, folded, path.rows.objects().T)
        equations = Matrix.of_dense(dense.T)
        start = _rationals(integers(flat[columns], 60))
        solutions = kernel_vectors_near(equations.with_values(_rationals(equations.value)), [start])
        vectors = [path.original(solution[folded]) for solution in solutions]
    else:
        vectors = [_rationals(path.original_multipliers(flat))]
    bits = [int(share * (40 - path.log_t)) for share in (0.6, 1.2, 2.4)]
    for vector in vectors:
        guess = subproblem.form.vector(vector, in_kernel)
        yield from exact_vectors(subproblem, whole_support(subproblem, in_kernel), guess, in_kernel, bits)


class _PathPoint:
    """The path's x as integers. On the path s = t / x, so x tells the spectrum and range of both."""

    def __init__(self, path: PrecisePath, in_kernel: bool) -> None:
        self.x = path.original(integers(path.space.identity, 0))
        self._factors = [[_factor(a, block) for block in a.view(self.x)] for a in path.space.algebras]
        sizes = [np.array([pivots for pivots, _, _ in batch]) + path.log_scale for batch in self._factors]
        self.spectrum = Spectrum(sizes if in_kernel else [path.log_t - v[:, ::-1] for v in sizes], path.log_t)

    def subspace(self, batch: int, block: int, dimension: int) -> Subspace:
        pivots, order, columns = self._factors[batch][block]
        bits = int(pivots[0] - pivots[dimension]) + 64
        unit = [(columns[:, k] << bits) // columns[order[k], k] for k in range(dimension)]
        for k in reversed(range(dimension)):
            for later in range(k + 1, dimension):
                unit[k] = unit[k] - (unit[later] * unit[k][order[later]] >> bits)
        rest = difference(np.arange(len(columns)), order[:dimension])
        coefficients = np.column_stack(unit)[rest] * fmpq(1, 1 << bits)
        return Subspace(np.array(order[:dimension]), rest, coefficients)


def _factor(algebra: Algebra, x: Array) -> tuple[list[float], list[int], Array]:
    """log2 of the pivots of a pivoted Cholesky factorisation, their lines, and its unnormalised columns."""
    if isinstance(algebra, Lorentzes):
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
