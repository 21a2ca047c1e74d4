"""The choices that `reduce`, `certify` and `solve` share."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Literal, TypeAlias, get_args, get_origin

from facered_cli.model.sides import Side, opposite
from facered_cli.runtime.budget import DefaultTimeLimit
from facered_cli.runtime.errors import InputError

SideChoice: TypeAlias = Literal["equality", "lmi", "primal", "dual", "both"]
Method: TypeAlias = Literal["auto", "fra", "fra-ce", "fra-poly"]
Effort: TypeAlias = Literal["inspect", "lp", "full"]
Search: TypeAlias = Literal["auto", "path", "douglas-rachford", "clarabel", "mosek"]
StopAt: TypeAlias = Literal["minimal-face", "strong-duality"]
Solver: TypeAlias = Literal["auto", "path", "clarabel", "scs", "csdp", "sdpa", "mosek"]
NoiseRows: TypeAlias = Literal["auto", "keep", "keep-doubtful", "drop"]
Skippable: TypeAlias = Literal["split", "dualize", "symmetry", "chordal"]
Schur: TypeAlias = Literal["dense", "sparse"]
DualForm: TypeAlias = Literal["ext", "ramana"]

EFFORTS: tuple[Effort, ...] = get_args(Effort)
"""From the cheapest up."""
FEASIBILITY_TOLERANCE = 1e-6


@dataclass(frozen=True, kw_only=True)
class Options:
    side: SideChoice = "both"
    method: Method = "auto"
    effort: Effort = "full"
    search: Search = "auto"
    stop_at: StopAt = "minimal-face"
    time_limit: float = DefaultTimeLimit(60)
    """Seconds for the whole call. The default binds only the searches."""
    memory_limit: float | None = None
    """Gigabytes for the dense arrays of one search or solve. The default is half the machine's."""
    exact: bool = False
    """Take no numerical step, and look for an exact interior point."""
    tol: float | None = None
    """The relative error of every number in the data, where it is more than rounding to doubles."""
    noise_rows: NoiseRows = "auto"
    """What becomes of equations that may be nothing but rounding error."""

    def __post_init__(self) -> None:
        for name, choices in ((field.name, field.type) for field in fields(self)):
            if get_origin(choices) is Literal and getattr(self, name) not in get_args(choices):
                raise InputError(f"{name} must be one of {', '.join(get_args(choices))}")
        if math.isnan(self.time_limit) or self.time_limit < 0:
            raise InputError("the time limit must be a number of seconds, 0 or more")
        if self.memory_limit is not None and not 0 < self.memory_limit < math.inf:
            raise InputError("the memory limit must be a positive number of gigabytes")
        if self.tol is not None and not 1e-15 <= self.tol <= 1e-3:
            raise InputError("tol must be between 1e-15 and 1e-3")
        if self.exact and self.noise_rows == "drop":
            raise InputError("exact keeps every row, so it cannot drop those of rounding error")
        if self.stop_at == "strong-duality" and self.method not in ("auto", "fra-poly"):
            raise InputError("only the method fra-poly can stop at strong duality")

    @property
    def strategy(self) -> Method:
        return "fra-poly" if self.stop_at == "strong-duality" else self.method

    def for_dual(self) -> "Options":
        """For a problem that has been dualized, whose own side is the other one too."""
        return replace(self, side=opposite(self.side)) if self.side in ("equality", "lmi") else self

    def sides(self, own: Side) -> list[Side]:
        """The file's own side comes first."""
        other = opposite(own)
        named: dict[str, list[Side]] = {"both": [own, other], "primal": [own], "dual": [other]}
        return named.get(self.side, ["lmi" if self.side == "lmi" else "equality"])


def steps_to_skip(names: str | Iterable[str]) -> frozenset[str]:
    found = frozenset([names] if isinstance(names, str) else names)
    if not found <= set(get_args(Skippable)):
        raise InputError(f"a step to skip must be one of {', '.join(get_args(Skippable))}")
    return found
