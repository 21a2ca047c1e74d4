"""What a face leaves of the blocks, in the user's terms."""

from typing import TYPE_CHECKING

from facered_cli.cli.printing.terminal import counted

if TYPE_CHECKING:
    from facered_cli.algebra.types import Array
    from facered_cli.model.layout import Layout

_MOST_NAMED = 3


def listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def shrinkage(layout: "Layout", before: "Array", after: "Array") -> str:
    """From the size of each block before and after."""
    from facered_cli.model.cones import Nonnegative, Psd

    is_cut, is_matrix, is_linear = after < before, layout.blocks_are(Psd), layout.blocks_are(Nonnegative)
    matrices, parts = (is_cut & is_matrix).nonzero()[0].tolist(), []
    if len(matrices) > _MOST_NAMED:
        orders = f"from {before[matrices].sum():,} to {after[matrices].sum():,}"
        parts.append(f"{len(matrices):,} matrix blocks shrink, their orders {orders} in all")
    for block in matrices if len(matrices) <= _MOST_NAMED else ():
        name = f"block {block + 1}" if len(layout) > 1 else "the matrix"
        change = f"shrinks from order {before[block]:,} to {after[block]:,}" if after[block] else "is zero"
        parts.append(f"{name} {change}")
    if zeros := int((before - after)[is_linear].sum()):
        parts.append(f"{zeros:,} nonnegative {'entry is' if zeros == 1 else 'entries are'} zero")
    if others := int((is_cut & ~is_matrix & ~is_linear).sum()):
        parts.append(f"{counted(others, 'curved cone')} {'is' if others == 1 else 'are'} held to the boundary")
    return listed(parts)
