"""From an approximate direction to exact ones: round its range, then solve for the direction exactly."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product, takewhile

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat

from facered_cli.algebra.entries import Entries, difference, unique
from facered_cli.algebra.numbers import as_binary, as_float, is_exact, nearby_fractions, objects
from facered_cli.algebra.qr import pivoted_qr
from facered_cli.algebra.types import Array, Vector
from facered_cli.faces.face import Face, dropping
from facered_cli.interior_point.batch import Algebra
from facered_cli.model.cones import Cut, Lorentz, RotatedLorentz
from facered_cli.model.cones.base import cut_to_ray
from facered_cli.runtime.budget import checkpoint
from facered_cli.runtime.record import record
from facered_cli.search.rounding.algebraic import Recogniser
from facered_cli.search.rounding.exact_vector import exact_vectors, whole_support
from facered_cli.search.rounding.ranks import Ranks
from facered_cli.search.subproblem import Direction, Subproblem

_TRUSTED_SHARES = (0.9, 0.65, 0.45, 0.3)
_ALGEBRAIC_SHARES = (0.9, 0.45)
_LARGEST_LATTICE = 80
_LEAST_PIVOT = 0.02


@record
class Subspace:
    """x[rest] = coefficients @ x[leading], within one block of the form."""

    leading: Array
    rest: Array
    coefficients: Array
    base: int = 1
    """The coefficients are to be recognised in units that are powers of this. With 1, those are the file's."""

    @staticmethod
    def spanned_by(columns: Array, leading: Array | None = None) -> "Subspace":
        n, k = columns.shape
        leading = pivoted_qr(columns.T)[1][:k] if leading is None else leading
        rest = difference(np.arange(n), leading)
        return Subspace(leading, rest, np.linalg.solve(columns[leading].T, columns[rest].T).T)

    @staticmethod
    def sparsest(columns: Array, error: float) -> "list[Subspace]":
        """Three forms, by rising count of the coefficients that this error in the columns does not explain.

        In a relaxation, pivots in the order of the lines give the sparse and simple form of a Gröbner basis.
        """
        axes, forms = np.linalg.qr(columns)[0], []
        for leading in (len(axes) - 1 - _first_rows(axes[::-1]), _first_rows(axes), None):
            form = Subspace.spanned_by(axes, leading)
            sizes = np.abs(form.coefficients)
            forms.append(replace(form, coefficients=form.coefficients * (sizes > 10 * error * max(sizes.max(), 1))))
        return sorted(forms, key=lambda form: np.count_nonzero(np.abs(form.coefficients) > error**0.5))

    @property
    def complement(self) -> "Subspace":
        return Subspace(self.rest, self.leading, -self.coefficients.T)

    def vectors(self, lines: Array) -> list[Vector]:
        """A basis, on the lines of this block."""
        tails = [
            dict(zip(lines[self.rest[v != 0]].tolist(), v[v != 0].tolist(), strict=True)) for v in self.coefficients.T
        ]
        return [{line: 1.0} | tail for line, tail in zip(lines[self.leading].tolist(), tails, strict=True)]


def _first_rows(axes: Array) -> Array:
    """A basis among the rows. Each is the first that is not far nearer to the span of those before than another."""
    rest, found = axes.copy(), []
    for _ in axes.T:
        squares = np.einsum("ij,ij->i", rest, rest)
        found.append(first := int((squares >= _LEAST_PIVOT**2 * squares.max()).argmax()))
        rest -= np.outer(rest @ rest[first] / squares[first], rest[first])
    return np.array(found)


KernelSide = Callable[[int, int, int], Subspace]
"""Given a batch, a block and a dimension: where the kernel's vector has its large eigenvalues."""


def kernel_side_of(algebras: list[Algebra], direction: Array, in_kernel: bool) -> KernelSide:
    def subspace(batch: int, block: int, dimension: int) -> Subspace:
        algebra = algebras[batch]
        columns = algebra.spectral(algebra.view(direction)[block : block + 1])[1][0]
        return Subspace.spanned_by(columns[:, :dimension] if in_kernel else columns[:, -dimension:])

    return subspace


def rational_directions(
    subproblem: Subproblem,
    ranks: Ranks,
    kernel_side: KernelSide,
    guess: Entries,
    known: dict[int, Cut] | None = None,
    over_fields: bool = False,
) -> Iterator[Direction]:
    """`known` holds the supports in blocks that are not symmetric. `over_fields` tries those after the rationals."""
    layout, in_kernel = subproblem.family.layout, subproblem.directions_in_kernel
    unused, partial = [np.zeros(0, int)], {}
    for batch, (algebra, counts) in enumerate(zip(subproblem.form.space.algebras, ranks.counts, strict=True)):
        unused.append(algebra.lines[counts == 0].ravel())
        for k in np.flatnonzero((counts > 0) & (counts < algebra.rank)).tolist():
            dimension = int(counts[k] if in_kernel else algebra.rank - counts[k])
            partial[int(layout.block_of[algebra.lines[k, 0]])] = [kernel_side(batch, k, dimension)]
    scales, bits = subproblem.form.line_scales, -ranks.log_gap
    for support in supports(subproblem, np.concatenate(unused), partial, scales, bits, [], over_fields):
        support.apply(known or {})
        yield from map(Direction, exact_vectors(subproblem, support, guess, in_kernel))


