"""A complex SeDuMi problem as a real one.

With a column a of At, SeDuMi asks Re(a'x) = Re(b), and also Im(a'x) = Im(b) where K.ycomplex lists it. A
Hermitian block X of order n becomes a real block W of order 2n, with X = W11 + W22 + i (W21 - W12), so that
its data R + iS become [R, -S; S, R].
"""

from dataclasses import replace

import numpy as np

from facered_cli.algebra.types import Array
from facered_cli.formats.coordinates import block_at, dense_blocks, hermitian_matrix, square_starts
from facered_cli.formats.sedumi.cone_struct import ConeStruct
from facered_cli.formats.sizes import bounded_layout
from facered_cli.model.cones import Free, Lorentz, RotatedLorentz
from facered_cli.model.solution import Solution
from facered_cli.runtime.errors import InputError, Limits


def _ranks_in(listed: Array, wanted: Array) -> tuple[Array, Array]:
    """Which of the wanted indices are in the sorted list, and where in it those are."""
    found = np.isin(wanted, listed)
    return found, np.searchsorted(listed, wanted[found])


class Embedding:
    def __init__(self, struct: ConeStruct, m: int, limits: Limits) -> None:
        if len(struct.complex_constraints) and struct.complex_constraints[-1] >= m:
            raise InputError(f"K.ycomplex lists {struct.complex_constraints[-1] + 1}, but b has {m} entries")
        self._struct, self._m = struct, m
        given = struct.layout
        self._hermitian = np.isin(np.arange(len(given)), struct.hermitian_blocks)

        # An imaginary part joins the end of its Lorentz cone if it is under the norm, else the free block.
        block = block_at(given.starts, struct.complex_variables)
        leading = 1 + given.blocks_are(RotatedLorentz)[block]
        in_norm = given.blocks_are(Lorentz)[block] & (struct.complex_variables >= given.starts[block] + leading)
        self._added = int(not in_norm.all() and not isinstance(given.cones[0], Free))
        cones = [Free(0)] * self._added + list(given.cones)
        host = np.where(in_norm, block + self._added, 0)
        real_sizes = np.concatenate([np.zeros(self._added, np.int64), given.sizes * (1 + self._hermitian)])
        sizes = real_sizes + np.bincount(host, minlength=len(cones))
        cones = [replace(cone, size=size) for cone, size in zip(cones, sizes.tolist(), strict=True)]
        self.layout = bounded_layout(cones, limits)

        order = np.argsort(host, kind="stable")
        turn = np.empty_like(order)
        turn[order] = np.arange(len(order)) - np.searchsorted(host[order], host[order])
        self._imaginary_lines = self.layout.starts[host] + real_sizes[host] + turn

    def real_b(self, b: Array) -> Array:
        return np.concatenate([b.real, b.imag[self._struct.complex_constraints]])

    def real_entries(self, rows: Array, positions: Array, values: Array) -> tuple[Array, Array, Array]:
        """The entries of At, with c as row m, in the real problem's rows and vector of variables."""
        struct, m = self._struct, self._m
        doubled, rank = _ranks_in(struct.complex_constraints, rows)
        rows = np.concatenate([np.where(rows == m, m + len(struct.complex_constraints), rows), m + rank])
        positions = np.concatenate([positions, positions[doubled]])
        values = np.concatenate([values, 1j * values[doubled]])

        starts = square_starts(struct.layout)
        block = block_at(starts, positions)
        hermitian, n, offset = self._hermitian[block], struct.layout.sizes[block], positions - starts[block]
        # Each column before this one is now n longer.
        corner = square_starts(self.layout)[block + self._added] + offset + hermitian * (offset // n * n)
        down, across = n, 2 * n * n
        listed, rank = _ranks_in(struct.complex_variables, positions)
        parts = [
            (rows, corner, values.real),
            (rows[listed], self._imaginary_lines[rank], values.imag[listed]),
            *(
                (rows[hermitian], (corner + shift)[hermitian], part[hermitian])
                for shift, part in ((down + across, values.real), (down, values.imag), (across, -values.imag))
            ),
        ]
        rows, positions, values = (np.concatenate(column) for column in zip(*parts, strict=True))
        return rows, positions, values

    def variables(self, solution: Solution) -> dict[str, Array | list[Array]]:
        """SeDuMi's complex x and y."""
        variables: dict[str, Array | list[Array]] = {}
        if solution.x is not None:
            variables["x"] = self._complex_x(dense_blocks(self.layout, solution.x))
        if solution.y is not None:
            y = solution.y[: self._m].astype(complex)
            y.imag[self._struct.complex_constraints] = solution.y[self._m :]
            variables["y"] = y
        return variables

    def _complex_x(self, blocks: list[Array]) -> Array:
        given = zip(blocks[self._added :], self._struct.layout.sizes, self._hermitian, strict=True)
        parts = ((hermitian_matrix(w) if hermitian else w[:n]).ravel(order="F") for w, n, hermitian in given)
        x = np.concatenate([np.zeros(0, complex), *parts])
        scalars = np.concatenate([[], *(w for w in blocks if w.ndim == 1)])
        x.imag[self._struct.complex_variables] = scalars[self._imaginary_lines]
        return x
