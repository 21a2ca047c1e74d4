"""The cone of positive semidefinite matrices."""

from facered_cli.algebra.semidefinite import kernel_at, kernel_if_psd
from facered_cli.algebra.types import Element
from facered_cli.model.cones.base import Cone, Cut
from facered_cli.runtime.errors import Rejected


class Psd(Cone):
    name = "PSD"

    @property
    def distance_to_polyhedrality(self) -> int:
        return self.size - 1

    def expose(self, direction: Element, pivots: list[int] | None = None) -> Cut:
        kernel = kernel_at(direction, pivots) if pivots else kernel_if_psd(direction)
        if kernel is None:
            raise Rejected("is not positive semidefinite on its face" + " with these pivots" * bool(pivots))
        return Cut(*kernel)

    def holds_inside(self, point: Element) -> bool:
        kernel = kernel_if_psd(point)
        return kernel is not None and len(kernel[0]) == self.size
