"""The limits on a product of cones, checked before anything of its size is allocated."""

from collections.abc import Sequence

from facered_cli.model.cones import Cone, Psd
from facered_cli.model.layout import Layout
from facered_cli.runtime.errors import Limits, require_within


def bounded_layout(cones: Sequence[Cone], limits: Limits, line: int | None = None) -> Layout:
    order = max((cone.size for cone in cones if isinstance(cone, Psd)), default=0)
    require_within("the order of a PSD block", order, limits.block_order, line)
    require_within("the sum of the block sizes", sum(cone.size for cone in cones), limits.count, line)
    return Layout(cones)


CBF_DIGITS = 450
"""What a line of a CBF file, at most 512 bytes, has room for beside its indices."""
