"""The subspace L of a side's points on a face, and the orthogonal projection on it. Directions are orthogonal to L.

Free variables and dependent rows stay in, and so does the cone: a face is only a projection in it. So the rows are
as sparse as the user wrote them, and those of a relaxation are nearly orthogonal.
"""

from collections.abc import Callable
from copy import copy

import numpy as np
from scipy import sparse

from facered_cli.accuracy.units import Scaling
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.fill import factor_seconds
from facered_cli.algebra.krylov import minres
from facered_cli.algebra.types import Array
from facered_cli.interior_point.batch import Algebra
from facered_cli.interior_point.jordan import Matrices
from facered_cli.interior_point.space import SymmetricSpace, straightened, straightening
from facered_cli.model.cones import Free
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side
from facered_cli.runtime.budget import ONE_SECOND, checkpoint
from facered_cli.runtime.record import record

FINEST = 1e-15
_PLAIN_STEPS, _MOST_STEPS = 300, 3000
"""Where a projection takes more than the first, the rows' Gram matrix is factorised."""
_SHIFT, _ROUNDS = 3e-8, 15
"""Dependent rows make the system singular, where MINRES breaks down. So it is shifted, and the solution refined."""
_SECONDS_A_PAIR = 6e-9
"""In SciPy's sparse product, which cannot be interrupted. A pair shares a column."""
_FLOPS_AN_ENTRY = 20
"""What a pass over a sparse matrix or a vector costs, in flops of BLAS."""


@record
class Split:
    """A vector on the face, as the sum of a point and a direction."""

    point: Array
    y: Array
    """The multipliers of whichever part is in the span."""
    free: Array
    """The free lines of the part in the kernel."""
    off: Array
    """That part's entries off the face."""
    residual: float
    """The most by which an equation of length 1, or the face, is missed."""


class _Peirce:
    """The orthogonal projection on the span of a face, which is given by the idempotent that is `off` it."""

    def __init__(self, space: SymmetricSpace, off: Array) -> None:
        self._space, self.off, self._axes = space, off, list[Array | None]()
        for algebra in space.algebras:
            if not (part := algebra.view(off)).any():
                self._axes.append(None)
            elif isinstance(algebra, Matrices):
                values, columns = algebra.spectral(part)
                is_off = values > 0.5
                self._axes.append((columns * is_off[:, None, :])[:, :, : is_off.sum(axis=1).max()].copy())
            else:
                self._axes.append(algebra.identity() - part)

    def part(self, flat: Array) -> Array:
        parts = []
        for algebra, axes in zip(self._space.algebras, self._axes, strict=True):
            v = algebra.view(flat)
            if axes is not None and isinstance(algebra, Matrices):
                half = v @ axes
                half = (half - axes @ (axes.mT @ half) / 2) @ axes.mT
                v = v - half - half.mT
            elif axes is not None:
                v = algebra.up(axes, v)
            parts.append(v)
        return self._space.joined(parts)