def supports(
    subproblem: Subproblem,
    unused: Array,
    partial: dict[int, list[Subspace]],
    scales: Array,
    bits: float,
    tried: list[dict[int, Cut]],
    over_fields: bool = False,
) -> Iterator[Face]:
    """Exact faces that a direction may lie in, other than those `tried`, as fewer and fewer `bits` are trusted.

    It vanishes on the lines `unused`. For each block in which it is singular, `partial` has the `KernelSide` in one or
    more forms, in units with these `scales`.
    """
    for share, is_algebraic in [*product(_TRUSTED_SHARES, [False]), *product(_ALGEBRAIC_SHARES * over_fields, [True])]:
        cuts, recogniser = {}, Recogniser(subproblem.field) if is_algebraic else None
        for block, forms in partial.items():
            found = (_support(subproblem, block, form, scales, share * bits, recogniser) for form in forms)
            if (cut := next(filter(None, found), None)) is None:
                break
            cuts[block] = cut
        if len(cuts) == len(partial) and (cuts := cuts | dropping(subproblem.family.layout, unused)) not in tried:
            tried.append(cuts)
            support = whole_support(subproblem, subproblem.directions_in_kernel)
            support.apply(cuts)
            yield support


def _algebraic(approximation: Array, bits: int, recogniser: Recogniser) -> Array | None:
    found = list(takewhile(lambda v: v is not None, (recogniser.number(v, bits) for v in approximation.flat)))
    return objects(found).reshape(approximation.shape) if len(found) == approximation.size else None


def _support(
    subproblem: Subproblem, block: int, subspace: Subspace, scales: Array, bits: float, recogniser: Recogniser | None
) -> Cut | None:
    """The face of one block that the direction lies in, in the family's coordinates."""
    layout, leading, rest = subproblem.family.layout, subspace.leading, subspace.rest
    scales = scales[layout.starts[block] : layout.starts[block + 1]]
    powers = np.rint(np.log2(scales) / math.log2(subspace.base)) if subspace.base > 1 else np.zeros(len(scales))
    scales = scales / subspace.base**powers
    factors = scales[rest, None] / scales[leading]
    exact = is_exact(subspace.coefficients)
    unscaled = subspace.coefficients * (as_binary(factors.ravel()).reshape(factors.shape) if exact else factors)
    if not exact:
        bits = min(bits, 46)
    bits = max(bits - np.log2(max(factors.max(), 1)) / 2, 3)
    simple = _algebraic(unscaled, int(bits), recogniser) if recogniser else recognised(unscaled, bits)
    if simple is None:
        return None
    if powers.any():
        units = objects([fmpq(subspace.base) ** int(power) for power in powers])
        simple = simple * units[rest, None] / units[leading]
    cone = layout.cones[block]
    if isinstance(cone, Lorentz):
        ray = np.insert(simple[:, 0], leading[0], fmpq(1)).tolist()
        if isinstance(cone, RotatedLorentz):
            ray[:2] = (ray[0] + ray[1]) / 2, ray[0] - ray[1]
        ray = ray if cone.height(ray) > 0 else [-v for v in ray]
        return cut_to_ray(ray if subproblem.directions_in_kernel else cone.reflected(ray), None)
    if not subproblem.directions_in_kernel:
        leading, rest, simple = rest, leading, -simple.T
    rows = zip(rest.tolist(), simple.tolist(), strict=True)
    return Cut({p: {k: v for k, v in zip(leading.tolist(), row, strict=True) if v} for p, row in rows})


def recognised(approximation: Array, bits: float) -> Array | None:
    """The rational coefficients of a `Subspace` within about 2^-bits of these, if too simple to be there by chance."""
    simple = _by_fractions(as_float(approximation.ravel()), 2.0 ** -min(bits, 48))
    if simple is not None and bits <= 60:
        return simple.reshape(approximation.shape)
    if sum(approximation.shape) > _LARGEST_LATTICE or bits < 8:
        return None
    exact: Array = as_binary(approximation.ravel()).reshape(approximation.shape)
    if len(exact) >= len(exact.T):
        return _by_lattice(exact, int(bits))
    # The orthogonal complement has the smaller dimension, and so needs fewer digits.
    complement = _by_lattice(exact.T, int(bits))
    return None if complement is None else complement.T


def _by_fractions(values: Array, tolerance: float) -> Array | None:
    numerator, denominator = nearby_fractions(values, tolerance, 0.5 / math.sqrt(tolerance))
    if not denominator.all() or math.lcm(*unique(denominator).astype(int).tolist()) * tolerance > 1:
        return None
    return objects([fmpq(int(p), int(q)) for p, q in zip(numerator, denominator, strict=True)])


def _by_lattice(approximation: Array, bits: int) -> Array | None:
    """LLL finds short integer vectors near the subspace, one common denominator serving a whole vector."""
    rest, leading = approximation.shape
    weight, n = 1 << bits, rest + leading
    checkpoint(flops=10.0 * n**4 * bits)
    lattice = np.zeros((n, n), object)
    lattice[:leading, :leading] = np.eye(leading, dtype=int)
    lattice[:leading, leading:] = [[int((v * weight).floor()) for v in row] for row in approximation.T]
    lattice[leading:, leading:] = np.eye(rest, dtype=int).astype(object) * weight
    reduced = objects([int(v) for v in fmpz_mat(lattice.tolist()).lll().entries()]).reshape(n, n)
    lengths = (reduced * reduced).sum(axis=1)
    if 9 * max(lengths[:leading]) > min(lengths[leading:]):
        return None
    heads = reduced[:leading, :leading]
    tails = (heads @ lattice[:leading, leading:] - reduced[:leading, leading:]) // weight
    try:
        solved = fmpq_mat(heads.tolist()).solve(fmpq_mat(tails.tolist()))
    except ZeroDivisionError:
        return None
    return objects(solved.entries()).reshape(leading, rest).T
