"""From a floating-point vector and its support to a rational vector of the subspace."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from flint import fmpq

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.fields import field_of
from facered_cli.algebra.kernels import kernel_vectors_near
from facered_cli.algebra.matrix import Matrix, by_position
from facered_cli.algebra.numbers import as_binary, as_number, denominator, is_exact, log2_size, objects
from facered_cli.faces.face import Face, whole_face
from facered_cli.faces.restriction import Restriction
from facered_cli.model.cones import Free, Zero
from facered_cli.runtime.budget import require_time_for
from facered_cli.search.subproblem import Interior, Subproblem

COARSE_TO_FINE = (10, 24, 52)


def whole_support(subproblem: Subproblem, in_kernel: bool) -> Face:
    return whole_face(subproblem.family, "equality" if in_kernel else "lmi")


def exact_vectors(
    subproblem: Subproblem, support: Face, guess: Entries, in_kernel: bool, bits: Sequence[int] = COARSE_TO_FINE
) -> Iterator[Entries]:
    """Vectors near the guess, in the kernel or the span, that lie exactly in the span of `support`."""
    require_time_for(len(guess))
    guesses = [_rounded(subproblem, guess, in_kernel, count) for count in bits]
    return (_in_kernel if in_kernel else _in_span)(subproblem, support, guesses)


def _in_span(subproblem: Subproblem, support: Face, guesses: list[Entries]) -> Iterator[Entries]:
    """Solve Z W = 0, where the columns of W span the complement of the support."""
    layout, data, m = support.layout, subproblem.family.effective_data, subproblem.family.m
    columns = {p: {p: fmpq(1)} for p in np.flatnonzero(~support.kept | layout.lines_are(Zero)).tolist()}
    columns |= {p: {p: fmpq(1)} | {k: -v for k, v in row.items()} for p, row in support.tied.items()}
    w = Matrix.of_rows(columns, (layout.lines, layout.lines), True).transposed
    both = data.mirrored()
    source, at = w.spread(both.j)
    terms, p = both.take(source).exact, w.column[at]
    names, equation = np.unique(np.where(layout.matrix_lines[p], terms.i, p) * layout.lines + p, return_inverse=True)
    equations = Matrix.summed(equation, terms.row, terms.value * w.value[at], (len(names), m))
    for y in kernel_vectors_near(equations, [guess.array(m) for guess in guesses]):
        yield Entries.of_array(y).exact


def _in_kernel(subproblem: Subproblem, support: Face, guesses: list[Entries]) -> Iterator[Entries]:
    restriction = Restriction(subproblem.family, "equality", support)
    layout, data = restriction.problem.layout, restriction.problem.effective_data
    matrix, i, j = by_position(data.with_values(data.exact.value * data.weight), subproblem.family.m)
    used = i * layout.lines + j
    inside, outside = [], []
    for x in map(restriction.lower, guesses):
        keys = x.i * layout.lines + x.j
        met = np.isin(keys, used, assume_unique=True)
        inside.append(np.full(len(used), fmpq(0)))
        inside[-1][np.searchsorted(used, keys[met])] = x.value[met]
        outside.append(x.take(~met))
    free = set(np.flatnonzero(layout.lines_are(Free)[i]).tolist())
    for solution, rest in zip(kernel_vectors_near(matrix, inside, free), outside, strict=False):
        yield restriction.lift(Entries.joined(Entries.single(i, j, solution), rest))


def interior_near(subproblem: Subproblem, guess: Entries, margin: float, measured: bool = True) -> Interior:
    in_kernel = not subproblem.directions_in_kernel
    return Interior(
        margin,
        guess,
        lambda: exact_vectors(subproblem, whole_support(subproblem, in_kernel), guess, in_kernel),
        measured,
    )


def _rounded(subproblem: Subproblem, guess: Entries, in_kernel: bool, bits: int) -> Entries:
    """The guess to so many bits of its largest scaled entry."""
    scaled = subproblem.scaling.unscaled(guess, in_kernel, power=-1)
    if not len(scaled):
        return scaled.exact
    largest = max(abs(scaled.value))
    if is_exact(scaled.value):
        unit = fmpq(2) ** (bits - log2_size(largest))
        values = objects([fmpq((v * unit + fmpq(1, 2)).floor()) for v in scaled.value])
    else:
        values = as_binary(np.rint(np.ldexp(scaled.value / largest, bits)))
    return subproblem.scaling.unscaled(Entries.single(scaled.i, scaled.j, values), in_kernel)


def tidied(direction: Entries) -> Entries:
    """A positive multiple: coprime integers where those are short, else with entries of size about 1."""
    values = [as_number(v) for v in direction.exact.value.tolist()]
    if not values:
        return direction
    largest = max(map(abs, values))
    common = 1 if field_of(values) else math.gcd(*{int(v.p) for v in values})
    factor = fmpq(math.lcm(*set(map(denominator, values))), common)
    if log2_size(largest * factor) > 200:
        factor = fmpq(2) ** -log2_size(largest)
    return direction.with_values(objects(values) * factor)