class Subspaces:
    def __init__(self, family: Problem, scaling: Scaling, side: Side) -> None:
        self.side, self.scaling, self._straightening = side, scaling, straightening(family.layout)
        self._family = family
        self.space = space = SymmetricSpace(straightened(family.layout))
        data = self._straightening.apply(scaling.apply(family.effective_data.floats), exact=False)
        found, free = space.unsorted_matrix(data, family.m), data.take(family.layout.lines_are(Free)[data.i])
        rows = sparse.csr_array((found.value, (found.row, found.column)), found.shape)
        self._free_lines, columns = np.unique(free.i, return_inverse=True)
        border = sparse.csr_array((free.value, (free.row, columns)), (family.m, len(self._free_lines)))
        # A long column, such as b, costs MINRES one step if it is left out of the rows' lengths.
        self._is_long = np.bincount(found.column, minlength=space.size) > max(20, family.m**0.5 * 5)
        squares = np.bincount(found.row, found.value**2 * ~self._is_long[found.column], family.m)
        squares = np.where(squares > 0, squares, np.bincount(data.row, data.value**2, family.m))
        self._row_units = np.where(squares > 0, squares, 1) ** -0.5
        self._rows, border = (sparse.diags_array(self._row_units) @ part for part in (rows, border))
        self._free_units = (border * border).sum(axis=0) ** -0.5
        self._border = border @ sparse.diags_array(self._free_units)
        self._columns, self._equations = self._rows.T.tocsr(), self._border.T.tocsr()
        self._precondition: Callable[[Array], Array] | None = None
        self._may_factorise = True
        self._face = _Peirce(space, np.zeros(space.size))
        self._binds = False
        """Whether the face's span cuts L down, which it does not where all of L lies in it."""

    def without(self, idempotent: Array) -> "Subspaces":
        """For the smaller face that is orthogonal to this."""
        other, probe = copy(self), self.random_point()
        other._face = _Peirce(self.space, self._face.off + idempotent)
        other._binds = self._binds or bool(np.linalg.norm(probe - other.on_face(probe)) > 1e-11 * np.linalg.norm(probe))
        if other._binds:
            other._precondition, other._may_factorise = None, True
        return other

    def rescaled(self, factors: Array) -> "Subspaces":
        """In the units in which a point X is DXD, for the diagonal matrix D of these factors."""
        lines = self.scaling.lines * factors ** (1 if self.side == "lmi" else -1)
        other = Subspaces(self._family, Scaling(self.scaling.rows, lines), self.side)
        other._face, other._binds = _Peirce(self.space, self.range_of(self._face.off, 1 / factors, False)), self._binds
        return other

    def stretched(self, flat: Array, factors: Array) -> Array:
        def part(algebra: Algebra) -> Array:
            own = factors[algebra.lines]
            products = own[:, :, None] * own[:, None, :] if isinstance(algebra, Matrices) else own**2
            return np.asarray(algebra.view(flat) * products)

        return self.space.joined(list(map(part, self.space.algebras)))

    def range_of(self, idempotent: Array, factors: Array, on_face: bool = True) -> Array:
        """The idempotent with the range of this one once it is stretched, and perhaps projected on the face."""
        parts = [algebra.view(idempotent) for algebra in self.space.algebras]
        for k, algebra in enumerate(self.space.algebras):
            if isinstance(algebra, Matrices) and parts[k].any():
                values, columns = algebra.spectral(parts[k])
                axes = columns * factors[algebra.lines][:, :, None]
                axes = (
                    np.linalg.qr(axes - on_face * algebra.view(self._face.off) @ axes)[0] * (values > 0.5)[:, None, :]
                )
                parts[k] = axes @ axes.mT
        return self.space.joined(parts)

    def balancing(self, flat: Array) -> Array:
        """Powers of two that give this point of the face, filled up to the cone, about a unit diagonal."""
        factors = np.ones(len(self.scaling.lines))
        for algebra in self.space.algebras:
            v = algebra.view(flat + self._face.off)
            sizes = np.einsum("kii->ki", v) if isinstance(algebra, Matrices) else v[:, :1]
            factors[algebra.lines] = np.exp2(np.rint(-np.log2(np.maximum(sizes, 1)) / 2))
        return factors

    @property
    def identity(self) -> Array:
        """Of the face."""
        return np.asarray(self.space.identity - self._face.off)

    def on_face(self, flat: Array) -> Array:
        return self._face.part(flat)

    def spectra(self, flat: Array) -> list[tuple[Array, Array]]:
        """For each batch, of a vector on the face. The eigenvalues off the face are the largest."""
        shifted = flat + (1 + 2 * np.linalg.norm(flat)) * self._face.off
        checkpoint(flops=sum(algebra.size * (3.0 * algebra.rank + 500) for algebra in self.space.algebras))
        return [algebra.spectral(algebra.view(shifted)) for algebra in self.space.algebras]

    def random_point(self, seed: int = 0) -> Array:
        flat = self.space.symmetrised(np.random.default_rng(seed).standard_normal(self.space.size))
        return self.project(self.on_face(flat), FINEST)

    def project(self, flat: Array, accuracy: float) -> Array:
        """A vector on the face on L, to this share of its length."""
        return self.split(flat, accuracy).point

    def split(self, flat: Array, accuracy: float) -> Split:
        """Least squares with equality constraints, as one symmetric system for y and the constraints' multipliers."""
        m, is_lmi = self._rows.shape[0], self.side == "lmi"
        first_off = m + len(self._free_lines)
        flops = _FLOPS_AN_ENTRY * (2 * (self._rows.nnz + self._border.nnz) + self.space.size * (1 + 8 * self._binds))

        def times(unknown: Array) -> Array:
            checkpoint(flops=flops)
            y, free, off = np.split(unknown, [m, first_off])
            spanned = self._columns @ y
            if self._binds:
                inside = self.on_face(spanned)
                spanned, off = (spanned + off, spanned - inside) if is_lmi else (inside, off)
            return np.concatenate([self._rows @ spanned + self._border @ free, self._equations @ y, off])

        right = np.zeros(first_off + self.space.size * (self._binds and is_lmi))
        right[:m], goal = self._rows @ flat, accuracy * float(np.linalg.norm(flat))
        unknown, left, shifts = np.zeros(len(right)), right, np.where(np.arange(len(right)) < m, _SHIFT, -_SHIFT)
        for _ in range(_ROUNDS):
            if (size := float(np.linalg.norm(left))) <= goal:
                break
            most, share = _PLAIN_STEPS if self._may_factorise else _MOST_STEPS, max(goal / size, _SHIFT)
            step, is_done = minres(lambda v: times(v) + shifts * v, left, share / 2, most, self._precondition)
            if not is_done and self._may_factorise:
                self.factorise(flops * _MOST_STEPS / ONE_SECOND)
            unknown += step
            left = right - times(unknown)
            if np.linalg.norm(left) > size / 10 and is_done:
                break
        y, free, off = np.split(unknown, [m, first_off])
        spanned, misses = self._columns @ y, left[m:] if is_lmi else left[:m]
        if self._binds:
            spanned = self.on_face(spanned)
        whole = spanned if is_lmi else flat - spanned
        # L was seen to lie in the face's span, but only to within rounding.
        point = whole if self._binds else self.on_face(whole)
        residual = max(np.abs(misses).max(initial=0), np.abs(point - whole).max())
        return Split(point, y, -free, -off, float(residual))

    def factorise(self, seconds: float) -> None:
        """Precondition by the rows' Gram matrix, if that takes at most so long. Long columns only border it."""
        from scipy.sparse.linalg import splu

        self._may_factorise = False
        short, long = self._rows[:, ~self._is_long], self._rows[:, self._is_long]
        (m, extra), lengths = long.shape, np.diff(short.tocsc().indptr).astype(float)
        if _SECONDS_A_PAIR * (lengths @ lengths) > seconds:
            return
        gram = short @ short.T + _SHIFT * sparse.eye_array(m)
        if (needed := factor_seconds(gram, np.diff(long.tocsc().indptr))) > seconds:
            return
        checkpoint(needed)
        bordered = sparse.block_array([[gram, long], [long.T, -sparse.eye_array(extra)]], format="csc")
        solve = splu(bordered, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=1e-3).solve
        self._precondition = lambda v: np.append(solve(np.append(v[:m], np.zeros(extra)))[:m], v[m:])

    def vector(self, flat: Array, point: bool) -> Entries:
        """The nearest point, or else direction, in the family's coordinates."""
        found = self.split(flat, FINEST)
        if (self.side == "lmi") == point:
            return self.scaling.unscaled(Entries.of_array(found.y * self._row_units), in_kernel=False)
        x = found.point if point else flat - found.point + (found.off if len(found.off) else 0)
        free = Entries.single(self._free_lines, self._free_lines, found.free * self._free_units)
        return self.unscaled(Entries.joined(self.space.entries(x), free))

    def unscaled(self, x: Entries) -> Entries:
        return self.scaling.unscaled(self._straightening.transposed.apply(x, exact=False), in_kernel=True)
